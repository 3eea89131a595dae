import type { Observable } from "rxjs";
import { systemClock } from "../common/clock.js";
import { describeError } from "../common/errors.js";
import type { Activity, StreamingQueryProgress } from "../engine/progress.js";
import type { QueryRun } from "../engine/query-run.js";

export interface StreamingQueryStatus {
  /** What the query is doing, or the passing error that it is waiting out. */
  readonly message: string;
  readonly isDataAvailable: boolean;
  readonly isTriggerActive: boolean;
}

const MESSAGES: Readonly<Record<Activity, string>> = {
  starting: "Initializing sources",
  reading: "Getting offsets",
  staging: "Processing new data",
  delivering: "Waiting for the sink",
  "waiting-for-outbox": "Waiting for the sink",
  "waiting-for-trigger": "Waiting for next trigger",
  idle: "Waiting for data to arrive",
};

/** A running stream. */
export class StreamingQuery {
  readonly #run: QueryRun;
  #awaiters = 0;

  /** @internal */
  constructor(run: QueryRun) {
    this.#run = run;
    run.ended.catch((error: unknown) => {
      if (this.#awaiters === 0) run.parts.environment.log.error(`The query failed: ${describeError(error)}`);
    });
  }

  /** The same in every run on one checkpoint. */
  get id(): string {
    return this.#run.id;
  }

  get runId(): string {
    return this.#run.parts.progress.runId;
  }

  get name(): string | undefined {
    return this.#run.parts.spec.name;
  }

  get isActive(): boolean {
    return this.#run.isActive;
  }

  /** Why the query ended, if it failed. */
  get exception(): Error | undefined {
    return this.#run.failure;
  }

  get status(): StreamingQueryStatus {
    const { isActive, failure, parts } = this.#run;
    if (!isActive) {
      const message = failure === undefined ? "Stopped" : `Terminated with exception: ${describeError(failure)}`;
      return { message, isDataAvailable: false, isTriggerActive: false };
    }
    const { activity, problems, owedBatches } = parts.progress;
    return {
      message: (problems.delivery ?? problems.staging)?.error.problem ?? MESSAGES[activity],
      isDataAvailable: owedBatches > 0 || activity === "staging" || activity === "delivering",
      isTriggerActive: activity === "reading" || activity === "staging" || activity === "delivering",
    };
  }

  get lastProgress(): StreamingQueryProgress | undefined {
    return this.#run.parts.progress.recent.at(-1);
  }

  /** The last 100 batches of this run, oldest first. */
  get recentProgress(): StreamingQueryProgress[] {
    return [...this.#run.parts.progress.recent];
  }

  /** Emits for each batch once the sink has committed it, and completes when the query ends. */
  get progress$(): Observable<StreamingQueryProgress> {
    return this.#run.parts.progress.batches$.asObservable();
  }

  /** Resolves once all input that is there now has been committed. Rejects if the query fails. */
  processAllAvailable(): Promise<void> {
    return this.#awaiting(this.#run.caughtUp());
  }

  /** True once the query has ended, or false after `timeoutMs`. Rejects if it fails. */
  async awaitTermination(timeoutMs?: number): Promise<boolean> {
    const ended = this.#run.ended.then(() => true);
    if (timeoutMs === undefined) return this.#awaiting(ended);
    const timer = new AbortController();
    const timedOut = systemClock.sleep(timeoutMs, timer.signal).then(() => false);
    return this.#awaiting(Promise.race([ended, timedOut])).finally(() => timer.abort());
  }

  /** Finishes the batch in flight, then frees the checkpoint. What a sink that is down has not taken stays owed. */
  stop(): Promise<void> {
    return this.#run.stop();
  }

  #awaiting<T>(outcome: Promise<T>): Promise<T> {
    this.#awaiters++;
    return outcome.finally(() => this.#awaiters--);
  }
}
