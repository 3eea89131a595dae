import type { Checkpoint, NewBatch } from "../../checkpoint/checkpoint.js";
import type { Clock } from "../../common/clock.js";
import type { BatchContent, Work } from "../feeds/feed.js";

export interface RecorderSettings {
  readonly checkpoint: Checkpoint;
  readonly clock: Clock;
  /** Cuts off the batch in hand. */
  readonly signal: AbortSignal;
  readonly maxDeadLetterBytes: number;
  /** With no batch when only positions moved. */
  readonly onRecorded: (batch?: NewBatch) => void;
}

export interface ReadTimes {
  readonly startedAt: number;
  readonly readMs: number;
}

interface Produced extends ReadTimes {
  readonly id: number;
  readonly content: BatchContent;
  readonly processMs: number;
}

/**
 * Turns work into recorded batches, in order. While a backlog lasts, one batch is synced and recorded as the next is
 * computed, so that the cores do not wait for the disk.
 */
export class Recorder {
  /** The batch that is computed and not yet recorded. If recording fails, it stays, and no later batch is recorded. */
  private pending: { readonly id: number; readonly recorded: Promise<void> } | undefined;

  constructor(private readonly settings: RecorderSettings) {}

  /** Resolves when all work so far is in the checkpoint. */
  async settle(): Promise<void> {
    await this.pending?.recorded;
    this.pending = undefined;
  }

  async add(work: Work, times: ReadTimes): Promise<void> {
    const { outbox } = this.settings.checkpoint;
    const unused = new Set<string>();
    const tidy = async (): Promise<void> => {
      await outbox.remove([...unused]);
      await work.dispose?.();
    };
    // Work that must hear of its recording, such as a change of state, builds on all that came before.
    const overlaps = work.produce !== undefined && work.recorded === undefined;
    let produced: Produced | undefined;
    try {
      if (!overlaps) await this.settle();
      produced = await this.produce(work, times, unused);
      await this.settle();
    } catch (error) {
      await tidy();
      throw error;
    }
    const recorded = this.record(work, produced, unused).finally(tidy);
    if (produced === undefined || !overlaps || !work.cutShort) return recorded;
    // Its error is thrown by the next `settle`.
    recorded.catch(() => {});
    this.pending = { id: produced.id, recorded };
  }

  private async produce(work: Work, times: ReadTimes, unused: Set<string>): Promise<Produced | undefined> {
    if (work.produce === undefined) return undefined;
    const { checkpoint, clock, signal } = this.settings;
    const id = this.pending === undefined ? checkpoint.batches.nextId() : this.pending.id + 1;
    const newPath = (): string => {
      const path = checkpoint.outbox.newPath();
      unused.add(path);
      return path;
    };
    const start = clock.now();
    const content = await work.produce({ batchId: id, batchKey: `${checkpoint.queryId}_${id}`, newPath, signal });
    return { id, content, startedAt: times.startedAt, readMs: times.readMs, processMs: clock.now() - start };
  }

  private async record(work: Work, produced: Produced | undefined, unused: Set<string>): Promise<void> {
    const { checkpoint, clock, maxDeadLetterBytes, onRecorded } = this.settings;
    if (produced === undefined) {
      checkpoint.positions.apply(work.moves);
      onRecorded();
    } else {
      const { id, content, ...times } = produced;
      const { inputRows, inputBytes, state, deadLetters } = content;
      const start = clock.now();
      const parts = await checkpoint.seal(content.parts);
      const report = {
        ...times,
        inputRows,
        inputBytes,
        state,
        deadLetters: deadLetters.length,
        syncMs: clock.now() - start,
      };
      const batch = { ...content, id, moves: work.moves, parts, report };
      // A commit that reports an error may still have reached the disk. The next start sweeps what it did not record.
      for (const part of parts) unused.delete(part.path);
      checkpoint.record(batch, maxDeadLetterBytes);
      onRecorded(batch);
    }
    await work.recorded?.();
  }
}
