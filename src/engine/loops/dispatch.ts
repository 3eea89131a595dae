import { defer, ignoreElements, type Observable, repeat, takeWhile } from "rxjs";
import type { Batch } from "../../checkpoint/batches.js";
import { PassingError } from "../../common/errors.js";
import { isBusy } from "../../common/retry.js";
import { type Delivered, Delivery, type DeliverySettings } from "../../delivery/delivery.js";
import type { Feed } from "../feeds/feed.js";
import { Bell } from "./bell.js";

export interface DispatchSettings extends DeliverySettings {
  readonly onDelivered: (batch: Batch, delivered: Delivered, deliveryMs: number) => void;
}

const LEAST_PACE_MS = 1000;
const MOST_PACE_MS = 60_000;
/** Each batch that goes through without complaint shortens the pace by this factor. */
const PACE_DECAY = 0.7;
const RELEASE_RETRY_MS = 5000;

/** The delivery loop: takes owed batches to the sink in order, and tells the sources how far it has come. */
export class Dispatch {
  readonly delivery: Delivery;
  /** The least time between batches. It grows while the warehouse is busy, and so do the batches. */
  paceMs = 0;
  /** Set once the sources are open. Owed batches do not wait for that. */
  feed: Feed | undefined;
  private readonly bell: Bell;
  private metPressure = false;
  private isStagingOver = false;
  private released: string | undefined;
  private lastDeliveredAt = Number.NEGATIVE_INFINITY;

  constructor(private readonly settings: DispatchSettings) {
    this.bell = new Bell(settings.clock);
    const onRetry = (error: PassingError, delayMs: number): void => {
      if (isBusy(error)) this.slowDown(delayMs);
      settings.retry.onRetry(error, delayMs);
    };
    this.delivery = new Delivery({ ...settings, retry: { ...settings.retry, onRetry } });
  }

  wake(): void {
    this.bell.ring();
  }

  /** The loop ends once nothing more is owed. */
  drain(): void {
    this.isStagingOver = true;
    this.wake();
  }

  loop(): Observable<never> {
    return defer(() => this.turn()).pipe(
      repeat(),
      takeWhile((goOn) => goOn),
      ignoreElements(),
    );
  }

  private async turn(): Promise<boolean> {
    const isLastTurn = this.isStagingOver;
    const [batch] = this.settings.checkpoint.batches.owed();
    if (batch !== undefined) await this.deliver(batch);
    const isReleased = await this.release();
    if (batch !== undefined) return true;
    if (isLastTurn) return false;
    await this.bell.wait(isReleased ? undefined : RELEASE_RETRY_MS);
    return true;
  }

  private async deliver(batch: Batch): Promise<void> {
    const { clock, policy, retry, onDelivered } = this.settings;
    const pauseMs = (policy.batchIntervalMs ?? 0) - Math.abs(clock.now() - this.lastDeliveredAt);
    if (pauseMs > 0) await clock.sleep(pauseMs, retry.signal);
    const startedAt = clock.now();
    this.metPressure = false;
    const delivered = await this.delivery.deliver(batch);
    this.lastDeliveredAt = clock.now();
    if (!this.metPressure) this.paceMs = this.paceMs < LEAST_PACE_MS / 4 ? 0 : this.paceMs * PACE_DECAY;
    onDelivered(batch, delivered, this.lastDeliveredAt - startedAt);
  }

  /** The pace doubles with each batch that meets pressure, and keeps up with the back-off. */
  private slowDown(delayMs: number): void {
    this.paceMs = Math.min(MOST_PACE_MS, Math.max(LEAST_PACE_MS, delayMs, this.paceMs * (this.metPressure ? 1 : 2)));
    this.metPressure = true;
  }

  /** A release only tidies up, so one that fails for a while holds no batch back. */
  private async release(): Promise<boolean> {
    const { checkpoint, log } = this.settings;
    const offsets = checkpoint.deliveredOffsets();
    if (this.feed === undefined || JSON.stringify(offsets) === this.released) return true;
    try {
      await this.feed.release(offsets);
    } catch (error) {
      if (!(error instanceof PassingError)) throw error;
      log.warn(`${error.problem} ${error.remedy}`, { code: error.code });
      return false;
    }
    this.released = JSON.stringify(offsets);
    return true;
  }
}
