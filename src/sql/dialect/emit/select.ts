import { columnName, references } from "../plan.js";

/** A SELECT in the making. */
export interface Select {
  /** The SQL of each column, by id. */
  readonly items: ReadonlyMap<number, string>;
  /** All that follows the select list. */
  readonly rest: string;
  /** Further items may join the list, and refer to those that are bare columns. */
  readonly open: boolean;
}

export type Wanted = ReadonlySet<number>;

export function render({ items, rest }: Select): string {
  const list = Array.from(items, ([id, sql]) => (sql === columnName(id) ? sql : `${sql} AS ${columnName(id)}`));
  return `SELECT ${list.join(", ") || "1 AS __none"}${rest}`;
}

export function bare(ids: Iterable<number>): Map<number, string> {
  return new Map(Array.from(ids, (id) => [id, columnName(id)]));
}

/** Selects from `inner`, with `clauses` after it. */
export function around(inner: Select, clauses = "", open = true): Select {
  return { items: bare(inner.items.keys()), rest: ` FROM (${render(inner)})${clauses}`, open };
}

/** Adds columns, in the same SELECT where it can: DuckDB is slow to bind, and then refuses, deep nesting. */
export function extended(inner: Select, added: readonly (readonly [id: number, sql: string])[]): Select {
  if (added.length === 0) return inner;
  const isBare = (id: number): boolean => (inner.items.get(id) ?? columnName(id)) === columnName(id);
  const base = inner.open && added.every(([, sql]) => references(sql).every(isBare)) ? inner : around(inner);
  return { ...base, items: new Map([...base.items, ...added]) };
}

export function narrowed(select: Select, wanted: Wanted): Select {
  return { ...select, items: new Map([...select.items].filter(([id]) => wanted.has(id))) };
}

/** What is wanted, and the columns that these pieces of SQL refer to. */
export function alsoFor(wanted: Iterable<number>, ...sql: readonly string[]): Wanted {
  return new Set([...wanted, ...sql.flatMap(references)]);
}
