import { existsSync, type FSWatcher, type Stats, watch } from "node:fs";
import { readdir } from "node:fs/promises";
import { basename } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { Breather } from "./breather.js";
import { baseName, childName, diskPath, folderOf, mayBeMisspelt, spellName } from "./names.js";
import type { Selection } from "./selection.js";
import { isMissing, looksUnchanged, type Stamp, stampOf, statIfThere } from "./stamp.js";

/** So few entries are simply looked at on every poll. */
const FEW_ENTRIES = 32;
/** Looking at a file takes about 10 µs, so this pause for each one keeps polling near 0.2% of a core. */
const PAUSE_PER_STAT_MS = 5;
/** Reading names is cheaper, and happens only in a folder that has changed. */
const PAUSE_PER_NAME_MS = 0.05;
/** A folder can change twice within one tick of its clock, which on FAT is two seconds. */
const CLOCK_TICK_MS = 2000;
/** Files that changed lately are polled between sweeps, for mounts that send no events. */
const MAX_RECENT_FILES = 16;
const MAX_WATCHED_FOLDERS = 2000;
const MAX_EVENTS = 100_000;

export interface ListedFile extends Stamp {
  /** False for a file on another mount than the root. */
  readonly onRootDevice: boolean;
}

interface Folder {
  readonly identity: string;
  /** Full names of the files and folders in it that are selected. */
  readonly children: Set<string>;
  watcher: FSWatcher | undefined;
  /** Undefined while a further change might leave the time as it is. */
  modifiedMs: number | undefined;
  entries: number;
  listedAt: number;
}

/**
 * The selected files as they are now. File events keep it current. Where there are none, a changed folder is read
 * again soon, and a sweep over every file follows at a pace that falls with their number.
 */
export class Listing {
  readonly files = new Map<string, ListedFile>();
  private readonly folders = new Map<string, Folder>();
  private readonly namesByInode = new Map<number, string>();
  private readonly breather = new Breather();
  private readonly recent = new Set<string>();
  private events = new Set<string>();
  private changed = new Set<string>();
  private rootDevice = 0;
  private sweptAt = Number.NEGATIVE_INFINITY;
  private foldersCheckedAt = 0;
  private closed = false;

  /** Without `wake`, nothing is watched. */
  constructor(
    private readonly selection: Selection,
    private readonly wake?: () => void,
  ) {}

  /** Changes when another folder takes the root's place, as when a mount is missing. Undefined while there is none. */
  get rootIdentity(): string | undefined {
    return this.folders.get("")?.identity;
  }

  async refresh(): Promise<void> {
    if (this.wake !== undefined) {
      // Two turns pass one poll of the event loop, which delivers the events for what the caller has just written.
      await nextTurn();
      await nextTurn();
    }
    if (isDue(this.sweptAt, this.files.size + this.folders.size)) await this.sweep();
    else
      await this.catchUp().catch((error: unknown) => {
        // Events may have been lost with it.
        this.sweptAt = Number.NEGATIVE_INFINITY;
        throw error;
      });
  }

  /** The names of the files that came, changed or went since the call before. */
  takeChanges(): Set<string> {
    const { changed } = this;
    this.changed = new Set();
    return changed;
  }

  /** For a file that was removed from here, so that a successor is news whatever its stamp. */
  forget(name: string): void {
    this.drop(name);
    if (this.wake !== undefined) this.events.add(name);
  }

  /** Whether there is a file of that name, selected or not. */
  exists(name: string): boolean {
    if (this.files.has(name)) return true;
    let isSelected = this.selection.takesFile(name);
    for (let folder = folderOf(name); isSelected && folder !== ""; folder = folderOf(folder)) {
      isSelected = this.selection.entersFolder(folder);
    }
    // For a selected name the listing decides: a disk that ignores case would find a file that was renamed.
    return !isSelected && existsSync(diskPath(this.selection.root, name));
  }

  async recheck(name: string): Promise<void> {
    await this.visit(name, false);
  }

  close(): void {
    this.closed = true;
    for (const folder of this.folders.values()) folder.watcher?.close();
  }

  private async sweep(): Promise<void> {
    this.events.clear();
    this.sweptAt = Number.NEGATIVE_INFINITY;
    await this.visit("", true);
    if (this.events.size < MAX_EVENTS) this.sweptAt = performance.now();
  }

  private async catchUp(): Promise<void> {
    const names = this.events;
    this.events = new Set();
    for (const name of this.recent) names.add(name);
    names.add("");
    if (isDue(this.foldersCheckedAt, this.folders.size)) {
      for (const name of this.folders.keys()) names.add(name);
      this.foldersCheckedAt = performance.now();
    }
    for (const name of names) {
      await this.visit(name, false);
      if (this.breather.due) await this.breather.breathe();
    }
  }

  /** Returns a promise only for a folder, which spares one for each file. */
  private visit(name: string, deep: boolean): Promise<void> | undefined {
    const parent = this.folders.get(folderOf(name));
    if (name !== "" && parent === undefined) return undefined;
    const stats = statIfThere(diskPath(this.selection.root, name));
    if (stats?.isDirectory() && (name === "" || this.selection.entersFolder(name))) {
      return this.visitFolder(name, stats, deep);
    }
    this.visitFile(name, stats);
    return undefined;
  }

  private visitFile(name: string, stats: Stats | undefined): void {
    if (name !== "" && stats?.isFile() && this.selection.takesFile(name)) this.noteFile(name, stats);
    else this.drop(name);
  }

