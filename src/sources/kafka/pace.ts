import type { Backlog } from "../source.js";
import type { KafkaOptions } from "./options.js";
import type { Range } from "./range-reader.js";

type Limits = Pick<KafkaOptions, "minOffsetsPerTrigger" | "maxOffsetsPerTrigger" | "maxTriggerDelay">;

const REST_MS = 500;
const MAX_SIGHTINGS = 1000;

export function countOffsets(ranges: readonly Range[]): number {
  return ranges.reduce((sum, { start, end }) => sum + Math.max(0, end - start), 0);
}

/** Decides how much of what waits goes into the next batch. */
export class Pace {
  private lastBatchAt = performance.now();
  private restUntil = 0;
  private turn = 0;

  constructor(private readonly limits: Limits) {}

  /** Too little waits, and not yet for too long. */
  holdsBack(waiting: readonly Range[]): boolean {
    const { minOffsetsPerTrigger = 0, maxTriggerDelay } = this.limits;
    const now = performance.now();
    const holds = countOffsets(waiting) < minOffsetsPerTrigger && now - this.lastBatchAt < maxTriggerDelay;
    if (holds) this.restUntil = Math.min(now + REST_MS, this.lastBatchAt + maxTriggerDelay);
    return holds;
  }

  /** A batch was held back a moment ago. The cluster is not asked again for each record that trickles in. */
  get isResting(): boolean {
    return performance.now() < this.restUntil;
  }

  /** Shares `maxOffsetsPerTrigger` by each range's size. Each gets at least one, in turns if there are too few. */
  limit(waiting: readonly Range[]): readonly Range[] {
    const most = this.limits.maxOffsetsPerTrigger;
    const total = countOffsets(waiting);
    if (most === undefined || total <= most) return waiting;
    const first = this.turn++ % waiting.length;
    let left = most;
    return [...waiting.slice(first), ...waiting.slice(0, first)].map((range) => {
      const share = Math.min(left, Math.max(1, Math.floor((most * (range.end - range.start)) / total)));
      left -= share;
      return { ...range, end: range.start + share };
    });
  }

  noteBatch(): void {
    this.lastBatchAt = performance.now();
  }
}

/** How much waits, and since when. Records' own times cannot tell that, as producers may set any. */
export class Lag {
  backlog: Backlog = {};
  /** When the ends of all partitions were first seen to add up to `total`. */
  private sightings: { readonly total: number; readonly atMs: number }[] = [];

  /** `ranges` covers every partition. */
  note(ranges: readonly Range[], waiting: boolean): void {
    const offsets = countOffsets(ranges);
    const read = ranges.reduce((sum, range) => sum + range.start, 0);
    const total = read + offsets;
    this.sightings = this.sightings.filter((sighting) => sighting.total > read && sighting.total <= total);
    if (this.sightings.length < MAX_SIGHTINGS && this.sightings.at(-1)?.total !== total) {
      this.sightings.push({ total, atMs: Date.now() });
    }
    this.backlog = offsets === 0 ? { offsets } : { offsets, waiting, sinceMs: this.sightings[0]?.atMs };
  }
}
