import { createHash, randomUUID } from "node:crypto";
import { readFileSync, renameSync, unlinkSync } from "node:fs";
import { copyFile, mkdir, rename, writeFile } from "node:fs/promises";
import { dirname, join, parse } from "node:path";
import { syncDirectory, syncFile } from "../../common/durable.js";
import { describeError, errorCode } from "../../common/errors.js";
import { Breather } from "./breather.js";
import type { Entry, FileLedger } from "./ledger.js";
import { childName, diskPath, folderOf } from "./names.js";
import type { Reporter } from "./reader.js";
import { isMissing, isSameFile, looksUnchanged, stampOf, statIfThere } from "./stamp.js";

const JOURNAL = "cleaned.json";
const RETRY_MS = 60_000;

export interface CleanerSettings {
  readonly root: string;
  /** Absent to delete. */
  readonly archive: string | undefined;
  /** For the journal. */
  readonly directory: string;
  /** How long the file must be unchanged. */
  readonly restMs: (entry: Entry) => number;
}

/**
 * Deletes or archives delivered files. A file is first renamed to a hidden claim, and only that is judged, so a new
 * file that takes the name is never hit. The journal then says that the name is free, until the ledger knows it too.
 */
export class Cleaner {
  private readonly breather = new Breather();
  /** Files that were read to their end, and the time from which each may go. */
  private readonly candidates = new Map<string, { slice: number; dueMs: number }>();
  /** Which entry each cleaned name had. Its format follows the version of the offset. */
  private readonly journal = new Map<string, string>();
  private delivered = -1;

  constructor(
    private readonly settings: CleanerSettings,
    private readonly ledger: FileLedger,
    private readonly reporter: Reporter,
    /** Told when a name is free for a new file. */
    private readonly onCleaned: (name: string) => void,
  ) {}

  /** Finishes or undoes what a crash left half done. Comes before the first listing. */
  async recover(): Promise<void> {
    const journal = new Map(readJournal(join(this.settings.directory, JOURNAL)));
    for (const [name, entry] of [...this.ledger.entries()]) {
      const isClaimed = statIfThere(this.claimPath(name)) !== undefined;
      if (journal.get(name) === markOf(entry)) {
        this.journal.set(name, markOf(entry));
        if (isClaimed) await this.dispose(name);
        else this.onCleaned(name);
      } else {
        if (isClaimed) this.giveBack(name);
        this.note(name, entry);
      }
    }
  }

  note(name: string, entry: Entry): void {
    const dueMs = Math.min(Date.now(), entry.modifiedMs) + this.settings.restMs(entry);
    if (entry.done && entry.goneMs === undefined) this.candidates.set(name, { slice: entry.slice, dueMs });
    else this.candidates.delete(name);
  }

  release(slice: number): void {
    this.delivered = Math.max(this.delivered, slice);
  }

  /** The latest time, up to `limitMs`, at which a delivered file becomes due. */
  lastDueMs(limitMs: number): number {
    let last = 0;
    for (const { slice, dueMs } of this.candidates.values()) {
      if (slice <= this.delivered && dueMs <= limitMs) last = Math.max(last, dueMs);
    }
    return last;
  }

  async clean(): Promise<void> {
    const claimed: string[] = [];
    for (const [name, { slice, dueMs }] of this.candidates) {
      if (slice > this.delivered || dueMs > Date.now()) continue;
      this.candidates.delete(name);
      if (this.claim(name, slice)) claimed.push(name);
      if (this.breather.due) await this.breather.breathe();
    }
    if (claimed.length === 0) return;
    await this.writeJournal(claimed);
    for (const name of claimed) {
      await this.dispose(name);
      if (this.breather.due) await this.breather.breathe();
    }
  }

  private claim(name: string, slice: number): boolean {
    const path = diskPath(this.settings.root, name);
    try {
      if (this.ledger.get(name)?.slice !== slice || !this.isAllLoaded(name, path)) return false;
      renameSync(path, this.claimPath(name));
      if (this.isAllLoaded(name, this.claimPath(name))) return true;
      this.giveBack(name);
    } catch (error) {
      if (!isMissing(error)) this.retryLater(name, slice, error);
    }
    return false;
  }

