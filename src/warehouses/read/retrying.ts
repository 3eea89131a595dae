import { systemClock } from "../../common/clock.js";
import type { Logger } from "../../common/log.js";
import { retryPassing } from "../../common/retry.js";
import type { ReadOptions } from "./options.js";

export type Retrying = <T>(work: () => Promise<T>, signal: AbortSignal) => Promise<T>;

/** What it gives up on is no longer a passing error, so the engine does not try it again. */
export function retryingBy(options: ReadOptions, log: Logger): Retrying {
  return (work, signal) =>
    retryPassing(work, {
      clock: systemClock,
      signal,
      maxRetries: options["request.retries"],
      onRetry: (error) => log.warn(`${error.problem} Trying again.`),
    });
}
