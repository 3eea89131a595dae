import { setTimeout as delay } from "node:timers/promises";

/** Time as a dependency, so that the simulation can skip it. */
export interface Clock {
  now(): number;
  /** Ends early, and without an error, when `signal` aborts. */
  sleep(ms: number, signal: AbortSignal): Promise<void>;
}

/** Node fires a longer timer at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  sleep: (ms, signal) => delay(Math.min(Math.max(0, ms), MAX_TIMER_MS), undefined, { signal }).catch(() => {}),
};

/** Waits for work that nothing depends on, however it ends, but no longer than `mostMs`. */
export async function within(mostMs: number, work: Promise<unknown>, clock: Clock): Promise<void> {
  const waited = new AbortController();
  await Promise.race([work.catch(() => {}), clock.sleep(mostMs, waited.signal)]);
  waited.abort();
}

/** Doubles with each failure up to `mostMs`. The jitter keeps clients that failed together from returning together. */
export function backoffMs(failures: number, firstMs: number, mostMs: number): number {
  const ceiling = Math.min(mostMs, firstMs * 2 ** Math.min(failures - 1, 30));
  return ceiling * (0.5 + Math.random() / 2);
}