  private isAllLoaded(name: string, path: string | Buffer): boolean {
    const entry = this.ledger.get(name);
    const stats = statIfThere(path);
    if (stats === undefined || entry?.done !== true) return false;
    return isSameFile(entry, stampOf(stats)) && looksUnchanged(entry, stampOf(stats));
  }

  private async writeJournal(claimed: readonly string[]): Promise<void> {
    for (const [name, mark] of this.journal)
      if (markOf(this.ledger.getRecorded(name)) !== mark) this.journal.delete(name);
    for (const name of claimed) this.journal.set(name, markOf(this.ledger.get(name)));
    // If a power cut undid a claim but kept the journal, the file would be loaded again.
    for (const folder of new Set(claimed.map(folderOf))) {
      await syncDirectory(join(this.settings.root, folder)).catch(() => {});
    }
    const path = join(this.settings.directory, JOURNAL);
    await writeFile(`${path}.new`, JSON.stringify([...this.journal]), { flush: true });
    await rename(`${path}.new`, path);
    await syncDirectory(this.settings.directory);
  }

  /** The claim is in the journal. */
  private async dispose(name: string): Promise<void> {
    const claim = this.claimPath(name);
    try {
      // A writer that has the file open may have added to it meanwhile.
      if (this.isAllLoaded(name, claim)) {
        if (this.settings.archive === undefined) unlinkSync(claim);
        else await archive(claim, join(this.settings.archive, name));
        this.onCleaned(name);
        return;
      }
    } catch (error) {
      this.retryLater(name, (this.ledger.get(name) as Entry).slice, error);
    }
    this.journal.delete(name);
    await this.writeJournal([]);
    this.giveBack(name);
  }

  private giveBack(name: string): void {
    if (statIfThere(this.claimPath(name)) === undefined) return;
    const isTaken = statIfThere(diskPath(this.settings.root, name)) !== undefined;
    renameSync(this.claimPath(name), diskPath(this.settings.root, isTaken ? unusedName(name) : name));
  }

  private retryLater(name: string, slice: number, error: unknown): void {
    const path = join(this.settings.root, name);
    this.reporter.flag(
      "cleanFailures",
      `${path} is loaded, but cleanSource failed and will try again: ${describeError(error)}.`,
    );
    this.candidates.set(name, { slice, dueMs: Date.now() + RETRY_MS });
  }

  private claimPath(name: string): string | Buffer {
    const hash = createHash("sha256").update(name).digest("hex").slice(0, 24);
    return diskPath(this.settings.root, childName(folderOf(name), `.millrace-${hash}`));
  }
}

function markOf(entry: Entry | undefined): string {
  return `${entry?.slice}:${entry?.inode}`;
}

function readJournal(path: string): [string, string][] {
  return statIfThere(path) === undefined ? [] : JSON.parse(readFileSync(path, "utf8"));
}

/** Keeps the extension, so that a filter still passes it. */
function unusedName(path: string): string {
  const { base } = parse(path);
  return path.slice(0, -base.length) + base.replace(/(?<=.)(?=\.)|$/, `-${randomUUID().slice(0, 8)}`);
}

/** Never overwrites what is archived already. */
async function archive(claim: string | Buffer, wanted: string): Promise<void> {
  await mkdir(dirname(wanted), { recursive: true });
  const target = statIfThere(wanted) === undefined ? wanted : unusedName(wanted);
  try {
    renameSync(claim, target);
  } catch (error) {
    if (errorCode(error) !== "EXDEV") throw error;
    const copy = join(dirname(target), ".millrace-copy");
    await copyFile(claim, copy);
    await syncFile(copy);
    await rename(copy, target);
    await syncDirectory(dirname(target));
    unlinkSync(claim);
  }
}
