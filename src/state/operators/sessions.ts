import { type Column, columnName } from "../../sql/dialect/plan.js";
import { type Aggregate, typed } from "./aggregate.js";
import { lateBy, NO_RECORD, namesOf, type Outcome, onlyEntries, type Work } from "./operator.js";

export interface Sessions extends Aggregate {
  /** The key that is a struct of `start` and `end`. */
  readonly window: Column;
  /** Of each row, and of each stored session. */
  readonly start: Column;
  readonly end: Column;
}

/** Forms the batch's sessions, and joins them with the stored ones of their keys that they reach. */
export async function runSessions(sessions: Sessions, work: Work): Promise<Outcome> {
  const { mode, partials, time } = sessions;
  const entries = onlyEntries(work);
  const keys = namesOf(sessions.keys);
  const [start, end] = namesOf([sessions.start, sessions.end]);
  const columns = [...keys, start, end, ...partials.map(({ name }) => name)].join(", ");
  const { table, lateRows } = await work.table(0, lateBy(time, work));
  const rows = `SELECT *, rowid AS __arrival FROM ${table}`;
  const fresh = await work.keep(formed(sessions, rows, typed(partials, "ofRows", entries)));
  const stored = await work.keep(await entries.withKeysOf(`FROM ${fresh}`));
  const both = `SELECT ${columns}, 0 AS __arrival FROM ${stored} UNION ALL SELECT ${columns}, 1 FROM ${fresh}`;
  const merged = await work.keep(formed(sessions, both, typed(partials, "merged", entries)));

  const evictTo = mode === "append" ? work.watermark.evict : undefined;
  const window = `struct_pack("start" := ${start}, "end" := ${end}) AS ${columnName(sessions.window.id)}`;
  const results = [...keys, window, ...partials.map(({ name, result }) => `${result} AS ${name}`), NO_RECORD].join(
    ", ",
  );
  const isDue = evictTo === undefined ? "true" : `epoch_us(${end}) <= ${evictTo}`;
  const others = await entries.others(evictTo ?? "all");
  const placed = `SELECT *, epoch_us(${start}) AS __item, epoch_us(${end}) AS __time FROM ${merged}`;
  const remaining = `SELECT ${entries.area.keySql} AS __key, __item FROM (${placed})`;
  const remove = `SELECT __key, __item FROM ${stored} EXCEPT ${remaining}`;
  return {
    sql: `SELECT ${results} FROM ${merged} WHERE ${isDue} UNION ALL SELECT ${results} FROM (${others})`,
    lateRows,
    changes: () => [{ put: `${placed} WHERE __arrival > 0`, remove, evictTo }],
  };
}

/** Aggregates spans that touch or overlap. A session's `__arrival` is the last of its spans'. */
function formed(sessions: Sessions, spans: string, aggregates: readonly string[]): string {
  const keys = namesOf(sessions.keys).join(", ");
  const [start, end] = namesOf([sessions.start, sessions.end]);
  const inOrder = `PARTITION BY ${keys} ORDER BY ${start}, __arrival ROWS BETWEEN UNBOUNDED PRECEDING AND`;
  const reaching = `SELECT *, max(${end}) OVER (${inOrder} 1 PRECEDING) AS __reach FROM (${spans})`;
  const numbered = `SELECT *, count_if(coalesce(${start} > __reach, true)) OVER upto AS __session,
    row_number() OVER upto AS __row FROM (${reaching}) WINDOW upto AS (${inOrder} CURRENT ROW)`;
  const items = [keys, `min(${start}) AS ${start}`, `max(${end}) AS ${end}`, "max(__arrival) AS __arrival"];
  return `SELECT ${[...items, ...aggregates].join(", ")} FROM (${numbered}) GROUP BY ${keys}, __session`;
}
