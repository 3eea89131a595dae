import type { Fault } from "../common/bad-record.js";
import type { Json } from "../common/json.js";
import type { Logger } from "../common/log.js";
import type { RawOptions } from "../common/options.js";
import type { EncodedPart } from "../common/part.js";
import type { DeliveryPolicy, Loader } from "../delivery/loader.js";
import type { Connection } from "../sql/database.js";
import type { Relation } from "../sql/relation.js";
import type { Schema } from "../sql/types.js";

/** What the user asked to write to. */
export interface SinkRequest {
  readonly format: string;
  readonly options: RawOptions;
  /**
   * `upsert` (output mode `update`) is refused unless the table has a primary or unique key.
   * With `overwrite` (also output mode `complete`), each batch replaces the table atomically.
   */
  readonly mode: "append" | "upsert" | "overwrite";
  readonly streaming: boolean;
  /** Only looking, as `millrace check` does: create and alter nothing. */
  readonly preview: boolean;
  /** Relative paths in options start here. */
  readonly baseDirectory: string;
  /** The session's time zone. */
  readonly timeZone: string;
  readonly log: Logger;
}

/** Checks the options, without I/O. */
export type SinkProvider = (request: SinkRequest) => Sink;

/** Any method that reaches the warehouse may throw `PassingError`, and is then called again. */
export interface Sink {
  /** Such as `StarRocks table test.score_board`. Shown to users. */
  readonly description: string;
  /** Usable at once, as owed parts must be delivered even when the table's columns cannot be read. */
  readonly loader: Loader;
  readonly policy: DeliveryPolicy;
  /** Hidden columns, such as Kafka's `topic`, to pass to `bind` and `encode` wherever the query has them. */
  readonly extraColumns?: readonly string[];
  /** Rows update only some columns, so a record that lacks a key must be refused instead of read as NULL. */
  readonly partialUpdate?: boolean;
  /** The columns that a write would fill, as Spark types. Undefined where there is no one table to ask. */
  schema(signal: AbortSignal): Promise<Schema | undefined>;
  /** How long an answer of `schema` is good for. Left out, for the whole run. */
  readonly schemaRefreshMs?: number;
  /** Matches the query's columns to the table's. Refuses a query that cannot fit. */
  bind(schema: Schema, signal: AbortSignal): Promise<Encoder>;
  /** Like `bind`, for group mode: a batch is one transaction, of two phases. Refuses what would keep it from that. */
  bindInGroup?(schema: Schema, signal: AbortSignal): Promise<Encoder>;
  /** Adds nullable columns for fields that the source met, if the options allow it. `schema` then has them. */
  addColumns?(fields: Schema, signal: AbortSignal): Promise<void>;
  /** Tests each link to the table in turn, changing no data. Yields a line for each good one, and throws at a broken one. */
  check?(signal: AbortSignal): AsyncIterable<string>;
  /**
   * An appending sink to another table, as `db.table`, of the same cluster and login. It creates the table if it must.
   * This sink's loader can deliver its parts. Close it too.
   */
  sibling?(table: string): Sink;
  close(): Promise<void>;
}

export interface Encoder {
  /** Writes the rows as parts, in order. Fails with a data error (`SqlError.causedByData`) if a row does not fit. */
  encode(rows: Relation, context: EncodeContext): Promise<EncodedBatch>;
  /**
   * The rows that would fail `encode`, each with its first fault. `rows` is cheap to read, and has the extra BIGINT
   * column `ROW_COLUMN` to name them by.
   */
  misfits(rows: Relation, context: EncodeContext): Promise<Misfit[]>;
}

export const ROW_COLUMN = "__millrace_row";

export interface Misfit extends Fault {
  readonly row: number;
}

export interface EncodeContext {
  readonly connection: Connection;
  /** A fresh path for a part. The engine syncs the files that are returned and removes the others. */
  readonly newPath: () => string;
  /** Unique to this query and batch, of lower-case letters, digits and `_`. For names such as a staging table's. */
  readonly batchKey: string;
  readonly batchId: number;
  readonly signal: AbortSignal;
}

export interface EncodedBatch {
  /** None when there were no rows. */
  readonly parts: readonly EncodedPart[];
  /** For `Loader.step`. Stored with the batch, so never a secret. */
  readonly before?: Json;
  readonly after?: Json;
  /** Clears away what `before` made, when the batch is given up before `after`. */
  readonly undo?: Json;
}
