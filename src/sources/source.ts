import type { RawRecord } from "../common/bad-record.js";
import type { Claim, Settle } from "../common/claim.js";
import type { Json } from "../common/json.js";
import type { Logger } from "../common/log.js";
import type { RawOptions } from "../common/options.js";
import type { Records } from "../formats/records.js";
import type { Connection } from "../sql/database.js";
import type { RowNeed } from "../sql/dialect/query.js";
import type { Schema } from "../sql/types.js";

/** What the user asked to read. */
export interface SourceRequest {
  readonly format: string;
  /** Absolute. */
  readonly path?: string;
  /** With `valueFormat`, where there is one. */
  readonly options: RawOptions;
  readonly schema?: Schema;
  /** The target table's columns, for a source that needs a schema and was given none. */
  readonly targetSchema: () => Promise<Schema | undefined>;
  /** False for a batch read, which takes what is there and ends. */
  readonly streaming: boolean;
  /** Relative paths in options start here. */
  readonly baseDirectory: string;
  /** The session's time zone. */
  readonly timeZone: string;
  /** `spark.sql.caseSensitive`. */
  readonly caseSensitive: boolean;
  readonly connection: Connection;
  readonly log: Logger;
}

/** Checks the options and finds the schema. Changes nothing, and leaves nothing open. */
export type SourceProvider = (request: SourceRequest) => Promise<SourceDefinition>;

export interface SourceDefinition<Offset extends Json = Json> {
  readonly schema: Schema;
  /** Such as `csv files in /data/in`. Shown to users. */
  readonly description: string;
  /** What the stored offsets refer to. A checkpoint refuses a source with another identity. Never a secret. */
  readonly identity: string;
  /** The path that `identity` ends in, if it does. Its checkpoint can then be moved together with it. */
  readonly path?: string;
  /** Group mode: several processes share the input, and each slice comes with a claim. */
  readonly isShared?: boolean;
  /** What it would ask its server for, as lines for `explain`. */
  explain?(request: Pick<SourceContext, "columns" | "needs">): string[];
  open(context: SourceContext): Promise<Source<Offset>>;
}

export interface SourceContext {
  /** The columns that the query reads. The source's SELECTs may leave the others out. */
  readonly columns: ReadonlySet<string>;
  /** The rows that the query reads; see `TableUse.needs`. Without it, all. */
  readonly needs?: readonly RowNeed[];
  /** Read what is there at the start, then report idle: a batch read, or the triggers `availableNow` and `once`. */
  readonly bounded: boolean;
  /** Only looking, as `millrace check` does: move no file, commit to no group, listen on no port. */
  readonly preview: boolean;
  /** Exists, lasts as long as the checkpoint, and is the source's own. */
  readonly directory: string;
  /** Exists, and is emptied at each start. For spool files, under names that are unique. */
  readonly scratchDirectory: string;
  readonly ledger: Ledger;
  /** Call when new input may be there, so that an idle query need not wait for its next poll. */
  readonly wake: () => void;
  /** Adds to a counter of the query's progress, such as `lostOffsets`. */
  readonly count: (counter: string, amount: number) => void;
  /** Given to a stream whose checkpoint lasts. */
  readonly group?: GroupContext;
}

/** What a source needs to be a member of a group, or to go on where one left off. */
export interface GroupContext {
  readonly checkpointId: string;
  /** Undefined for a sink that has no transactions. */
  readonly settle: Settle | undefined;
  readonly deadLetterTopic: string | undefined;
  /** The offset in the checkpoint, unless some of what lies before it is still owed. */
  readonly finalOffset: () => Json | undefined;
}

/** The most slices that are not yet in the checkpoint: one being recorded, one being computed and one read ahead. */
export const UNRECORDED_SLICES = 3;

/** Positions that are too many for one offset, such as one for each file. It holds what recorded slices wrote. */
export interface Ledger {
  get(key: string): Json | undefined;
  entries(): Iterable<readonly [key: string, value: Json]>;
}

/**
 * Call order: `initial` if the checkpoint is new, then `next` again and again, each from the end of the slice before.
 * The engine reads ahead, so the ledger may lack the latest few. Every slice is recorded, in order, or
 * else the source is closed. Calls of `next` never overlap; `release` may run during one.
 */
export interface Source<Offset extends Json = Json> {
  /** Where a new query starts. It is stored before anything is read. */
  initial(): Promise<Offset>;
  /**
   * The next slice after `start`, or undefined when idle; it does not wait for input. Bounded by the source's options
   * and by about `maxBytes`. After a `PassingError` it is called again with the same `start`.
   */
  next(start: Offset, maxBytes: number, signal: AbortSignal): Promise<Slice<Offset> | undefined>;
  /** Everything up to `end` is delivered. Repeated after a restart, and may skip ends. */
  release(end: Offset): Promise<void>;
  /** What waits behind the last slice, as far as is known without I/O. */
  backlog(): Backlog;
  /** Decodes dead letters of this source again, under today's options and schema. */
  reread?(records: readonly RawRecord[]): Promise<Records>;
  /** One call of `reread` gets only records for which this gives the same value. */
  rereadGroup?(record: RawRecord): unknown;
  close(): Promise<void>;
}

export interface Slice<Offset extends Json = Json> {
  readonly end: Offset;
  /** Absent when only the position moves, as over a transaction marker. That makes no batch. */
  readonly records?: Records;
  /** `maxBytes` ended the slice, not a limit that the user set. The next one need not wait for the trigger. */
  readonly cutShort?: boolean;
  /** Stored in one transaction with `end`. Undefined removes the key. */
  readonly ledger?: ReadonlyMap<string, Json | undefined>;
  /** In group mode, the slice is delivered under this instead of being recorded, and may be dropped. */
  readonly claim?: Claim;
}

/** `offsets` is `earliest`, or JSON in the form of the source. For Kafka it may leave partitions out. */
export type RewindTarget = { readonly offsets: string } | { readonly timeMs: number };

export interface Backlog {
  /** Input was seen and is held back for now, like a file that is still being written. The query is not caught up. */
  readonly waiting?: boolean;
  readonly bytes?: number;
  readonly files?: number;
  readonly offsets?: number;
  /** When the oldest waiting input arrived, in epoch milliseconds. */
  readonly sinceMs?: number;
}
