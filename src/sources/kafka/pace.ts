import type { KafkaOptions } from "./options.js";
import type { Range } from "./range-reader.js";

type Limits = Pick<KafkaOptions, "minOffsetsPerTrigger" | "maxOffsetsPerTrigger" | "maxTriggerDelay">;

export function countOffsets(ranges: readonly Range[]): number {
  return ranges.reduce((sum, { start, end }) => sum + Math.max(0, end - start), 0);
}

/** Decides how much of what waits goes into the next batch. */
export class Pace {
  private lastBatchAt = performance.now();
  private turn = 0;

  constructor(private readonly limits: Limits) {}

  /** Too little waits, and not yet for too long. */
  holdsBack(waiting: readonly Range[]): boolean {
    const { minOffsetsPerTrigger = 0, maxTriggerDelay } = this.limits;
    return countOffsets(waiting) < minOffsetsPerTrigger && performance.now() - this.lastBatchAt < maxTriggerDelay;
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
