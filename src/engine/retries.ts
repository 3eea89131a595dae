import type { Logger } from "../common/log.js";
import type { RetrySettings } from "../common/retry.js";
import { formatDuration } from "../common/units.js";

/** Someone waits for a batch job, so it gives up where a stream would go on. */
export const BATCH_RETRIES = 5;

export function logRetry(log: Logger): RetrySettings["onRetry"] {
  return (error, delayMs) =>
    log.warn(`${error.problem} ${error.remedy} Trying again in ${formatDuration(delayMs)}.`, {
      code: error.code,
      retryInMs: Math.round(delayMs),
    });
}
