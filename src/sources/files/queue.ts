import type { Backlog } from "../source.js";
import { sortKey } from "./names.js";
import type { Stamp } from "./stamp.js";

export interface Waiting {
  readonly name: string;
  readonly stamp: Stamp;
  /** When the file was first seen with this stamp, in epoch milliseconds. */
  readonly seenMs: number;
  unreadBytes: number;
  /** Set while the file is held back: until when, and whether later files wait behind it. */
  hold?: { readonly untilMs: number; readonly keepsOrder: boolean };
  key?: string;
}

/** Since when the file is unchanged. A time in the future counts from when it was seen. */
export function restingSince({ stamp, seenMs }: Pick<Waiting, "stamp" | "seenMs">): number {
  return Math.min(stamp.modifiedMs, seenMs);
}

/** The files that have something to read, in the order of their last change, then of their names. */
export class FileQueue {
  private readonly byName = new Map<string, Waiting>();
  /** The next file is last. It may hold stale items, which `byName` no longer has. */
  private order: Waiting[] = [];
  private isSorted = true;
  private readonly parked = new Set<Waiting>();
  private bytes = 0;

  constructor(private readonly latestFirst: boolean) {}

  get(name: string): Waiting | undefined {
    return this.byName.get(name);
  }

  add(name: string, stamp: Stamp, unreadBytes: number): void {
    this.remove(name);
    const waiting = { name, stamp, seenMs: Date.now(), unreadBytes };
    this.byName.set(name, waiting);
    this.bytes += unreadBytes;
    this.enter(waiting);
  }

  remove(name: string): void {
    const waiting = this.byName.get(name);
    if (waiting === undefined) return;
    this.byName.delete(name);
    this.parked.delete(waiting);
    this.bytes -= waiting.unreadBytes;
  }

  isCurrent(waiting: Waiting): boolean {
    return this.byName.get(waiting.name) === waiting;
  }

  setUnread(waiting: Waiting, bytes: number): void {
    if (!this.isCurrent(waiting)) return;
    this.bytes += bytes - waiting.unreadBytes;
    waiting.unreadBytes = bytes;
  }

  hold(waiting: Waiting, untilMs: number, keepsOrder: boolean): void {
    waiting.hold = { untilMs, keepsOrder };
    if (!keepsOrder && this.isCurrent(waiting)) this.parked.add(waiting);
  }

  /** Lets files whose long wait is over take their turn again. */
  unpark(): void {
    for (const waiting of this.parked) {
      if (Date.now() < (waiting.hold?.untilMs ?? 0)) continue;
      this.parked.delete(waiting);
      waiting.hold = undefined;
      if (!this.order.includes(waiting)) this.enter(waiting);
    }
  }

  /** The next file, which may be on hold. */
  first(): Waiting | undefined {
    if (!this.isSorted) this.sort();
    for (let next = this.order.at(-1); next !== undefined; next = this.order.at(-1)) {
      if (this.isCurrent(next) && !this.parked.has(next)) return next;
      this.order.pop();
    }
    return undefined;
  }

  backlog(): Backlog {
    const first = this.first();
    const sinceMs = first && Math.round(first.seenMs);
    return { waiting: first?.hold !== undefined, files: this.byName.size, bytes: this.bytes, sinceMs };
  }

  private enter(waiting: Waiting): void {
    this.order.push(waiting);
    this.isSorted = false;
  }

  private sort(): void {
    const keyOf = (waiting: Waiting): string => {
      waiting.key ??= sortKey(waiting.name);
      return waiting.key;
    };
    const olderFirst = (a: Waiting, b: Waiting): number =>
      a.stamp.modifiedMs - b.stamp.modifiedMs || (keyOf(a) < keyOf(b) ? -1 : 1);
    this.order = this.order.filter((waiting) => this.isCurrent(waiting));
    this.order.sort(this.latestFirst ? olderFirst : (a, b) => olderFirst(b, a));
    this.isSorted = true;
  }
}
