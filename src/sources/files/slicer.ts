import { join } from "node:path";
import { isDiskFull } from "../../common/durable.js";

import { formatDuration } from "../../common/units.js";
import type { Records } from "../../formats/records.js";
import type { SourceContext } from "../source.js";
import { Breather } from "./breather.js";
import type { Bookmark, Entry, FileLedger } from "./ledger.js";
import { diskPath } from "./names.js";
import { FileChanged, OpenFile, ReadBuffer } from "./open-file.js";
import { constantsOf, METADATA_FIELD } from "./partitions.js";
import type { FilePlan } from "./plan.js";
import { type FileQueue, restingSince, type Waiting } from "./queue.js";
import type { Cursor, Reader, Reporter, Rest, Stop } from "./reader.js";
import { explained, FileRefusal, stillWritten } from "./refusal.js";
import { isSameFile, looksUnchanged } from "./stamp.js";
import type { Variant } from "./variants.js";

/** Bounds the ledger's part of one transaction. */
const MAX_FILES_PER_SLICE = 5000;
const CHANGED_RETRY_MS = 20;
/** How long a batch read waits for a file that keeps changing. */
const BATCH_PATIENCE_MS = 5000;

export interface SlicerParts {
  readonly plan: FilePlan;
  readonly context: SourceContext;
  readonly ledger: FileLedger;
  readonly queue: FileQueue;
  readonly reporter: Reporter;
  readonly settleMs: number;
  readonly writerTimeoutMs: number;
  /** A file could not be opened, or is not as it was listed. */
  readonly recheck: (name: string) => Promise<void>;
}

interface Reading {
  readonly waiting: Waiting;
  readonly file: OpenFile;
  readonly cursor: Cursor;
}

export interface Cut {
  readonly records: Records | undefined;
  readonly bookmarks: ReadonlyMap<string, Bookmark>;
  /** More could have been read at once. */
  readonly hasMore: boolean;
}

/** Fills slices from the queue's files. */
export class Slicer {
  private readonly buffer = new ReadBuffer();
  private readonly breather = new Breather();
  private readonly giveUpMs: number;
  private variant: Variant;
  private reader: Reader;
  /** A file that is larger than a slice stays open, so that it is finished even if it is moved or removed. */
  private reading: Reading | undefined;
  private bookmarks = new Map<string, Bookmark>();

  constructor(private readonly parts: SlicerParts) {
    this.variant = parts.plan.variants.first;
    this.reader = this.variant.reader(parts.reporter);
    this.giveUpMs = parts.context.bounded ? Date.now() + parts.settleMs : Number.POSITIVE_INFINITY;
  }

  /** The file that the last slice ended in. */
  get unfinished(): Waiting | undefined {
    return this.reading?.waiting;
  }

  async cut(maxBytes: number, signal: AbortSignal): Promise<Cut> {
    const bookmarks = new Map<string, Bookmark>();
    this.bookmarks = bookmarks;
    try {
      await this.fill(maxBytes, signal);
      const next = this.parts.queue.first();
      const hasMore = this.reading !== undefined || (next !== undefined && next.hold === undefined);
      return { records: await this.reader.finish(), bookmarks, hasMore };
    } catch (error) {
      await this.close();
      for (const name of bookmarks.keys()) this.requeue(name);
      throw error;
    }
  }

  async close(): Promise<void> {
    await this.reader.discard();
    await this.closeFile();
  }

  private requeue(name: string): void {
    const bookmark = this.bookmarks.get(name) as Bookmark;
    if (this.parts.queue.get(name) === undefined) this.parts.queue.add(name, bookmark, bookmark.size);
  }

  private async fill(maxBytes: number, signal: AbortSignal): Promise<void> {
    const { plan, queue } = this.parts;
    const maxFiles = Math.min(plan.options.maxFilesPerTrigger ?? MAX_FILES_PER_SLICE, MAX_FILES_PER_SLICE);
    queue.unpark();
    while (this.bookmarks.size < maxFiles && this.reader.bytes < maxBytes && !signal.aborted) {
      const waiting = this.reading?.waiting ?? queue.first();
      if (waiting === undefined || Date.now() < (waiting.hold?.untilMs ?? 0)) return;
      if (!(await this.switchVariant(waiting.name))) return;
      try {
        if ((await this.read(waiting, maxBytes)) === "full") return;
      } catch (error) {
        await this.closeFile();
        if (!this.survives(waiting, error)) return;
      }
      if (this.breather.due) await this.breather.breathe();
    }
  }

