import { catchError, defer, EMPTY, finalize, lastValueFrom, merge, mergeMap, type Observable } from "rxjs";
import type { Checkpoint } from "../../checkpoint/checkpoint.js";
import type { Settle } from "../../common/claim.js";
import type { Clock } from "../../common/clock.js";
import { NeedsResolveError, PassingError } from "../../common/errors.js";
import type { Logger } from "../../common/log.js";
import type { RetrySettings } from "../../common/retry.js";
import { settlerOf } from "../../delivery/group-courier.js";
import type { DeliveryPolicy, Loader } from "../../delivery/loader.js";
import type { DeadLetterLimits } from "../../delivery/refusals.js";
import type { Feed } from "../feeds/feed.js";
import type { Progress } from "../progress.js";
import { BATCH_RETRIES } from "../retries.js";
import type { Trigger } from "../trigger.js";
import { Dispatch } from "./dispatch.js";
import { Member } from "./member.js";
import { Pacer } from "./pacer.js";
import { Staging } from "./staging.js";

export interface LoopSettings {
  readonly checkpoint: Checkpoint;
  readonly loader: Loader;
  readonly policy: DeliveryPolicy;
  readonly trigger: Trigger;
  /** A stream retries for ever, unless its policy says otherwise. */
  readonly streaming: boolean;
  /** Undefined where no checkpoint lasts to keep dead letters. */
  readonly deadLetters: DeadLetterLimits | undefined;
  readonly progress: Progress;
  readonly clock: Clock;
  readonly log: Logger;
}

/** Runs staging and delivery side by side. They meet only at the checkpoint, and wake each other. */
export class Loops {
  readonly staging: Staging;
  readonly dispatch: Dispatch;
  readonly pacer: Pacer;
  /** For a source that inherits the labels of a group. */
  readonly settle: Settle | undefined;
  /** How everything on the staging side retries. */
  readonly stagingRetry: RetrySettings;
  private readonly stopping = new AbortController();
  private readonly aborting = new AbortController();

  constructor(settings: LoopSettings) {
    const { checkpoint, policy, clock, progress, deadLetters } = settings;
    const { signal } = this.aborting;
    const retryIn = (loop: "staging" | "delivery"): RetrySettings => ({
      clock,
      signal: this.stopping.signal,
      maxRetries: policy.maxRetries ?? (settings.streaming ? Number.POSITIVE_INFINITY : BATCH_RETRIES),
      firstDelayMs: policy.retryIntervalMs,
      onRetry: (error, delayMs) => progress.retrying(loop, error, delayMs),
    });
    progress.owedBatches = checkpoint.batches.owed().length;
    this.stagingRetry = retryIn("staging");
    const pacer = new Pacer(retryIn("delivery"), policy.batchIntervalMs);
    this.pacer = pacer;
    this.settle = settlerOf(settings.loader, signal);
    this.dispatch = new Dispatch({
      ...settings,
      signal,
      pacer,
      onFiltered: (part, filtered) => progress.filtered(part, filtered),
      onDelivered: (batch, delivered, deliveryMs) => {
        progress.delivered(batch, delivered, deliveryMs);
        this.staging.wake();
      },
    });
    this.staging = new Staging({
      checkpoint,
      clock,
      signal,
      trigger: settings.trigger,
      // The sink's retry options say nothing about the sources.
      retry: {
        ...this.stagingRetry,
        maxRetries: settings.streaming ? Number.POSITIVE_INFINITY : BATCH_RETRIES,
        firstDelayMs: undefined,
      },
      maxDeadLetterBytes: deadLetters?.maxBytes ?? 0,
      member: new Member({ ...settings, pacer, signal }),
      paceMs: () => pacer.paceMs,
      onActivity: (activity) => progress.doing(activity),
      onRecorded: (batch) => {
        if (batch !== undefined) progress.staged(batch);
        this.dispatch.wake();
      },
    });
  }

  get isStopping(): boolean {
    return this.stopping.signal.aborted;
  }

  /**
   * Resolves when both loops have ended. When one fails the other comes to rest first: staging records the batch in
   * hand, and delivery goes on with what is owed for as long as the sink takes it.
   */
  async run(openFeed: () => Promise<Feed>): Promise<void> {
    const errors: unknown[] = [];
    const contained = (loop: Observable<never>): Observable<never> =>
      loop.pipe(
        catchError((error: unknown) => {
          if (!this.isCausedByStop(error)) errors.push(error);
          this.stop();
          return EMPTY;
        }),
      );
    const staging = defer(openFeed).pipe(
      mergeMap((feed) => {
        this.dispatch.feed = feed;
        this.dispatch.wake();
        return this.staging.loop(feed);
      }),
    );
    const both = merge(contained(staging).pipe(finalize(() => this.dispatch.drain())), contained(this.dispatch.loop()));
    await lastValueFrom(both, { defaultValue: undefined });
    this.stop();
    await this.staging.close();
    if (errors.length > 0) throw errors.find((error) => error instanceof NeedsResolveError) ?? errors[0];
  }

  /** Takes no more input, and ends every wait. */
  stop(): void {
    this.stopping.abort();
  }

  /** Also cuts off what is under way. */
  abort(): void {
    this.stop();
    this.aborting.abort();
  }

  private isCausedByStop(error: unknown): boolean {
    if (!this.isStopping || error instanceof NeedsResolveError) return false;
    const isAbort = error instanceof Error && error.name === "AbortError";
    return isAbort || error instanceof PassingError || this.aborting.signal.aborted;
  }
}
