import { seededRandom } from "../support/random.js";

export class Crash extends Error {}

/** Chance and time for one schedule. Everything that a simulated process touches passes through `step`. */
export class World {
  readonly random;
  /** What happened, for the report of a failing seed. */
  readonly trace: string[] = [];
  nowMs = 1_700_000_000_000;
  /** Faults left. When they are spent the world behaves, so every schedule ends. */
  faults: number;
  private readonly faultChance: number;

  constructor(seed: number) {
    this.random = seededRandom(seed);
    this.faults = this.random.between(1, 12);
    this.faultChance = this.random.pick(0.01, 0.03, 0.1);
  }

  fault(what: string, weight = 1) {
    if (this.faults === 0 || !this.random.chance(this.faultChance * weight)) return false;
    this.faults--;
    this.trace.push(`FAULT ${what}`);
    return true;
  }

  /** Lets the other loop run, some of the time. */
  async interleave() {
    for (let turns = this.random.pick(0, 1, 10, 40); turns > 0; turns--) await undefined;
  }

  readonly clock = {
    now: () => this.nowMs,
    sleep: (ms: number, signal: AbortSignal) =>
      new Promise<void>((resolve) => {
        if (signal.aborted) return resolve();
        const wake = () => {
          clearImmediate(timer);
          signal.removeEventListener("abort", wake);
          resolve();
        };
        const elapse = () => {
          this.nowMs += Math.ceil(ms);
          wake();
        };
        const timer = Number.isFinite(ms) ? setImmediate(elapse) : undefined;
        signal.addEventListener("abort", wake);
      }),
  };
}

/** One life of a process. Once it has crashed, nothing that it tries has any effect. */
export class Life {
  isDead = false;

  constructor(private readonly world: World) {}

  step(what: string, weight = 0.5) {
    this.isDead ||= this.world.fault(`crash ${what}`, weight);
    if (this.isDead) throw new Crash(what);
  }
}
