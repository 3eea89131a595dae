import { join, relative, sep } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import type { RawRecord } from "../../common/bad-record.js";
import { MillraceError } from "../../common/errors.js";
import type { Records } from "../../formats/records.js";
import type { Backlog, Slice, Source, SourceContext } from "../source.js";
import { Cleaner } from "./cleaner.js";
import { type Entry, FileLedger, type FileOffset, offsetOf, sliceOf } from "./ledger.js";
import { Listing } from "./listing.js";
import { partitionsOf } from "./partitions.js";
import type { FilePlan } from "./plan.js";
import { FileQueue } from "./queue.js";
import type { Reporter } from "./reader.js";
import { explained } from "./refusal.js";
import { Slicer } from "./slicer.js";
import { Tracker } from "./tracker.js";

const SETTLE_MS = { stream: 5000, once: 2000, batch: 50 };

export class FileSource implements Source<FileOffset> {
  private readonly ledger: FileLedger;
  private readonly listing: Listing;
  private readonly queue: FileQueue;
  private readonly tracker: Tracker;
  private readonly slicer: Slicer;
  private readonly cleaner: Cleaner | undefined;
  private readonly reporter: Reporter;
  private readonly settleMs: number;
  /** Names to hold against the ledger at the next chance. */
  private readonly changed = new Set<string>();
  private started = false;
  private missedRoot = false;
  private timer: NodeJS.Timeout | undefined;
  /** Cleaning moves files, so it takes turns with reading. */
  private turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly plan: FilePlan,
    private readonly context: SourceContext,
  ) {
    const { options, selection, streaming } = plan;
    const settleMs = options.settleTime ?? SETTLE_MS[streaming ? (context.bounded ? "once" : "stream") : "batch"];
    const writerTimeoutMs = streaming ? options.writerTimeout : settleMs;
    this.settleMs = settleMs;
    this.reporter = reporterOf(plan, context);
    this.ledger = new FileLedger(context.ledger);
    this.listing = new Listing(selection, context.bounded ? undefined : context.wake);
    this.queue = new FileQueue(options.latestFirst);
    this.tracker = new Tracker(this.listing, this.ledger, this.queue, options, (name) => this.reportVanished(name));
    const { ledger, queue, reporter } = this;
    const recheck = (name: string): Promise<void> => this.listing.recheck(name);
    this.slicer = new Slicer({ plan, context, ledger, queue, reporter, settleMs, writerTimeoutMs, recheck });
    if (options.cleanSource === "off" || context.preview) return;
    const restMs = (entry: Entry): number => (entry.appended ? Math.max(settleMs, writerTimeoutMs) : settleMs);
    const settings = { root: selection.root, archive: plan.archive, directory: context.directory, restMs };
    this.cleaner = new Cleaner(settings, ledger, reporter, (name) => this.noteCleaned(name));
  }

  async recover(): Promise<void> {
    await this.cleaner?.recover();
  }

  async initial(): Promise<FileOffset> {
    return offsetOf(0);
  }

  next(start: FileOffset, maxBytes: number, signal: AbortSignal): Promise<Slice<FileOffset> | undefined> {
    return this.inTurn(async () => {
      const slice = sliceOf(start) + 1;
      await this.cleaner?.clean();
      await this.look();
      const { maxBytesPerTrigger = Number.POSITIVE_INFINITY, maxFilesPerTrigger } = this.plan.options;
      const { records, bookmarks, hasMore } = await this.slicer.cut(Math.min(maxBytes, maxBytesPerTrigger), signal);
      for (const [name, bookmark] of bookmarks) {
        const entry = Object.assign(bookmark, { slice, home: this.tracker.homeOf(name) });
        this.tracker.recordRead(name, entry);
        this.cleaner?.note(name, entry);
      }
      this.wakeAfterHold();
      if (records === undefined && !this.ledger.hasChanges && !hasMore) return undefined;
      const cutShort = hasMore && maxBytes < maxBytesPerTrigger && bookmarks.size !== maxFilesPerTrigger;
      return { end: offsetOf(slice), records, cutShort, ledger: this.ledger.handOver() };
    });
  }

  async release(end: FileOffset): Promise<void> {
    const { cleaner } = this;
    if (cleaner === undefined) return;
    cleaner.release(sliceOf(end));
    // A run that is about to end has no later chance.
    if (this.context.bounded) await delay(Math.max(0, cleaner.lastDueMs(Date.now() + this.settleMs) - Date.now() + 2));
    await this.inTurn(() => cleaner.clean());
  }

  backlog(): Backlog {
    return this.queue.backlog();
  }

  async reread(records: readonly RawRecord[]): Promise<Records> {
    const variant = await this.plan.variants.of(this.nameOf(records[0]));
    return variant.reader(this.reporter).reread(records, this.context);
  }

  /** Files with the same partition columns are of one variant. */
  rereadGroup(record: RawRecord): string {
    return JSON.stringify(partitionsOf(this.nameOf(record)).map(([key]) => key));
  }

  close(): Promise<void> {
    return this.inTurn(async () => {
      clearTimeout(this.timer);
      this.listing.close();
      await this.slicer.close();
    });
  }

  private nameOf(record: RawRecord | undefined): string {
    const origin = record?.origin;
    return origin?.kind === "file" ? relative(this.plan.selection.root, origin.path).replaceAll(sep, "/") : "";
  }

  private async look(): Promise<void> {
    const { listing, changed } = this;
    try {
      if (!this.context.bounded || !this.started) await listing.refresh();
      else if (this.queue.first()?.hold !== undefined) await listing.recheck(this.queue.first()?.name as string);
    } catch (error) {
      throw explained(error, this.plan.selection.root);
    }
    if (!this.started) for (const name of this.tracker.findMissing()) changed.add(name);
    this.started = true;
    this.reportRoot();
    for (const name of listing.takeChanges()) changed.add(name);
    // What happened to an open file is judged when it is finished, and with it any name that it may have moved to.
    const { unfinished } = this.slicer;
    if (unfinished !== undefined && changed.has(unfinished.name)) return;
    await this.tracker.apply(changed);
    if (this.cleaner !== undefined) for (const name of changed) this.offerToCleaner(name);
    changed.clear();
  }

  private offerToCleaner(name: string): void {
    const entry = this.ledger.get(name);
    if (entry !== undefined) this.cleaner?.note(name, entry);
  }

  private noteCleaned(name: string): void {
    this.tracker.record(name, undefined);
    this.listing.forget(name);
  }

  private reportRoot(): void {
    const { root } = this.plan.selection;
    const isMissing = this.listing.rootIdentity === undefined;
    if (isMissing && !this.missedRoot)
      this.plan.log.warn(`The folder ${root} is missing. Nothing is loaded until it is there.`);
    this.missedRoot = isMissing;
  }

  private reportVanished(name: string): void {
    const problem = `${join(this.plan.selection.root, name)} vanished before it was read to its end.`;
    if (this.plan.streaming || this.plan.options.ignoreMissingFiles) this.reporter.flag("vanishedFiles", problem);
    else
      throw new MillraceError("FILE_VANISHED", { problem, remedy: "Read again, or set ignoreMissingFiles to true." });
  }

  private wakeAfterHold(): void {
    clearTimeout(this.timer);
    const hold = this.queue.first()?.hold;
    if (hold !== undefined)
      this.timer = setTimeout(this.context.wake, Math.min(60_000, hold.untilMs - Date.now() + 1)).unref();
  }

  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.turn.then(work);
    this.turn = result.catch(() => {});
    return result;
  }
}

function reporterOf({ log }: FilePlan, context: SourceContext): Reporter {
  const told = new Set<string>();
  return {
    once(topic, message) {
      if (!told.has(topic)) log.info(message);
      told.add(topic);
    },
    flag(counter, message) {
      log.warn(message);
      context.count(counter, 1);
    },
  };
}
