import { defer, firstValueFrom, retry } from "rxjs";
import { backoffMs, type Clock } from "./clock.js";
import { MillraceError, PassingError } from "./errors.js";
import { formatCount } from "./units.js";

export interface RetrySettings {
  readonly clock: Clock;
  /** Ends the waiting, with the signal's reason as the error. A try that is under way is not cut short by it. */
  readonly signal: AbortSignal;
  readonly maxRetries: number;
  readonly firstDelayMs?: number;
  readonly onRetry: (error: PassingError, delayMs: number) => void;
}

const FIRST_DELAY_MS = 250;
const MAX_DELAY_MS = 15_000;
/** A server that is behind with compaction needs minutes, and each early try sets it back. */
const BUSY_FIRST_DELAY_MS = 2000;
const BUSY_MAX_DELAY_MS = 30_000;
const MAX_REQUESTED_DELAY_MS = 3_600_000;

/** Runs `work` again after each `PassingError`. It can call `progressed` to start the count of failures anew. */
export function retryPassing<T>(work: (progressed: () => void) => Promise<T>, settings: RetrySettings): Promise<T> {
  let failures = 0;
  const progressed = (): void => {
    failures = 0;
  };
  const delay = async (error: unknown): Promise<void> => {
    if (!(error instanceof PassingError)) throw error;
    settings.signal.throwIfAborted();
    if (++failures > settings.maxRetries) throw givenUp(error, failures);
    const delayMs = delayAfter(error, failures, settings.firstDelayMs);
    settings.onRetry(error, delayMs);
    await settings.clock.sleep(delayMs, settings.signal);
    settings.signal.throwIfAborted();
  };
  return firstValueFrom(defer(() => work(progressed)).pipe(retry({ delay })));
}

export function isBusy(error: PassingError): boolean {
  return error.code === "WAREHOUSE_BUSY";
}

function delayAfter(error: PassingError, failures: number, firstDelayMs: number | undefined): number {
  const [firstMs, mostMs] = isBusy(error) ? [BUSY_FIRST_DELAY_MS, BUSY_MAX_DELAY_MS] : [FIRST_DELAY_MS, MAX_DELAY_MS];
  const ownMs = backoffMs(failures, firstDelayMs ?? firstMs, Math.max(mostMs, firstDelayMs ?? 0));
  return Math.max(ownMs, Math.min(error.retryAfterMs ?? 0, MAX_REQUESTED_DELAY_MS));
}

function givenUp(error: PassingError, tries: number): MillraceError {
  const problem = `${error.problem} Gave up after ${formatCount(tries, "try", "tries")}.`;
  return new MillraceError(error.code, { problem, remedy: error.remedy, cause: error });
}