  /** A slice holds files of one variant. */
  private async switchVariant(name: string): Promise<boolean> {
    const variant = await this.parts.plan.variants.of(name);
    if (variant === this.variant) return true;
    if (this.reader.bytes > 0) return false;
    await this.reader.discard();
    this.variant = variant;
    this.reader = variant.reader(this.parts.reporter);
    return true;
  }

  /** Whether the slice goes on after an error. One that ends it is met again, after the files before it are loaded. */
  private survives(waiting: Waiting, error: unknown): boolean {
    const { plan, queue, reporter, context } = this.parts;
    if (error instanceof FileChanged) {
      waiting.hold = { untilMs: Date.now() + CHANGED_RETRY_MS, keepsOrder: true };
      return false;
    }
    const failure = isOn(error, context.scratchDirectory) ? error : explained(error, this.pathOf(waiting.name));
    if (!(failure instanceof FileRefusal)) throw failure;
    if (plan.options.ignoreCorruptFiles) {
      reporter.flag("corruptFiles", `${failure.problem} It is passed over.`);
      queue.remove(waiting.name);
      return true;
    }
    // A file that is being written, or is about to be given its rights, may yet come right.
    if (!this.restOf(waiting).settled && failure.code !== "UNKNOWN_ENCODING") this.hold(waiting, "settled");
    else if (this.reader.bytes === 0) throw failure;
    return false;
  }

  private async read(waiting: Waiting, maxBytes: number): Promise<Stop | undefined> {
    const { queue } = this.parts;
    waiting.hold = undefined;
    this.reading ??= await this.open(waiting);
    if (this.reading === undefined) return undefined;
    const { cursor, file } = this.reading;
    let stop: Stop;
    try {
      stop = await cursor.read(maxBytes, this.restOf(this.reading.waiting));
    } finally {
      this.keep(waiting, cursor.bookmark);
    }
    if (stop === "full") return stop;
    await this.closeFile();
    if (stop !== "done") this.hold(waiting, stop);
    else if (queue.isCurrent(waiting) || looksUnchanged(file.stamp, queue.get(waiting.name)?.stamp ?? file.stamp)) {
      queue.remove(waiting.name);
    }
    return stop;
  }

  private keep(waiting: Waiting, bookmark: Bookmark | undefined): void {
    if (bookmark === undefined) return;
    this.parts.queue.setUnread(waiting, Math.max(bookmark.done ? 0 : 1, bookmark.size - bookmark.fingerprint[0]));
    const known = this.bookmarkOf(waiting.name);
    const isNews =
      known?.offset !== bookmark.offset || bookmark.done || known.fingerprint[1] !== bookmark.fingerprint[1];
    if (isNews) this.bookmarks.set(waiting.name, bookmark);
  }

  private bookmarkOf(name: string): (Bookmark & Pick<Entry, "goneMs">) | undefined {
    return this.bookmarks.get(name) ?? this.parts.ledger.get(name);
  }

  private async open(waiting: Waiting): Promise<Reading | undefined> {
    const { plan, context } = this.parts;
    const { name } = waiting;
    const file = OpenFile.open(this.pathOf(name), diskPath(plan.selection.root, name), this.buffer);
    if (file === undefined || file.stamp.inode !== waiting.stamp.inode) {
      file?.close();
      await this.parts.recheck(name);
      throw new FileChanged();
    }
    try {
      const start = await this.findStart(waiting, file);
      if (start === undefined) {
        file.close();
        return undefined;
      }
      const fields = this.variant.extraFields.filter(
        (field) => field !== METADATA_FIELD || context.columns.has(field.name),
      );
      const constants = constantsOf(plan.selection.root, name, file.stamp, fields, plan.timeZone);
      return { waiting, file, cursor: this.reader.open({ file, constants, ...start }, context) };
    } catch (error) {
      file.close();
      throw error;
    }
  }

