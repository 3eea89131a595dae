import { type Checkpoint, sumOf } from "../checkpoint/checkpoint.js";
import type { FaultCount } from "../checkpoint/dead-letters.js";

const SHOWN_FAULTS = 10;
/** Counting dead letters reads them all, so it may take only this share of the time. */
const COUNTING_SHARE = 0.01;

/** What a checkpoint holds. The figures outlast it, for a query that has failed. */
export class StoredFigures {
  outbox = { batches: 0, rows: 0, bytes: 0 };
  /** When the oldest batch of the outbox was begun, and when it was staged. */
  oldest: { readonly startedAt: number; readonly stagedAt: number } | undefined;
  deadLetters: { readonly count: number; readonly faults: readonly FaultCount[] } = { count: 0, faults: [] };
  private countedBytes = 0;
  private nextCountAt = 0;

  readOutbox({ batches, parts }: Checkpoint): void {
    const [owed, owedParts] = [batches.owed(), parts.owed()];
    this.outbox = { batches: owed.length, rows: sumOf(owedParts, "rows"), bytes: sumOf(owedParts, "bytes") };
    this.oldest = owed[0] && { startedAt: owed[0].report.startedAt, stagedAt: owed[0].stagedAt };
  }

  readDeadLetters({ facts, deadLetters }: Checkpoint): void {
    const [bytes, startedAt] = [facts.get("deadLetterBytes") ?? 0, performance.now()];
    if (bytes === this.countedBytes || startedAt < this.nextCountAt) return;
    this.deadLetters = { count: deadLetters.count(), faults: deadLetters.byFault(SHOWN_FAULTS) };
    this.countedBytes = bytes;
    this.nextCountAt = startedAt + (performance.now() - startedAt) / COUNTING_SHARE;
  }
}
