import { setImmediate as nextTurn } from "node:timers/promises";

const LONGEST_TURN_MS = 10;

/** Lets timers and sockets run in the middle of a long loop of synchronous calls. */
export class Breather {
  private since = performance.now();

  get due(): boolean {
    return performance.now() - this.since > LONGEST_TURN_MS;
  }

  async breathe(): Promise<void> {
    await nextTurn();
    this.since = performance.now();
  }
}
