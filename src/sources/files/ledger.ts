import { MillraceError } from "../../common/errors.js";
import type { Position } from "../../formats/format.js";
import { type Ledger, UNRECORDED_SLICES } from "../source.js";
import type { Fingerprint } from "./fingerprint.js";
import type { Stamp } from "./stamp.js";

const VERSION = 1;

/** Slices are only counted. Where each file stands is in the ledger, in the format of `version`. */
export type FileOffset = { readonly version: number; readonly slice: number };

export function offsetOf(slice: number): FileOffset {
  return { version: VERSION, slice };
}

export function sliceOf(offset: FileOffset): number {
  if (offset.version <= VERSION) return offset.slice;
  throw new MillraceError("CHECKPOINT_TOO_NEW", {
    problem: `The checkpoint lists its files in format ${offset.version}, and this Millrace reads up to ${VERSION}.`,
    remedy: "Upgrade Millrace.",
  });
}

/** How far a file was read. */
export type Bookmark = Stamp & {
  /** Bytes after decompression and before decoding; for Parquet, rows. */
  readonly offset: number;
  /** Of the stored bytes that were read. */
  readonly fingerprint: Fingerprint;
  /** Nothing was left, at this stamp. */
  readonly done: boolean;
  readonly position?: Position;
  /** How many bytes the layout was found from. Finding it again spares storing a header for each file. */
  readonly headBytes?: number;
  /** Absent while all was ASCII. */
  readonly encoding?: string;
  /** The last record was taken without its line end. */
  readonly unterminated?: boolean;
  /** The file grew after it had been read to its end, so its writer comes back: after whole `lines`, or `anywhere`. */
  readonly appended?: "lines" | "anywhere";
};

export type Entry = Bookmark & {
  /** The latest slice that read from the file. */
  readonly slice: number;
  /** The identity of the source's folder, if the file was on the same mount. */
  readonly home?: string;
  /** Since when the file is missing, in epoch milliseconds. */
  readonly goneMs?: number;
};

/** The entries by file name: what the checkpoint holds, under what it is about to hold. */
export class FileLedger {
  private staged = new Map<string, Entry | undefined>();
  private readonly handedOver: Map<string, Entry | undefined>[] = [];

  constructor(private readonly recorded: Ledger) {}

  get hasChanges(): boolean {
    return this.staged.size > 0;
  }

  get(name: string): Entry | undefined {
    const changes = this.staged.has(name) ? this.staged : this.handedOver.findLast((slice) => slice.has(name));
    return changes === undefined ? this.getRecorded(name) : changes.get(name);
  }

  getRecorded(name: string): Entry | undefined {
    return this.recorded.get(name) as Entry | undefined;
  }

  /** Only for use before the first change. */
  entries(): Iterable<readonly [string, Entry]> {
    return this.recorded.entries() as Iterable<readonly [string, Entry]>;
  }

  set(name: string, entry: Entry | undefined): void {
    this.staged.set(name, entry);
  }

  /** The changes since the last call, to go with a slice. */
  handOver(): ReadonlyMap<string, Entry | undefined> {
    const changes = this.staged;
    this.staged = new Map();
    if (this.handedOver.push(changes) > UNRECORDED_SLICES) this.handedOver.shift();
    return changes;
  }
}