  private unindex(name: string, { inode }: Stamp): void {
    if (this.namesByInode.get(inode) === name) this.namesByInode.delete(inode);
  }

  private noteFile(name: string, stats: Stats): void {
    const known = this.files.get(name);
    const stamp = stampOf(stats);
    if (known !== undefined && known.inode === stamp.inode && looksUnchanged(known, stamp)) return;
    if (this.folders.has(name)) this.drop(name);
    const { inode, bornMs, size, modifiedMs } = stamp;
    this.files.set(name, { inode, bornMs, size, modifiedMs, onRootDevice: stats.dev === this.rootDevice });
    this.folders.get(folderOf(name))?.children.add(name);
    this.changed.add(name);
    if (known !== undefined) this.unindex(name, known);
    // Both ends of a rename are reported together, or the new name would pass for a new file.
    const formerName = this.namesByInode.get(inode);
    this.namesByInode.set(inode, name);
    if (formerName !== undefined) this.visitFile(formerName, statIfThere(diskPath(this.selection.root, formerName)));
    if (known !== undefined || Date.now() - modifiedMs < 60_000) this.noteRecent(name);
  }

  private noteRecent(name: string): void {
    this.recent.delete(name);
    this.recent.add(name);
    if (this.recent.size > MAX_RECENT_FILES) this.recent.delete(this.recent.values().next().value as string);
  }

  private async visitFolder(name: string, stats: Stats, deep: boolean): Promise<void> {
    const identity = `${stats.dev}:${stats.ino}`;
    let folder = this.folders.get(name);
    if (folder?.identity !== identity) {
      this.drop(name);
      if (this.isOwnAncestor(name, identity)) return;
      if (name === "") this.rootDevice = stats.dev;
      else this.folders.get(folderOf(name))?.children.add(name);
      folder = {
        identity,
        children: new Set(),
        watcher: this.watch(name),
        modifiedMs: undefined,
        entries: 0,
        listedAt: 0,
      };
      this.folders.set(name, folder);
    }
    const rested = performance.now() - folder.listedAt >= (folder.entries - FEW_ENTRIES) * PAUSE_PER_NAME_MS;
    if (deep || (folder.modifiedMs !== stats.mtimeMs && rested)) {
      const settled = Math.abs(Date.now() - stats.mtimeMs) > CLOCK_TICK_MS;
      await this.list(name, folder, deep);
      folder.modifiedMs = settled ? stats.mtimeMs : undefined;
    }
  }

  private async list(name: string, folder: Folder, deep: boolean): Promise<void> {
    const gone = new Set(folder.children);
    const entries = await readNames(diskPath(this.selection.root, name));
    for (const entry of entries) {
      const child = childName(name, entry);
      const isNew = !gone.delete(child);
      const visiting = deep || isNew ? this.visit(child, deep) : undefined;
      if (visiting !== undefined) await visiting;
      if (this.breather.due) await this.breather.breathe();
    }
    for (const child of gone) await this.visit(child, false);
    folder.entries = entries.length;
    folder.listedAt = performance.now();
  }

  private drop(name: string): void {
    const file = this.files.get(name);
    if (file !== undefined) {
      this.files.delete(name);
      this.unindex(name, file);
      this.changed.add(name);
    }
    this.recent.delete(name);
    this.folders.get(folderOf(name))?.children.delete(name);
    const folder = this.folders.get(name);
    if (folder === undefined) return;
    this.folders.delete(name);
    folder.watcher?.close();
    for (const child of folder.children) this.drop(child);
  }

  /** A link can lead back up. */
  private isOwnAncestor(name: string, identity: string): boolean {
    for (let above = name; above !== ""; ) {
      above = folderOf(above);
      if (this.folders.get(above)?.identity === identity) return true;
    }
    return false;
  }

  /** Polling finds everything too, so a watch that cannot be had is no fault. */
  private watch(folder: string): FSWatcher | undefined {
    if (this.wake === undefined || this.closed || this.folders.size >= MAX_WATCHED_FOLDERS) return undefined;
    try {
      const options = { encoding: "buffer", persistent: false } as const;
      const watcher = watch(diskPath(this.selection.root, folder), options, (_event, entry) => {
        this.noteEvent(entry === null ? folder : childName(folder, spellName(entry)), folder);
      });
      return watcher.on("error", () => watcher.close());
    } catch {
      return undefined;
    }
  }

  private noteEvent(name: string, folder: string): void {
    // An event under the folder's own name may mean that it was removed. A successor can have its inode, but no watch.
    if (baseName(name) === (folder === "" ? basename(this.selection.root) : baseName(folder))) this.rewatch(folder);
    if (!this.selection.takesFile(name) && !this.selection.entersFolder(name)) return;
    if (this.events.size < MAX_EVENTS) this.events.add(name);
    else this.sweptAt = Number.NEGATIVE_INFINITY;
    this.wake?.();
  }

  private rewatch(name: string): void {
    const folder = this.folders.get(name);
    folder?.watcher?.close();
    if (folder !== undefined) folder.watcher = this.watch(name);
  }
}

function isDue(lastAt: number, entries: number): boolean {
  return performance.now() - lastAt >= (entries - FEW_ENTRIES) * PAUSE_PER_STAT_MS;
}

async function readNames(folder: string | Buffer): Promise<string[]> {
  try {
    const names = await readdir(folder);
    return names.some(mayBeMisspelt) ? (await readdir(folder, "buffer")).map(spellName) : names;
  } catch (error) {
    if (isMissing(error)) return [];
    throw error;
  }
}
