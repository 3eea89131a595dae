import type { Fault, Origin, RawRecord } from "../common/bad-record.js";
import type { Json } from "../common/json.js";
import type { Logger } from "../common/log.js";
import type { RawOptions } from "../common/options.js";
import type { Connection } from "../sql/database.js";
import type { Schema } from "../sql/types.js";
import type { Records } from "./records.js";

/** A `SourceRequest` is one, so a source can spread its own. */
export interface FormatRequest {
  /** The source checks them against its own options merged with `FORMAT_OPTIONS`. The format picks out its own. */
  readonly options: RawOptions;
  readonly schema?: Schema;
  readonly targetSchema: () => Promise<Schema | undefined>;
  readonly timeZone: string;
  readonly caseSensitive: boolean;
  readonly log: Logger;
  /** Columns that the source fills, such as partition folders. They replace columns of the same name. */
  readonly extraFields?: Schema;
}

export interface ByteFormatRequest extends FormatRequest {
  /** The starts of a few inputs. Asked for only when the schema has to be inferred. */
  readonly samples?: () => Promise<readonly Head[]>;
}

/** The first `HEAD_BYTES` of an input, or all of it, as UTF-8. */
export interface Head {
  /** Names the input in messages. */
  readonly name: string;
  readonly bytes: Uint8Array;
  /** Nothing follows these bytes, for now. */
  readonly final: boolean;
}

export const HEAD_BYTES = 1024 ** 2;

/**
 * A value of an extra column, which the source vouches for. Numbers and dates may be text. A timestamp is in epoch
 * milliseconds, BINARY is bytes, and a struct is an object.
 */
export type ExtraValue =
  | null
  | boolean
  | number
  | bigint
  | string
  | Uint8Array
  | readonly ExtraValue[]
  | { readonly [field: string]: ExtraValue | undefined };

/** The values of the extra columns for a whole file, by name. */
export type Constants = { readonly [column: string]: Json };

/** What a file's head says about the rest. It is JSON, and is stored by whoever resumes the file. */
export type Layout = { readonly version: number; readonly [detail: string]: Json | undefined };

/** A place between two records. It is JSON, and is stored like `Layout`. */
export type Position = {
  /** The line of the next byte, from 1. */
  readonly line: number;
  /** How many records, good or bad, came before. */
  readonly records: number;
  readonly within?: string;
};

/** How far a call got. The next piece starts `bytes` further on, at `position`. */
export interface Progress {
  readonly bytes: number;
  readonly position: Position;
}

/** Bytes of a file, or of a request's body, that start where a record does. About 1 to 4 MB is a good size. */
export interface Piece {
  /** UTF-8, with any invalid bytes left in place. Free for reuse once `addPiece` has resolved. */
  readonly bytes: Uint8Array;
  /** Nothing follows, so the last record counts even without its line end. */
  readonly final: boolean;
  readonly layout: Layout;
  readonly position: Position;
  /** Both count from 1. Called late, and only for bad records. */
  readonly origin: (line: number, record: number) => Origin;
  readonly constants?: Constants;
}

/** Usually one record. It may hold line breaks, or several records. */
export interface Message {
  /** Free for reuse once `addMessages` has resolved. */
  readonly bytes: Uint8Array;
  /** The message's part of `bytes`, which saves making a view for each. The default is all. */
  readonly start?: number;
  readonly end?: number;
  /** By name. Only those in `BatchRequest.columns` are looked at. */
  readonly extras?: { readonly [column: string]: ExtraValue };
  /** The source already knows that it is bad. */
  readonly fault?: Fault;
}

/** Called late, and only for bad records. `raw` replaces the bytes that were decoded. `index` is within the call. */
export type MessageTrace = (index: number) => Pick<RawRecord, "origin" | "context"> & { readonly raw?: Uint8Array };

/** A `SourceContext` is one. */
export interface BatchRequest {
  readonly columns: ReadonlySet<string>;
  readonly scratchDirectory: string;
}

/** Gathers input for one `Records`. Calls must not overlap. It ends with `finish` or `discard`. */
export interface RecordsBuilder {
  /** Input taken so far. */
  readonly bytes: number;
  /**
   * Takes the whole records at the start of the piece; all of it, if it is final. When it takes nothing, come back
   * with more bytes: past `maxRecordBytes` it always takes some, or throws.
   */
  addPiece(piece: Piece): Promise<Progress>;
  addMessages(messages: readonly Message[], trace: MessageTrace): Promise<void>;
  /** Adds dead letters that came from pieces. For those from messages, call `addMessages` again. */
  addStored(records: readonly RawRecord[]): Promise<void>;
  finish(): Promise<Records>;
  discard(): Promise<void>;
}

/** csv, json or text, with its options and schema. It holds nothing open. */
export interface ByteFormat {
  /** The records' columns, then the extra ones. */
  readonly schema: Schema;
  readonly maxRecordBytes: number;
  /** Finds the layout, and the progress past any title and header. Undefined until enough of the head is there. */
  layout(head: Head): (Progress & { readonly layout: Layout }) | undefined;
  /** The first place where a whole body is not of this format at all. Values are not judged. */
  syntaxFault(body: Uint8Array): (Fault & { readonly line: number }) | undefined;
  /** Whether the bytes that `addPiece` left over are plainly an unfinished record, such as an open JSON object. */
  looksCut(tail: Uint8Array, layout: Layout, position: Position): boolean;
  builder(request: BatchRequest): RecordsBuilder;
}

export interface ParquetRequest extends FormatRequest {
  readonly connection: Connection;
  /** Paths of a few files. Asked for only when no schema is given. */
  readonly samples: () => Promise<readonly string[]>;
}

/** Rows of a Parquet file, which must stay in place until the `Records` is disposed of. */
export interface ParquetPiece {
  readonly path: string;
  /** From 0. */
  readonly firstRow: number;
  readonly rows: number;
  /** About how large these rows are, uncompressed. */
  readonly bytes: number;
  readonly constants?: Constants;
}

export interface ParquetFormat {
  readonly schema: Schema;
  /** A piece for each row group; neighbours may be given to `records` together. Undefined if the file is not whole. */
  pieces(path: string): Promise<ParquetPiece[] | undefined>;
  records(pieces: readonly ParquetPiece[], request: BatchRequest): Promise<Records>;
  reread(records: readonly RawRecord[], request: BatchRequest): Promise<Records>;
}
