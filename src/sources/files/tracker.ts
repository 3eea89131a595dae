import { Breather } from "./breather.js";
import type { Entry, FileLedger } from "./ledger.js";
import type { ListedFile, Listing } from "./listing.js";
import type { FileOptions } from "./options.js";
import type { FileQueue } from "./queue.js";
import { isSameFile, looksUnchanged } from "./stamp.js";

/** So many removed files are remembered, in case they come back. */
const REMEMBERED_FILES = 1000;
const FORGET_AFTER_MS = 7 * 86_400_000;
/** A folder that has lost its files may be a mount with a fault, until it has new ones or this time has passed. */
const DOUBT_MS = 600_000;

/** Holds the listing against the ledger: queues what is new, follows renames, and forgets what was removed. */
export class Tracker {
  private readonly breather = new Breather();
  /** Entries whose file is missing, the longest gone first. */
  private readonly gone = new Map<string, Entry>();
  /** By inode, the names that have lost the file of their entry, which may turn up under another. */
  private readonly displaced = new Map<number, string>();
  private forgottenAt = Number.NEGATIVE_INFINITY;
  /** When a file was last read that the ledger did not know. */
  private newFileMs = 0;

  constructor(
    private readonly listing: Listing,
    private readonly ledger: FileLedger,
    private readonly queue: FileQueue,
    private readonly options: FileOptions,
    /** Told of a file that went before it was read to its end. */
    private readonly onVanished: (name: string) => void,
  ) {}

  /**
   * The names in the ledger whose file is gone. A start adds them to its first changes. A file that today's options
   * only leave out keeps its entry, or other options would load it again.
   */
  findMissing(): string[] {
    const missing: [string, number][] = [];
    for (const [name, entry] of this.ledger.entries()) {
      if (!this.listing.exists(name)) missing.push([name, entry.goneMs ?? Date.now()]);
    }
    return missing.sort((a, b) => a[1] - b[1]).map(([name]) => name);
  }

  async apply(changed: ReadonlySet<string>): Promise<void> {
    const strangers: string[] = [];
    const unfinished: string[] = [];
    for (const name of changed) {
      const file = this.listing.files.get(name);
      const entry = this.ledger.get(name);
      const isOwn = file !== undefined && entry !== undefined && isSameFile(entry, file);
      if (entry !== undefined && !isOwn) this.displaced.set(entry.inode, name);
      if (isOwn) this.enqueue(name, file, entry);
      else if (file !== undefined) strangers.push(name);
      else if (this.noteGone(name, entry)) unfinished.push(name);
      if (this.breather.due) await this.breather.breathe();
    }
    this.followRenames(strangers);
    for (const name of strangers) {
      this.enqueue(name, this.listing.files.get(name) as ListedFile, this.ledger.get(name));
      if (this.breather.due) await this.breather.breathe();
    }
    this.reportVanished(unfinished, strangers);
    if (performance.now() - this.forgottenAt > DOUBT_MS) this.forget();
  }

  recordRead(name: string, entry: Entry): void {
    if (this.gone.size > REMEMBERED_FILES && this.ledger.get(name) === undefined) {
      this.newFileMs = Date.now();
      this.forgottenAt = Number.NEGATIVE_INFINITY;
    }
    this.record(name, entry);
  }

  /** Stores an entry for a file that is there, or drops it. */
  record(name: string, entry: Entry | undefined): void {
    const former = this.gone.get(name) ?? (this.displaced.size > 0 ? this.ledger.get(name) : undefined);
    if (former !== undefined && this.displaced.get(former.inode) === name) this.displaced.delete(former.inode);
    this.gone.delete(name);
    this.ledger.set(name, entry);
  }

  homeOf(name: string): string | undefined {
    return this.listing.files.get(name)?.onRootDevice ? this.listing.rootIdentity : undefined;
  }

