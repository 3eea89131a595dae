import { defer, ignoreElements, type Observable, repeat, takeWhile } from "rxjs";
import type { Batch } from "../../checkpoint/batches.js";
import { Bell } from "../../common/bell.js";
import { PassingError } from "../../common/errors.js";
import { type Delivered, Delivery, type DeliverySettings } from "../../delivery/delivery.js";
import type { Feed } from "../feeds/feed.js";
import type { Pacer } from "./pacer.js";

export interface DispatchSettings extends Omit<DeliverySettings, "retry"> {
  readonly pacer: Pacer;
  readonly onDelivered: (batch: Batch, delivered: Delivered, deliveryMs: number) => void;
}

const RELEASE_RETRY_MS = 5000;

/** The delivery loop: takes owed batches to the sink in order, and tells the sources how far it has come. */
export class Dispatch {
  readonly delivery: Delivery;
  /** Set once the sources are open. Owed batches do not wait for that. */
  feed: Feed | undefined;
  private readonly bell: Bell;
  private isStagingOver = false;
  private released: string | undefined;

  constructor(private readonly settings: DispatchSettings) {
    this.bell = new Bell(settings.clock);
    this.delivery = new Delivery({ ...settings, retry: settings.pacer.retry });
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
    const { clock, pacer, onDelivered } = this.settings;
    await pacer.beforeBatch();
    const startedAt = clock.now();
    const delivered = await this.delivery.deliver(batch);
    pacer.delivered();
    onDelivered(batch, delivered, clock.now() - startedAt);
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
