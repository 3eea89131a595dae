import type { PassingError } from "../../common/errors.js";
import { isBusy, type RetrySettings } from "../../common/retry.js";

const LEAST_PACE_MS = 1000;
const MOST_PACE_MS = 60_000;
/** Each batch that goes through without complaint shortens the pace by this factor. */
const PACE_DECAY = 0.7;

/** Spaces batches out as the warehouse, and the sink's options, ask. */
export class Pacer {
  /** The least time between batches. It grows while the warehouse is busy, and so do the batches. */
  paceMs = 0;
  /** For deliveries: it notes each sign of pressure. */
  readonly retry: RetrySettings;
  private metPressure = false;
  private lastDeliveredAt = Number.NEGATIVE_INFINITY;

  constructor(
    retry: RetrySettings,
    private readonly batchIntervalMs = 0,
  ) {
    const onRetry = (error: PassingError, delayMs: number): void => {
      if (isBusy(error)) this.slowDown(delayMs);
      retry.onRetry(error, delayMs);
    };
    this.retry = { ...retry, onRetry };
  }

  async beforeBatch(): Promise<void> {
    const { clock, signal } = this.retry;
    const pauseMs = this.batchIntervalMs - Math.abs(clock.now() - this.lastDeliveredAt);
    if (pauseMs > 0) await clock.sleep(pauseMs, signal);
  }

  delivered(): void {
    this.lastDeliveredAt = this.retry.clock.now();
    if (!this.metPressure) this.paceMs = this.paceMs < LEAST_PACE_MS / 4 ? 0 : this.paceMs * PACE_DECAY;
    this.metPressure = false;
  }

  /** The pace doubles with each batch that meets pressure, and keeps up with the back-off. */
  private slowDown(delayMs: number): void {
    this.paceMs = Math.min(MOST_PACE_MS, Math.max(LEAST_PACE_MS, delayMs, this.paceMs * (this.metPressure ? 1 : 2)));
    this.metPressure = true;
  }
}
