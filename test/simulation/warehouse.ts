import { MillraceError, PassingError } from "../../src/common/errors.js";
import { RefusedError } from "../../src/delivery/loader.js";
import { TRUSTED_MEMORY_MS } from "../../src/delivery/recovery.js";
import type { SimulatedRow } from "./disk.js";
import type { Life, World } from "./world.js";

const failure = (problem) => new PassingError("SIMULATED", { problem, remedy: "" });

/** The label rules that both warehouses share, with everything that can befall a transaction. */
export class Warehouse {
  /** In commit order. */
  readonly stored: SimulatedRow[] = [];
  readonly everCommitted = new Set<string>();
  readonly forgotten = new Set<string>();
  private readonly labels = new Map<string, { state: string; rows: SimulatedRow[]; finishedAt?: number }>();
  /** Requests that are stuck in the network, and arrive after their sender has given up. */
  private stragglers: { sentAt: number; arrive: () => void }[] = [];

  constructor(
    private readonly world: World,
    private readonly flavor: "starrocks" | "doris",
    /** One phase relies on a least memory, which the guarantee states. Two phases rely on none. */
    private readonly leastMemoryMs: number,
  ) {}

  /** The calls of a `Loader` that reach the warehouse. `read` gives a part's rows. */
  calls(life: Life, read: (path: string) => SimulatedRow[]) {
    const call = (name, label, effect) => this.call(life, `${name} ${label}`, effect);
    return {
      state: ({ label }) => call("state", label, () => this.labels.get(label)?.state ?? "unknown"),
      commit: ({ label }) => call("commit", label, () => this.commit(label)),
      rollback: ({ label }) => call("rollback", label, () => this.rollBack(label)),
      prepare: async ({ label }, { path }) => {
        const rows = read(path);
        await call("begin", label, () => this.begin(label));
        await call("append", label, () => this.append(label, rows));
        return call("prepare", label, () => this.prepare(label));
      },
      load: ({ label }, { path }) => {
        const rows = read(path);
        return call("load", label, () => this.load(label, rows));
      },
    };
  }

  /** Time passes for the warehouse: it times transactions out, restarts, and forgets labels, oldest first. */
  age() {
    const { world } = this;
    const stragglers = this.stragglers.filter(({ sentAt }) => world.nowMs - sentAt < TRUSTED_MEMORY_MS / 5);
    this.stragglers = stragglers.filter(() => world.random.chance(0.7));
    for (const straggler of stragglers.filter((each) => !this.stragglers.includes(each))) straggler.arrive();

    for (const [label, { state }] of [...this.labels]) {
      if (state !== "open" && state !== "prepared") continue;
      if (world.fault(`expiry of ${label}`, 0.3)) this.finish(label, "aborted");
      else if (state === "open" && world.fault(`restart loses ${label}`, 0.3)) this.labels.delete(label);
    }
    if (world.fault("eviction", 0.5)) this.evict(world.random.pick(1, 2, 1000));
  }

  evict(count: number) {
    const old = [...this.labels].filter(
      ([, { finishedAt = Number.NaN }]) => this.world.nowMs - finishedAt >= this.leastMemoryMs,
    );
    for (const [label] of old.slice(0, count)) {
      this.labels.delete(label);
      this.forgotten.add(label);
    }
  }

  private async call(life: Life, what: string, effect) {
    const { world } = this;
    await world.interleave();
    life.step(`before ${what}`);
    this.age();
    if (world.fault(`${what} never arrives`)) throw failure("refused");
    if (world.fault(`${what} is delayed`)) {
      this.stragglers.push({ sentAt: world.nowMs, arrive: () => attempt(effect) });
      throw failure("timed out");
    }
    const { result, error } = attempt(effect);
    world.trace.push(`${what}: ${error?.problem ?? JSON.stringify(result)}`);
    await world.interleave();
    life.step(`after ${what}`);
    if (world.fault(`the reply to ${what} is lost`)) throw failure("reset");
    if (world.fault(`${what} gets an unfamiliar error`, 0.2))
      throw new MillraceError("ODD", { problem: "?", remedy: "" });
    if (error) throw error;
    return result;
  }

  private begin(label) {
    if ((this.labels.get(label)?.state ?? "aborted") !== "aborted") throw failure("label already exists");
    this.labels.set(label, { state: "open", rows: [] });
  }

  private append(label, rows) {
    const transaction = this.inState(label, "open");
    const isCut = this.world.fault(`the body of ${label} is cut`);
    transaction.rows.push(...(isCut ? rows.slice(0, rows.length >> 1) : rows));
    if (isCut) throw failure("reset");
  }

  private prepare(label) {
    const transaction = this.inState(label, "open");
    if (transaction.rows.some((row) => row.poison)) {
      this.finish(label, "aborted");
      throw new RefusedError("FILTERED", { problem: "filtered", remedy: "", blame: "rows", reason: "poison" });
    }
    transaction.state = "prepared";
    return {};
  }

  private commit(label) {
    // StarRocks answers a repeated commit with OK, and commits an open transaction as it stands.
    if (this.flavor === "starrocks" && this.labels.get(label)?.state === "committed") return;
    const { rows } = this.inState(label, "prepared", this.flavor === "starrocks" && "open");
    this.stored.push(...rows);
    this.everCommitted.add(label);
    this.finish(label, "committed");
  }

  private rollBack(label) {
    this.inState(label, "open", "prepared");
    this.finish(label, "aborted");
  }

  private load(label, rows) {
    this.begin(label);
    this.labels.get(label)!.rows = rows;
    const end = () => {
      this.prepare(label);
      this.commit(label);
      return {};
    };
    if (!this.world.fault(`${label} is slow`)) return end();
    const started = this.labels.get(label);
    // It ends at some later step, however much later that is.
    const arrive = () => this.labels.get(label) === started && attempt(end);
    this.stragglers.push({ sentAt: Number.POSITIVE_INFINITY, arrive });
    throw failure("timed out");
  }

  private inState(label, ...states) {
    const transaction = this.labels.get(label);
    if (transaction === undefined || !states.includes(transaction.state)) throw failure("no such transaction");
    return transaction;
  }

  /** Moves it to the end of the map, which is thus in the order of finishing. */
  private finish(label, state) {
    this.labels.delete(label);
    this.labels.set(label, { state, rows: [], finishedAt: this.world.nowMs });
  }
}

function attempt(effect) {
  try {
    return { result: effect() };
  } catch (error) {
    return { error };
  }
}