  /** Tells a file that grew from one that was replaced. Undefined if it is not to be read now. */
  private async findStart(waiting: Waiting, file: OpenFile): Promise<{ bookmark: Bookmark | undefined } | undefined> {
    const { plan, queue, reporter, settleMs } = this.parts;
    if (!looksUnchanged(waiting.stamp, file.stamp)) Object.assign(waiting, { stamp: file.stamp, seenMs: Date.now() });
    const bookmark = this.bookmarkOf(waiting.name);
    if (bookmark === undefined) return { bookmark };
    const isSame = isSameFile(bookmark, file.stamp);
    if (isSame && looksUnchanged(bookmark, file.stamp)) return { bookmark };
    if (await file.startsWith(bookmark.fingerprint, !isSame || file.stamp.size <= bookmark.size)) {
      if (bookmark.goneMs !== undefined && !isSame && bookmark.size === file.stamp.size) {
        reporter.once(
          "back",
          `${file.path} is back with the content that was loaded before, so it is not loaded again.`,
        );
      }
      return { bookmark };
    }
    // An editor or a copy takes the name away only for a moment. A longer gap, or cleanSource, frees it.
    const wasFreed = bookmark.goneMs !== undefined && waiting.seenMs - bookmark.goneMs >= settleMs;
    if (!isSame && (wasFreed || plan.options.cleanSource !== "off")) return { bookmark: undefined };
    // A file that is being written anew may yet turn out to start as it did.
    if (!this.restOf(waiting).settled) {
      this.hold(waiting, "settled");
      return undefined;
    }
    if (!plan.streaming) throw stillWritten(file.path);
    const outcome = plan.options.allowOverwrites
      ? "It is loaded again from its start."
      : "It is not loaded again. To load it, give it a new name or set allowOverwrites to true.";
    reporter.flag("replacedFiles", `${file.path} was replaced by other content after it was read. ${outcome}`);
    if (plan.options.allowOverwrites) return { bookmark: undefined };
    queue.remove(waiting.name);
    return undefined;
  }

  private restOf(waiting: Waiting): Rest {
    const restedMs = Date.now() + 1 - restingSince(waiting);
    return { settled: restedMs >= this.parts.settleMs, abandoned: restedMs >= this.parts.writerTimeoutMs };
  }

  /** After a short wait the file goes on in its turn, as upserts depend on the order. A long one holds up no other. */
  private hold(waiting: Waiting, until: keyof Rest): void {
    const { queue, context, plan, settleMs, writerTimeoutMs } = this.parts;
    const untilMs = restingSince(waiting) + (until === "settled" ? settleMs : writerTimeoutMs);
    const path = this.pathOf(waiting.name);
    if (untilMs <= this.giveUpMs + settleMs + (plan.streaming ? 0 : BATCH_PATIENCE_MS)) {
      const isShort = until === "settled" || context.bounded;
      if (!isShort)
        plan.log.debug(`${path} is unfinished. Its end waits for up to ${formatDuration(writerTimeoutMs)}.`);
      queue.hold(waiting, Math.max(untilMs, Date.now() + 1), isShort);
    } else if (plan.streaming) {
      plan.log.warn(
        `${path} seems to be unfinished, so its end is left for a later run. If it is whole, set writerTimeout to 0.`,
      );
      queue.remove(waiting.name);
    } else {
      throw stillWritten(path);
    }
  }

  private async closeFile(): Promise<void> {
    const { reading } = this;
    this.reading = undefined;
    await reading?.cursor.close();
    reading?.file.close();
  }

  private pathOf(name: string): string {
    return join(this.parts.plan.selection.root, name);
  }
}

/** A full spool disk is no fault of the input. */
function isOn(error: unknown, directory: string): boolean {
  return isDiskFull(error) || (error instanceof Error && "path" in error && String(error.path).startsWith(directory));
}
