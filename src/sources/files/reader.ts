import type { RawRecord } from "../../common/bad-record.js";
import type { BatchRequest, Constants } from "../../formats/format.js";
import type { Records } from "../../formats/records.js";
import type { Schema } from "../../sql/types.js";
import type { Bookmark } from "./ledger.js";
import type { OpenFile } from "./open-file.js";

/** How long a file has been left alone, against the options `settleTime` and `writerTimeout`. */
export interface Rest {
  readonly settled: boolean;
  readonly abandoned: boolean;
}

/** Why reading stopped: the file's end, the slice's, or a wait until the file is `settled` or `abandoned`. */
export type Stop = "done" | "full" | keyof Rest;

export interface FileJob {
  readonly file: OpenFile;
  /** Where to go on. The file was found to match it. */
  readonly bookmark: Bookmark | undefined;
  readonly constants: Constants;
}

/** Reads the files of one format into slices. A file may stay open from one slice to the next. */
export interface Reader {
  readonly schema: Schema;
  open(job: FileJob, request: BatchRequest): Cursor;
  /** Input in the slice so far. */
  readonly bytes: number;
  /** Ends the slice. Undefined if it holds no record. */
  finish(): Promise<Records | undefined>;
  discard(): Promise<void>;
  reread(records: readonly RawRecord[], request: BatchRequest): Promise<Records>;
}

export interface Cursor {
  /** Covers all that was added to slices, also after `read` has thrown. Undefined while there is nothing to keep. */
  readonly bookmark: Bookmark | undefined;
  /** Adds to the slice until that holds about `maxBytes`. */
  read(maxBytes: number, rest: Rest): Promise<Stop>;
  close(): Promise<void>;
}

export interface Reporter {
  /** Logs the first message on each topic. */
  once(topic: string, message: string): void;
  /** Warns, and counts it in the query's progress. */
  flag(counter: string, message: string): void;
}
