import type { Database, Statement } from "better-sqlite3";
import type { Json } from "../common/json.js";

type Parameter = string | number | Uint8Array | null;

/** The checkpoint's SQLite connection. A statement outside `transaction` is durable when it returns. */
export class Store {
  private readonly statements = new Map<string, Statement<Parameter[]>>();

  /** @internal Keeps the types of better-sqlite3, which users do not install, out of ours. */
  constructor(private readonly sqlite: Database) {}

  /** Returns the number of rows changed. */
  run(sql: string, ...parameters: Parameter[]): number {
    return this.prepared(sql).run(...parameters).changes;
  }

  /** The caller vouches for `Row`, here and in `all`. */
  get<Row>(sql: string, ...parameters: Parameter[]): Row | undefined {
    return this.prepared(sql).get(...parameters) as Row | undefined;
  }

  all<Row>(sql: string, ...parameters: Parameter[]): Row[] {
    return this.prepared(sql).all(...parameters) as Row[];
  }

  /** The one number that a statement selects; 0 for NULL. */
  number(sql: string, ...parameters: Parameter[]): number {
    return Object.values(this.get<Record<string, number | null>>(sql, ...parameters) ?? {})[0] ?? 0;
  }

  transaction<T>(work: () => T): T {
    return this.sqlite.transaction(work)();
  }

  /** Gives the pages of deleted rows back to the file system. */
  shrink(): void {
    this.sqlite.pragma("incremental_vacuum");
  }

  close(): void {
    this.sqlite.close();
  }

  private prepared(sql: string): Statement<Parameter[]> {
    const statement = this.statements.get(sql) ?? this.sqlite.prepare<Parameter[]>(sql);
    this.statements.set(sql, statement);
    return statement;
  }
}

export function toColumn(value: Json | object | undefined): string | null {
  return value === undefined ? null : JSON.stringify(value);
}

export function fromColumn<T = Json>(text: string | null | undefined): T | undefined {
  return text === null || text === undefined ? undefined : (JSON.parse(text) as T);
}
