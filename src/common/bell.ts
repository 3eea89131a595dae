import type { Clock } from "./clock.js";

/** Wakes one waiting loop. A ring while nobody waits is kept, so that none is lost. */
export class Bell {
  private rung = false;
  private waiter: AbortController | undefined;

  constructor(private readonly clock: Clock) {}

  ring(): void {
    this.rung = true;
    this.waiter?.abort();
  }

  /** Returns at the next ring, or after `mostMs`. */
  async wait(mostMs = Number.POSITIVE_INFINITY): Promise<void> {
    if (!this.rung) {
      this.waiter = new AbortController();
      await this.clock.sleep(mostMs, this.waiter.signal);
      this.waiter = undefined;
    }
    this.rung = false;
  }
}
