import { defer, ignoreElements, type Observable, repeat, takeWhile } from "rxjs";
import type { Checkpoint, NewBatch } from "../checkpoint/checkpoint.js";
import type { Clock } from "../common/clock.js";
import { type RetrySettings, retryPassing } from "../common/retry.js";
import { Bell } from "./bell.js";
import type { Feed, Work } from "./feed.js";
import type { Activity } from "./progress.js";
import type { Trigger } from "./trigger.js";

export interface StagingSettings {
  readonly checkpoint: Checkpoint;
  readonly trigger: Trigger;
  readonly clock: Clock;
  /** Its signal ends the loop after the batch in hand. */
  readonly retry: RetrySettings;
  /** Cuts off the batch in hand. */
  readonly signal: AbortSignal;
  readonly maxDeadLetterBytes: number;
  /** The least time between batches that the warehouse asks for. */
  readonly paceMs: () => number;
  readonly onActivity: (activity: Activity) => void;
  /** With no batch when only positions moved. */
  readonly onRecorded: (batch?: NewBatch) => void;
}

/**
 * The outbox's bound: one batch uploading and one behind it. More would gain no speed, and input that waits in its
 * source makes one large batch after an outage instead of many small ones.
 */
const MAX_OWED_BATCHES = 2;
/** For sources that missed a wake-up. */
const IDLE_POLL_MS = 1000;
const WAITING_POLL_MS = 50;

interface Reading {
  readonly work: Work | undefined;
  /** How many callers of `caughtUp` had asked when the reading began. */
  readonly askers: number;
  readonly startedAt: number;
  readonly readMs: number;
}

/** The trigger's loop: takes work from a feed, writes its parts, and records it in one transaction. */
export class Staging {
  private readonly bell: Bell;
  private readAhead: Promise<Reading> | undefined;
  private lastStartedAt = Number.NEGATIVE_INFINITY;
  private askers = 0;
  private readonly waiters = new Map<number, () => void>();

  constructor(private readonly settings: StagingSettings) {
    this.bell = new Bell(settings.clock);
    settings.retry.signal.addEventListener("abort", () => this.wake(), { once: true });
  }

  /** There may be new input, or room in the outbox. */
  wake(): void {
    this.bell.ring();
  }

  /** Resolves once all input that is there now has been delivered. */
  caughtUp(): Promise<void> {
    return new Promise((resolve) => {
      this.waiters.set(++this.askers, resolve);
      this.wake();
    });
  }

  loop(feed: Feed): Observable<never> {
    return defer(() => this.turn(feed)).pipe(
      repeat(),
      takeWhile((goOn) => goOn),
      ignoreElements(),
    );
  }

  /** Drops a slice that was read ahead. It was never recorded, so the next run reads it again. */
  async close(): Promise<void> {
    const reading = await this.readAhead?.catch(() => undefined);
    await reading?.work?.dispose?.();
  }

  private async turn(feed: Feed): Promise<boolean> {
    if (!(await this.awaitTurn())) return false;
    const wasDrained = this.owedBatches() === 0;
    const reading = await (this.readAhead ?? this.read(feed));
    this.readAhead = undefined;
    if (reading.work === undefined) return this.idle(feed, reading, wasDrained);
    if (reading.work.cutShort) {
      this.readAhead = this.read(feed);
      // Its error is thrown by the turn that takes it.
      this.readAhead.catch(() => {});
    }
    try {
      await this.stage(reading.work, reading);
    } finally {
      await reading.work.dispose?.();
    }
    return true;
  }

  /** Waits for room in the outbox and for the trigger. False when the query is stopping. */
  private async awaitTurn(): Promise<boolean> {
    const { clock, retry, trigger, paceMs, onActivity } = this.settings;
    while (!retry.signal.aborted) {
      const isFull = this.owedBatches() >= MAX_OWED_BATCHES;
      const intervalMs = trigger.bounded || this.readAhead ? 0 : Math.max(trigger.intervalMs, paceMs());
      // A clock that was set back must not hold the trigger.
      const sinceMs = Math.abs(clock.now() - this.lastStartedAt);
      if (!isFull && sinceMs >= intervalMs) return true;
      onActivity(isFull ? "waiting-for-outbox" : "waiting-for-trigger");
      await this.bell.wait(isFull ? undefined : intervalMs - sinceMs);
    }
    return false;
  }

  private async read(feed: Feed): Promise<Reading> {
    const { clock, retry, onActivity } = this.settings;
    const [askers, startedAt] = [this.askers, clock.now()];
    if (this.readAhead === undefined) onActivity("reading");
    const work = await retryPassing(() => feed.next(retry.signal), retry);
    return { work, askers, startedAt, readMs: clock.now() - startedAt };
  }

  private async idle(feed: Feed, { askers }: Reading, wasDrained: boolean): Promise<boolean> {
    const { trigger, onActivity } = this.settings;
    const isWaiting = feed.backlog().some((backlog) => backlog.waiting);
    // Delivery can make work, in dead letters to copy, so only a reading that came after it proves the end.
    if (wasDrained && !isWaiting) {
      for (const [asker, resolve] of this.waiters) {
        if (asker <= askers && this.waiters.delete(asker)) resolve();
      }
      if (trigger.bounded) return false;
    }
    onActivity("idle");
    await this.bell.wait(isWaiting ? WAITING_POLL_MS : IDLE_POLL_MS);
    return true;
  }

  private async stage(work: Work, { startedAt, readMs }: Reading): Promise<void> {
    const { checkpoint, clock, signal, maxDeadLetterBytes, onActivity, onRecorded } = this.settings;
    if (work.produce === undefined) {
      checkpoint.positions.apply(work.moves);
      onRecorded();
      return work.recorded?.();
    }
    onActivity("staging");
    this.lastStartedAt = startedAt;
    const id = checkpoint.batches.nextId();
    const unused = new Set<string>();
    const newPath = (): string => {
      const path = checkpoint.outbox.newPath();
      unused.add(path);
      return path;
    };
    try {
      const processStart = clock.now();
      const batchKey = `${checkpoint.queryId}_${id}`;
      const { inputRows, inputBytes, state, ...content } = await work.produce({
        batchId: id,
        batchKey,
        newPath,
        signal,
      });
      const syncStart = clock.now();
      const parts = await checkpoint.seal(content.parts);
      const times = { startedAt, readMs, processMs: syncStart - processStart, syncMs: clock.now() - syncStart };
      const report = { inputRows, inputBytes, state, deadLetters: content.deadLetters.length, ...times };
      const batch = { ...content, id, moves: work.moves, parts, report };
      // A commit that reports an error may still have reached the disk. The next start sweeps what it did not record.
      for (const part of parts) unused.delete(part.path);
      checkpoint.record(batch, maxDeadLetterBytes);
      onRecorded(batch);
      await work.recorded?.();
    } finally {
      await checkpoint.outbox.remove([...unused]);
    }
  }

  private owedBatches(): number {
    return this.settings.checkpoint.batches.owed().length;
  }
}
