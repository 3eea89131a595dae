import { setImmediate as nextTurn } from "node:timers/promises";
import { PassingError } from "../../../src/common/errors.js";
import { World } from "../world.js";

const TIMEOUT_MS = 2000;

/** A world in which several processes share one clock, which jumps from each event to the next. */
export class TimedWorld extends World {
  private events: { at: number; run: () => void }[] = [];

  after(ms: number, run: () => void) {
    const event = { at: this.nowMs + Math.ceil(ms), run };
    this.events.splice(this.events.findLastIndex(({ at }) => at <= event.at) + 1, 0, event);
    return () => {
      this.events = this.events.filter((other) => other !== event);
    };
  }

  /** False if `condition` is still not true after `mostMs`. */
  async runUntil(condition, mostMs: number) {
    for (const deadline = this.nowMs + mostMs; this.nowMs < deadline; ) {
      await nextTurn();
      if (condition()) return true;
      const event = this.events.shift();
      if (event === undefined) return false;
      this.nowMs = event.at;
      event.run();
    }
    return false;
  }
}

/** A process that can die, or be paused for longer than any session, between any two of its steps. */
export class Process {
  isDead = false;
  onDeath = () => {};
  private wakesAt = 0;

  constructor(
    private readonly world: TimedWorld,
    readonly name: string,
  ) {}

  readonly clock = {
    now: () => this.world.nowMs,
    sleep: (ms: number, signal: AbortSignal) =>
      new Promise<void>((resolve) => {
        if (signal.aborted) return resolve();
        const wake = () => {
          cancel?.();
          signal.removeEventListener("abort", wake);
          resolve();
        };
        const cancel = Number.isFinite(ms) ? this.world.after(ms, () => this.whenAwake(wake)) : undefined;
        signal.addEventListener("abort", wake);
      }),
  };

  /** A moment passes, in which anything may happen to the process. If it dies, this never resolves. */
  step(what: string, weight = 1) {
    const { world } = this;
    if (world.fault(`${this.name} dies ${what}`, weight / 2)) this.die();
    else if (world.fault(`${this.name} is paused ${what}`, weight))
      this.wakesAt = world.nowMs + world.random.between(1000, 12_000);
    return new Promise<void>((resolve) => world.after(world.random.pick(0, 1, 20, 200), () => this.whenAwake(resolve)));
  }

  /** A request that may be lost, lose its answer, or arrive long after its sender has given up. */
  async request(what: string, effect, weight = 1) {
    const { world } = this;
    await this.step(`before ${what}`, weight);
    const arrive = async () => {
      const outcome = await Promise.allSettled([(async () => effect())()]);
      if (weight >= 1)
        world.trace.push(`${this.name} ${what}: ${outcome[0].reason?.code ?? JSON.stringify(outcome[0].value)}`);
      return outcome[0];
    };
    const isDelayed = world.fault(`${what} of ${this.name} is delayed`, weight);
    if (isDelayed) world.after(world.random.pick(500, 2500, 3000, 4000, 10_000), arrive);
    const outcome = isDelayed ? undefined : await arrive();
    await this.step(`after ${what}`, weight);
    if (outcome === undefined || world.fault(`the answer to ${what} of ${this.name} is lost`, weight)) {
      await this.clock.sleep(world.random.pick(0, TIMEOUT_MS), new AbortController().signal);
      throw new PassingError("SIMULATED", { problem: "timed out", remedy: "" });
    }
    if (outcome.status === "rejected") throw outcome.reason;
    return outcome.value;
  }

  die() {
    if (this.isDead) return;
    this.isDead = true;
    this.onDeath();
  }

  private whenAwake(run: () => void) {
    if (this.isDead) return;
    if (this.wakesAt <= this.world.nowMs) run();
    else this.world.after(this.wakesAt - this.world.nowMs + this.world.random.between(0, 3), () => this.whenAwake(run));
  }
}
