import { firstValueFrom, map, merge, Subject, timer } from "rxjs";
import { describeError } from "../common/errors.js";
import type { Logger } from "../common/log.js";
import type { StreamingQueryProgress } from "../engine/progress.js";
import type { StreamingQuery } from "./streaming-query.js";

/** Spark's listener, with each method optional. One that throws or rejects is logged, and harms no query. */
export interface StreamingQueryListener {
  onQueryStarted?(event: { id: string; runId: string; name: string | null; timestamp: string }): unknown;
  onQueryProgress?(event: { progress: StreamingQueryProgress }): unknown;
  /** `exception` is the message of the failure, or null after a stop. */
  onQueryTerminated?(event: { id: string; runId: string; exception: string | null }): unknown;
}

/** A session's streaming queries: `session.streams`. */
export class StreamingQueryManager {
  readonly #log: Logger;
  readonly #onReset: () => void;
  readonly #queries = new Set<StreamingQuery>();
  readonly #listeners = new Set<StreamingQueryListener>();
  readonly #ended$ = new Subject<void>();
  #terminated: { readonly exception: Error | undefined } | undefined;

  /** @internal */
  constructor(log: Logger, onReset: () => void) {
    this.#log = log;
    this.#onReset = onReset;
  }

  get active(): StreamingQuery[] {
    return [...this.#queries].filter((query) => query.isActive);
  }

  /** The active query with this `id`. */
  get(id: string): StreamingQuery | undefined {
    return this.active.find((query) => query.id === id);
  }

  addListener(listener: StreamingQueryListener): void {
    this.#listeners.add(listener);
  }

  removeListener(listener: StreamingQueryListener): void {
    this.#listeners.delete(listener);
  }

  /** True once a query has ended since `resetTerminated`, or false after `timeoutMs`. Rejects if one failed. */
  async awaitAnyTermination(timeoutMs?: number): Promise<boolean> {
    const timeouts = timeoutMs === undefined ? [] : [timer(Math.min(timeoutMs, 2 ** 31 - 1)).pipe(map(() => {}))];
    if (this.#terminated === undefined) await firstValueFrom(merge(this.#ended$, ...timeouts));
    if (this.#terminated?.exception !== undefined) throw this.#terminated.exception;
    return this.#terminated !== undefined;
  }

  /** Forgets the queries that have ended, here and in the monitor. */
  resetTerminated(): void {
    this.#terminated = undefined;
    this.#onReset();
  }

  /** @internal */
  add(query: StreamingQuery, ended: Promise<void>): void {
    const { id, runId, name = null } = query;
    this.#queries.add(query);
    this.#tell((listener) => listener.onQueryStarted?.({ id, runId, name, timestamp: new Date().toISOString() }));
    const report = (progress: StreamingQueryProgress): void =>
      this.#tell((listener) => listener.onQueryProgress?.({ progress }));
    // Batches that an earlier run left owed can be delivered before the start is over.
    for (const progress of query.recentProgress) report(progress);
    query.progress$.subscribe(report);
    const end = (): void => {
      const { exception } = query;
      this.#queries.delete(query);
      this.#terminated = { exception: exception ?? this.#terminated?.exception };
      this.#tell((listener) => listener.onQueryTerminated?.({ id, runId, exception: exception?.message ?? null }));
      this.#ended$.next();
    };
    ended.then(end, end);
  }

  #tell(call: (listener: StreamingQueryListener) => unknown): void {
    for (const listener of [...this.#listeners]) {
      new Promise((resolve) => resolve(call(listener))).catch((error: unknown) =>
        this.#log.warn(`A query listener failed: ${describeError(error)}`, { code: "LISTENER_FAILED" }),
      );
    }
  }
}
