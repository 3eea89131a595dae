import type { Json } from "../common/json.js";
import { fromColumn, type Store, toColumn } from "./store.js";

/** A source's step forward. */
export interface Move {
  readonly source: number;
  readonly end: Json;
  readonly ledger?: ReadonlyMap<string, Json | undefined>;
}

export interface StoredSource {
  readonly identity: string;
  /** Undefined until the source has said where it starts. */
  readonly offset: Json | undefined;
}

const LEDGER_PAGE = 5000;

/** How far each source has been staged. Sources are numbered from 0, in the order in which the query names them. */
export class Positions {
  constructor(private readonly store: Store) {}

  sources(): StoredSource[] {
    return this.store
      .all<{ identity: string; position: string | null }>("SELECT identity, position FROM sources ORDER BY number")
      .map(({ identity, position }) => ({ identity, offset: fromColumn(position) }));
  }

  offsets(): Json[] {
    return this.sources().map(({ offset }) => offset ?? null);
  }

  /** Starts over with these sources. */
  reset(identities: readonly string[]): void {
    this.store.transaction(() => {
      this.store.run("DELETE FROM sources");
      this.store.run("DELETE FROM ledger");
      for (const [number, identity] of identities.entries()) {
        this.store.run("INSERT INTO sources VALUES (?, ?, NULL)", number, identity);
      }
    });
  }

  apply(moves: readonly Move[]): void {
    this.store.transaction(() => {
      for (const { source, end, ledger } of moves) {
        this.store.run("UPDATE sources SET position = ? WHERE number = ?", toColumn(end), source);
        for (const [key, value] of ledger ?? []) {
          if (value === undefined) this.store.run("DELETE FROM ledger WHERE source = ? AND key = ?", source, key);
          else this.store.run("INSERT OR REPLACE INTO ledger VALUES (?, ?, ?)", source, key, toColumn(value));
        }
      }
    });
  }

  ledgerValue(source: number, key: string): Json | undefined {
    const sql = "SELECT value FROM ledger WHERE source = ? AND key = ?";
    return fromColumn(this.store.get<{ value: string }>(sql, source, key)?.value);
  }

  /** Read in pages, as an open cursor would block every write on this connection. */
  *ledgerEntries(source: number): Iterable<readonly [string, Json]> {
    for (let after: string | undefined; ; ) {
      const sql = `SELECT key, value FROM ledger WHERE source = ? AND key ${after === undefined ? ">=" : ">"} ?
        ORDER BY key LIMIT ${LEDGER_PAGE}`;
      const page = this.store.all<{ key: string; value: string }>(sql, source, after ?? "");
      for (const { key, value } of page) yield [key, JSON.parse(value)];
      if (page.length < LEDGER_PAGE) return;
      after = page.at(-1)?.key;
    }
  }
}
