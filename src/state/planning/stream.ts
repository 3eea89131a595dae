import { ConfigError } from "../../common/errors.js";
import type { Expr } from "../../sql/dialect/expression.js";
import { constantAmount } from "../../sql/dialect/intervals.js";
import type { Column, Plan } from "../../sql/dialect/plan.js";

/** A plan whose operators have been cut out, and what is known about its rows. */
export interface Stream {
  readonly plan: Plan;
  readonly streaming: boolean;
  /** All that it offers, by id. */
  readonly columns: ReadonlyMap<number, Column>;
  /** The columns that a watermark governs, by id, each with its delay in microseconds. */
  readonly eventTimes: ReadonlyMap<number, bigint>;
  /** See `Operator.lagMicros`. */
  readonly lagMicros?: bigint;
  /** Its rows are the results of an aggregation over a stream. */
  readonly aggregated: boolean;
}

export function unsupported(problem: string, remedy: string): never {
  throw new ConfigError("STREAM_UNSUPPORTED", { problem, remedy, option: "sql" });
}

export function byId(...lists: Iterable<Column>[]): Map<number, Column> {
  return new Map(lists.flatMap((list) => Array.from(list, (column) => [column.id, column] as const)));
}

/** The delay of the event time that an expression is: a column with a watermark, or `window_time` of one. */
export function delayOf({ shape }: Expr, { eventTimes }: Stream): bigint | undefined {
  if (shape?.kind === "column") return eventTimes.get(shape.id);
  if (shape?.kind !== "arithmetic" || shape.operator !== "-" || constantAmount(shape.right) !== 1n) return undefined;
  const end = shape.left.shape;
  const isEnd = end?.kind === "field" && end.name === "end" && end.of.shape?.kind === "column";
  return isEnd ? eventTimes.get(end.of.shape.id) : undefined;
}

/** The one event time among an operator's columns. */
export function eventTimeAmong(columns: Iterable<Column>, eventTimes: Stream["eventTimes"]): Column | undefined {
  const [first, second] = byId([...columns].filter(({ id }) => eventTimes.has(id))).values();
  if (second === undefined) return first;
  return unsupported(
    "An aggregation, deduplication or join has two columns with a watermark, so it is unclear which decides what is late.",
    "Leave one of them out, or pass it through an expression such as `ts + INTERVAL 0 SECONDS`.",
  );
}

/** Where streams meet, the watermark is that of the one that lags most. */
export function greatestLag(streams: readonly Stream[]): bigint | undefined {
  return greatest(streams.flatMap(({ lagMicros }) => lagMicros ?? []));
}

export function greatest(values: readonly bigint[]): bigint | undefined {
  return values.toSorted((a, b) => Number(a - b)).at(-1);
}
