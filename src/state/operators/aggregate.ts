import { type Column, columnName } from "../../sql/dialect/plan.js";
import type { Entries } from "../store/entries.js";
import {
  lateBy,
  microsOf,
  NO_RECORD,
  namesOf,
  type Outcome,
  type OutputMode,
  onlyEntries,
  type Work,
} from "./operator.js";
import type { Partial } from "./partials.js";

export interface Aggregate {
  readonly mode: OutputMode;
  /** With grouping sets, their mask is one of them. A session is none. */
  readonly keys: readonly Column[];
  readonly partials: readonly Partial[];
  /** The key by which the watermark closes a group. */
  readonly time?: Column;
  /** Its `keys` are in the order of the bits of the mask. */
  readonly sets?: {
    readonly sets: readonly (readonly Column[])[];
    readonly keys: readonly Column[];
    readonly mask: Column;
  };
}

/** Aggregates the batch, merges that with the groups that it touches, and gives what the output mode asks for. */
export async function runAggregate(aggregate: Aggregate, work: Work): Promise<Outcome> {
  const { mode, time, partials } = aggregate;
  const entries = onlyEntries(work);
  const keys = namesOf(aggregate.keys);
  const { fresh, lateRows } = await aggregateBatch(aggregate, work);
  const columns = [...keys, ...partials.map(({ name }) => name)];
  const stored = await entries.withKeysOf(`FROM ${fresh}`);
  const both = `SELECT ${["0 AS __row", ...columns].join(", ")} FROM (${stored})
    UNION ALL SELECT ${["1", ...columns].join(", ")} FROM ${fresh}`;
  const items = [...keys, ...typed(partials, "merged", entries), "count(*)"];
  const merged = await work.keep(`SELECT ${items.join(", ")} FROM (${both}) ${groupBy(keys)}`);

  const evictTo = time && work.watermark.evict;
  const results = [...keys, ...partials.map(({ name, result }) => `${result} AS ${name}`), NO_RECORD].join(", ");
  const isDue = mode === "append" && time !== undefined ? `${microsOf(time)} <= ${evictTo}` : "true";
  const selects = [`SELECT ${results} FROM ${merged} WHERE ${isDue}`];
  if (mode !== "update") selects.push(`SELECT ${results} FROM (${await entries.others(evictTo ?? "all")})`);
  const put = `SELECT *, 0 AS __item, ${time === undefined ? "NULL" : microsOf(time)} AS __time FROM ${merged}`;
  return { sql: selects.join(" UNION ALL "), lateRows, changes: () => [{ put, evictTo }] };
}

async function aggregateBatch(aggregate: Aggregate, work: Work): Promise<{ fresh: string; lateRows: number }> {
  const partials = typed(aggregate.partials, "ofRows", onlyEntries(work));
  const late = lateBy(aggregate.time, work);
  const rows = aggregate.partials.some((partial) => partial.needsOrder) ? undefined : await work.select(0);
  if (rows === undefined) {
    const { table, lateRows } = await work.table(0, late);
    return { fresh: await work.keep(grouped(aggregate, partials, `SELECT *, rowid AS __row FROM ${table}`)), lateRows };
  }
  // Sliding windows multiply the rows, so they are not stored only to find the late ones.
  const fresh = await work.keep(grouped(aggregate, partials, rows));
  if (late === undefined) return { fresh, lateRows: 0 };
  const dropped = await work.connection.values(`SELECT coalesce(sum(__rows), 0) FROM ${fresh} WHERE ${late}`);
  const lateRows = Number(dropped[0]?.[0]);
  if (lateRows > 0) await work.connection.run(`DELETE FROM ${fresh} WHERE ${late}`);
  return { fresh, lateRows };
}

export function grouped({ keys, sets }: Aggregate, partials: readonly string[], rows: string): string {
  const names = namesOf(sets?.keys ?? keys);
  const list = [...names, ...partials, "count(*) AS __rows"].join(", ");
  if (sets === undefined) return `SELECT ${list} FROM (${rows}) ${groupBy(names)}`;
  const each = sets.sets.map((set) => `(${namesOf(set).join(", ")})`).join(", ");
  return `SELECT ${list}, CAST(GROUPING(${names.join(", ")}) AS BIGINT) AS ${columnName(sets.mask.id)} FROM (${rows})
    GROUP BY GROUPING SETS (${each}) HAVING count(*) > 0`;
}

/** Select items in the types that are stored. */
export function typed(partials: readonly Partial[], step: "ofRows" | "merged", { area }: Entries): string[] {
  return partials.map((partial) => `CAST(${partial[step]} AS ${area.typeOf(partial.name)}) AS ${partial.name}`);
}

function groupBy(keys: readonly string[]): string {
  return keys.length === 0 ? "" : `GROUP BY ${keys.join(", ")}`;
}
