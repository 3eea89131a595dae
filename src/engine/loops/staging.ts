import { defer, ignoreElements, type Observable, repeat, takeWhile } from "rxjs";
import { Bell } from "../../common/bell.js";
import { type RetrySettings, retryPassing } from "../../common/retry.js";
import type { Feed, Work } from "../feeds/feed.js";
import type { Activity } from "../progress.js";
import type { Trigger } from "../trigger.js";
import type { Member } from "./member.js";
import { type ReadTimes, Recorder, type RecorderSettings } from "./recorder.js";

export interface StagingSettings extends RecorderSettings {
  readonly trigger: Trigger;
  /** Its signal ends the loop after the batch in hand. */
  readonly retry: RetrySettings;
  /** Takes the work of group mode, which is never recorded. */
  readonly member: Member;
  /** The least time between batches that the warehouse asks for. */
  readonly paceMs: () => number;
  readonly onActivity: (activity: Activity) => void;
}

/**
 * The outbox's bound: one batch uploading and one behind it, and in a backlog one being recorded. More would gain no speed, and input that waits in its
 * source makes one large batch after an outage instead of many small ones.
 */
const MAX_OWED_BATCHES = 2;
/** For sources that missed a wake-up. */
const IDLE_POLL_MS = 1000;
const WAITING_POLL_MS = 50;

interface Reading extends ReadTimes {
  readonly work: Work | undefined;
  /** How many callers of `caughtUp` had asked when the reading began. */
  readonly askers: number;
  /** Nothing was owed then, or about to be. */
  readonly wasDrained: boolean;
}

/** The trigger's loop: takes work from a feed, writes its parts, and records it in one transaction. */
export class Staging {
  private readonly bell: Bell;
  private readonly recorder: Recorder;
  private readAhead: Promise<Reading> | undefined;
  private lastStartedAt = Number.NEGATIVE_INFINITY;
  private askers = 0;
  private readonly waiters = new Map<number, () => void>();

  constructor(private readonly settings: StagingSettings) {
    this.bell = new Bell(settings.clock);
    this.recorder = new Recorder(settings);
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
    try {
      if (await this.awaitTurn()) return await this.takeWork(feed);
    } catch (error) {
      // The batch before is still recorded, and so delivered.
      await this.recorder.settle();
      throw error;
    }
    await this.recorder.settle();
    return false;
  }

  private async takeWork(feed: Feed): Promise<boolean> {
    const reading = await (this.readAhead ?? this.read(feed));
    const { work } = reading;
    this.readAhead = undefined;
    if (work === undefined) return this.idle(feed, reading);
    const { lastStartedAt } = this;
    if (work.produce !== undefined) {
      this.settings.onActivity("staging");
      this.lastStartedAt = reading.startedAt;
    }
    if (work.cutShort) {
      this.readAhead = this.read(feed, true);
      // Its error is thrown by the turn that takes it.
      this.readAhead.catch(() => {});
    }
    if (work.claim === undefined) await this.recorder.add(work, reading);
    // What was dropped is read again without waiting for the trigger.
    else if (!(await this.settings.member.take(work, work.claim, reading))) this.lastStartedAt = lastStartedAt;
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

  private async read(feed: Feed, isAhead = false): Promise<Reading> {
    const { clock, retry, onActivity } = this.settings;
    const [askers, startedAt] = [this.askers, clock.now()];
    const wasDrained = !isAhead && this.owedBatches() === 0;
    if (!isAhead) onActivity("reading");
    const work = await retryPassing(() => feed.next(retry.signal), retry);
    return { work, askers, wasDrained, startedAt, readMs: clock.now() - startedAt };
  }

  private async idle(feed: Feed, { askers, wasDrained }: Reading): Promise<boolean> {
    const { trigger, onActivity } = this.settings;
    await this.recorder.settle();
    const isWaiting = feed.backlog().some((backlog) => backlog.waiting);
    // Delivery can make work, in dead letters to copy, so only a reading that came after it proves the end.
    if (wasDrained && !isWaiting) {
      for (const [asker, resolve] of this.waiters) {
        if (asker <= askers && this.waiters.delete(asker)) resolve();
      }
      if (trigger.bounded) return false;
    }
    // A reading that ran ahead says little about now.
    if (!wasDrained && this.owedBatches() === 0) return true;
    onActivity("idle");
    await this.bell.wait(isWaiting ? WAITING_POLL_MS : IDLE_POLL_MS);
    return true;
  }

  private owedBatches(): number {
    return this.settings.checkpoint.batches.owed().length;
  }
}
