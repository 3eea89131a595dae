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

/** Counts the failures in a row, and waits longer after each. */
export class Backoff {
  private failures = 0;

  constructor(private readonly settings: RetrySettings) {}

  reset(): void {
    this.failures = 0;
  }

  /** Resolves when it is time to try again. Throws any error but a passing one, and gives up as the settings say. */
  async after(error: unknown): Promise<void> {
    const { clock, signal, maxRetries, firstDelayMs, onRetry } = this.settings;
    if (!(error instanceof PassingError)) throw error;
    signal.throwIfAborted();
    if (++this.failures > maxRetries) throw givenUp(error, this.failures);
    const delayMs = delayAfter(error, this.failures, firstDelayMs);
    onRetry(error, delayMs);
    await clock.sleep(delayMs, signal);
    signal.throwIfAborted();
  }
}

/** Runs `work` again after each `PassingError`. It can call `progressed` to start the count of failures anew. */
export function retryPassing<T>(work: (progressed: () => void) => Promise<T>, settings: RetrySettings): Promise<T> {
  const backoff = new Backoff(settings);
  const delay = (error: unknown): Promise<void> => backoff.after(error);
  return firstValueFrom(defer(() => work(() => backoff.reset())).pipe(retry({ delay })));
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
