import { invariant } from "../../common/errors.js";
import { type Column, columnName } from "../../sql/dialect/plan.js";
import type { Translation } from "../../sql/dialect/query.js";
import { RECORD_COLUMN } from "../../sql/relation.js";
import type { Schema } from "../../sql/types.js";
import type { AreaSpec } from "../store/area.js";
import type { Changes, Entries, Workspace } from "../store/entries.js";

export type OutputMode = "append" | "update" | "complete";

/** A step of a streaming query that looks beyond the batch in hand. Columns go by their `columnName`s. */
export interface Operator {
  /** Spark's name for it in progress reports. */
  readonly name: string;
  /** What it does, for `explain`. */
  readonly description: string;
  readonly inputs: readonly Translation[];
  readonly schema: Schema;
  /** None for a watermark, which only watches. */
  readonly areas: readonly AreaSpec[];
  /** It gives some of its input's rows, in their order and with their record numbers. */
  readonly passesRows: boolean;
  /** Its result depends on the order of its input. */
  readonly needsOrder: boolean;
  /** How far its watermark is behind the query's. Undefined where no watermark reaches it. */
  readonly lagMicros: bigint | undefined;
  /** Why its state can only grow, and what to change. */
  readonly growth?: string;
  /** Changes nothing, and may be called again for the same batch. */
  run(work: Work): Promise<Outcome>;
}

/** The engine's side of one run of an operator. */
export interface Inputs extends Workspace {
  /** An input as a table in the order of its `rowid`, with `RECORD_COLUMN`, and without the rows that are `late`. */
  table(input: number, late?: string): Promise<{ readonly table: string; readonly lateRows: number }>;
  /** An input as a SELECT to be run once. Undefined where rows are traced, which takes a table. */
  select(input: number): Promise<string | undefined>;
}

export interface Work extends Inputs {
  readonly entries: readonly Entries[];
  /** In microseconds. Rows up to `late` are dropped, and state up to `evict` is final. As in Spark, `late` lags a batch. */
  readonly watermark: { readonly late: bigint; readonly evict: bigint };
  /** Grows with each batch. */
  readonly version: number;
}

export interface Outcome {
  /** A SELECT of the operator's schema and `RECORD_COLUMN`. */
  readonly sql: string;
  readonly lateRows?: number;
  /** By area. `survives` holds for the rows of records that no later step has set aside. */
  changes?(survives: string): readonly Changes[];
  /** Of a watermark: a SELECT of the `__time`s that it saw, and its delay. */
  readonly watched?: { times(survives: string): string; readonly delayMicros: bigint };
}

/** A select item for rows that have no single record behind them. */
export const NO_RECORD = `CAST(NULL AS BIGINT) AS ${RECORD_COLUMN}`;

export function schemaOf(columns: readonly Column[]): Schema {
  return columns.map(({ id, type }) => ({ name: columnName(id), type }));
}

export function namesOf(columns: readonly Column[]): string[] {
  return columns.map(({ id }) => columnName(id));
}

/** An event time in microseconds. That of a window is its end. */
export function microsOf({ id, type }: Column): string {
  return `epoch_us(${type.kind === "struct" ? `struct_extract(${columnName(id)}, 'end')` : columnName(id)})`;
}

/** The condition for rows that the watermark has passed. */
export function lateBy(time: Column | undefined, { watermark }: Work): string | undefined {
  return time && `${microsOf(time)} <= ${watermark.late}`;
}

export function onlyEntries({ entries: [entries] }: Work): Entries {
  invariant(entries !== undefined, "the operator has an area");
  return entries;
}
