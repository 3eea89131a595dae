import { type Column, columnName } from "../../sql/dialect/plan.js";
import { RECORD_COLUMN } from "../../sql/relation.js";
import { lateBy, microsOf, namesOf, type Outcome, onlyEntries, type Work } from "./operator.js";

/** The operators that pass on some of their input's rows as they are. */
interface Passing {
  readonly output: readonly Column[];
}

export interface Watermark extends Passing {
  readonly time: Column;
  readonly delayMicros: bigint;
  /** Whether the row moves the watermark. */
  readonly counts: Column;
}

export async function runWatermark({ output, time, delayMicros, counts }: Watermark, work: Work): Promise<Outcome> {
  const { table } = await work.table(0);
  const times = (survives: string): string =>
    `SELECT ${microsOf(time)} AS __time FROM ${table} WHERE ${columnName(counts.id)} AND ${survives}`;
  return { sql: select(output, table), watched: { times, delayMicros } };
}

export interface Deduplication extends Passing {
  /** None where the rows are not judged late. */
  readonly time?: Column;
  /** SQL for the time, in microseconds, up to which a key is remembered. Without it, that is for ever. */
  readonly expiry?: string;
}

export async function runDeduplication({ output, time, expiry }: Deduplication, work: Work): Promise<Outcome> {
  const entries = onlyEntries(work);
  const { table, lateRows } = await work.table(0, lateBy(time, work));
  const known = await entries.withKeysOf(`FROM ${table}`);
  const firsts = `SELECT min(__row) FROM (SELECT rowid AS __row, ${entries.area.keySql} AS __key FROM ${table})
    ANTI JOIN (${known}) USING (__key) GROUP BY __key`;
  await work.connection.run(`DELETE FROM ${table} WHERE rowid NOT IN (${firsts})`);
  const evictTo = expiry === undefined ? undefined : work.watermark.evict;
  // A record that is set aside later on leaves no key behind, or its replay would pass for a duplicate.
  const put = (survives: string): string =>
    `SELECT *, 0 AS __item, ${expiry ?? "NULL"} AS __time FROM ${table} WHERE ${survives}`;
  return { sql: select(output, table), lateRows, changes: (survives) => [{ put: put(survives), evictTo }] };
}

export interface Limit extends Passing {
  readonly count: number;
}

/** The one stored column of a limit: how many rows have passed. */
export const PASSED = "__passed";

export async function runLimit({ output, count }: Limit, work: Work): Promise<Outcome> {
  const { table } = await work.table(0);
  const stored = await onlyEntries(work).withKeysOf("SELECT 1");
  const passed = Number((await work.connection.values(`SELECT ${PASSED} FROM (${stored})`))[0]?.[0] ?? 0);
  const kept = await work.keep(`FROM ${table} LIMIT ${Math.max(0, count - passed)}`);
  const put = (survives: string): string =>
    `SELECT ${passed} + count(*) AS ${PASSED}, 0 AS __item, NULL AS __time FROM ${kept} WHERE ${survives}`;
  return { sql: select(output, kept), changes: (survives) => [{ put: put(survives) }] };
}

function select(columns: readonly Column[], table: string): string {
  return `SELECT ${[...namesOf(columns), RECORD_COLUMN].join(", ")} FROM ${table}`;
}