  private enqueue(name: string, file: ListedFile, entry: Entry | undefined): void {
    const { modifiedAfter = Number.NEGATIVE_INFINITY, modifiedBefore = Number.POSITIVE_INFINITY } = this.options;
    const isLoaded = entry?.done === true && looksUnchanged(entry, file) && isSameFile(entry, file);
    this.gone.delete(name);
    if (isLoaded && (entry.goneMs !== undefined || entry.home !== this.homeOf(name))) {
      this.record(name, { ...entry, goneMs: undefined, home: this.homeOf(name) });
    }
    if (isLoaded || file.modifiedMs <= modifiedAfter || file.modifiedMs >= modifiedBefore) this.queue.remove(name);
    else this.queue.add(name, file, Math.max(0, file.size - (entry?.fingerprint[0] ?? 0)));
  }

  /** Returns whether something of the file was still to be read. */
  private noteGone(name: string, entry: Entry | undefined): boolean {
    const isUnfinished =
      entry?.done === false ? entry.goneMs === undefined : (this.queue.get(name)?.unreadBytes ?? 0) > 0;
    if (!isUnfinished) this.queue.remove(name);
    if (entry === undefined) return isUnfinished;
    // While the folder is missing or is another one, nothing is known of the file.
    const isKnown = entry.goneMs === undefined && this.listing.rootIdentity !== undefined;
    const marked = isKnown ? { ...entry, goneMs: Date.now() } : entry;
    if (isKnown) this.ledger.set(name, marked);
    this.gone.set(name, marked);
    return isUnfinished;
  }

  /** All moves are found before any is made, as rotation shifts a whole chain of names. */
  private followRenames(names: readonly string[]): void {
    if (this.displaced.size === 0) return;
    const moves: { from: string; to: string; entry: Entry }[] = [];
    for (const to of names) {
      const file = this.listing.files.get(to) as ListedFile;
      const from = this.displaced.get(file.inode);
      const entry = from === undefined || from === to ? undefined : this.ledger.get(from);
      if (from === undefined || entry === undefined || !isSameFile(entry, file)) continue;
      this.displaced.delete(file.inode);
      moves.push({ from, to, entry });
    }
    for (const { from } of moves) this.record(from, undefined);
    for (const { to, entry } of moves) this.record(to, { ...entry, goneMs: undefined });
    for (const { from } of moves) {
      const successor = this.listing.files.get(from);
      if (successor !== undefined) this.enqueue(from, successor, this.ledger.get(from));
    }
  }

  private reportVanished(names: readonly string[], arrivals: readonly string[]): void {
    if (names.length === 0) return;
    const arrived = new Map(arrivals.map((name) => this.listing.files.get(name)).map((file) => [file?.inode, file]));
    for (const name of names) {
      const stamp = this.queue.get(name)?.stamp ?? this.ledger.get(name);
      const successor = arrived.get(stamp?.inode);
      this.queue.remove(name);
      if (stamp !== undefined && !(successor !== undefined && isSameFile(stamp, successor))) this.onVanished(name);
    }
  }

  /**
   * A file that is missing from the very folder that held it was removed. Otherwise a mount may be away, and only a
   * long time beside other files shows that it is not.
   */
  private forget(): void {
    this.forgottenAt = performance.now();
    const { rootIdentity, files } = this.listing;
    if (rootIdentity === undefined) return;
    let excess = -REMEMBERED_FILES;
    for (const entry of this.gone.values()) if (entry.home === rootIdentity) excess++;
    for (const [name, entry] of this.gone) {
      const isRemoved = entry.home === rootIdentity;
      const { goneMs = Date.now() } = entry;
      const isSure = isRemoved && (goneMs <= this.newFileMs || Date.now() - goneMs > DOUBT_MS);
      const isOld = Date.now() - goneMs > FORGET_AFTER_MS && (isRemoved || files.size > 0);
      if ((isSure && excess-- > 0) || isOld) this.record(name, undefined);
    }
  }
}
