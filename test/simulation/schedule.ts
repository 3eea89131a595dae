import assert from "node:assert/strict";
import { silentLogger } from "../../src/common/log.js";
import { TRUSTED_MEMORY_MS } from "../../src/delivery/recovery.js";
import { SourceFeed, storeStarts } from "../../src/engine/feeds/source-feed.js";
import { Loops } from "../../src/engine/loops/loops.js";
import { Progress } from "../../src/engine/progress.js";
import { AVAILABLE_NOW } from "../../src/engine/trigger.js";
import { Disk, type SimulatedRow } from "./disk.js";
import { Warehouse } from "./warehouse.js";
import { Life, World } from "./world.js";

/** One pipeline, run with the real loops, checkpoint and commit protocol until all of its input is through. */
export class Schedule {
  readonly world: World;
  readonly seen = { crashes: 0, doubts: 0, deadLetters: 0 };
  private readonly disk: Disk;
  private readonly warehouse: Warehouse;
  private readonly input: SimulatedRow[];
  private readonly lanes: number;
  private released = 0;

  constructor(
    seed: number,
    flavor: "starrocks" | "doris",
    private readonly protocol: "two-phase" | "one-phase",
  ) {
    this.world = new World(seed);
    const { random } = this.world;
    this.disk = new Disk(this.world);
    this.warehouse = new Warehouse(this.world, flavor, protocol === "one-phase" ? TRUSTED_MEMORY_MS + 1 : 0);
    this.lanes = random.pick(1, 1, 2);
    const [tables, poison] = [random.pick(1, 1, 2), random.pick(0, 0, 0.15)];
    this.input = Array.from({ length: random.between(1, 12) }, (_, id) => ({
      id,
      key: random.between(0, 3),
      table: `table${random.between(1, tables)}`,
      poison: random.chance(poison),
    }));
  }

  async run() {
    for (let lives = 0; !(await this.live()); lives++) {
      assert.ok(lives < 100, "the pipeline makes progress");
      this.disk.powerCut();
      this.world.nowMs += this.world.random.pick(100, 100, 60_000, 86_400_000);
      if (this.world.random.chance(0.2)) this.warehouse.evict(1000);
    }
    await this.verify();
  }

  /** True if it ran to the end. */
  private async live() {
    const life = new Life(this.world);
    const { clock } = this.world;
    this.world.trace.push("START");
    try {
      const checkpoint = this.disk.open(life);
      await checkpoint.sweepOutbox();
      if (checkpoint.positions.sources().length === 0) checkpoint.positions.reset(["simulated"]);
      const loops = new Loops({
        checkpoint,
        clock,
        loader: this.loader(life),
        policy: { labelPrefix: "" },
        trigger: AVAILABLE_NOW,
        streaming: true,
        deadLetters: { maxRatio: 1, maxBytes: 1e9 },
        progress: new Progress({ id: "", name: undefined, sink: "", clock, log: silentLogger }),
        log: silentLogger,
      });
      const sources = [this.source(life, checkpoint)];
      await loops.run(async () => {
        await storeStarts(sources, checkpoint.positions);
        return new SourceFeed(sources, checkpoint.positions.offsets(), this.writer(life), 1);
      });
      return !life.isDead;
    } catch (error) {
      if (error instanceof assert.AssertionError) throw error;
      if (life.isDead) this.seen.crashes++;
      else if (error.code === "IN_DOUBT") this.resolve();
      else if (error.code !== "ODD") throw error;
      return false;
    }
  }

  /** Does what an operator would, who looks at the table. */
  private resolve() {
    this.seen.doubts++;
    const { parts } = this.disk.open();
    for (const part of parts.owed().filter(({ trouble }) => trouble !== undefined)) {
      const isOld = this.protocol === "one-phase" && this.world.nowMs - part.changedAt > TRUSTED_MEMORY_MS;
      assert.ok(this.warehouse.forgotten.has(part.label!) || isOld, `${part.label} is in doubt for a reason`);
      parts.update(part, { state: this.warehouse.everCommitted.has(part.label!) ? "committed" : "staged" });
    }
  }

  private source(life, checkpoint) {
    return {
      initial: async () => 0,
      next: async (start) => {
        await this.world.interleave();
        life.step("while reading", 0.2);
        assert.ok(start >= this.released, "input that was released is never read again");
        if (start === this.input.length) return undefined;
        const end = Math.min(this.input.length, start + this.world.random.between(1, 6));
        return { end, cutShort: this.world.random.chance(0.5), records: { rows: this.input.slice(start, end) } };
      },
      release: async (end) => {
        life.step("before a release", 0.2);
        const settled = new Set([...this.warehouse.stored, ...lettersOf(checkpoint)].map((row) => row.id));
        assert.ok(
          this.input.slice(0, end).every((row) => settled.has(row.id)),
          "only delivered input is released",
        );
        this.released = end;
      },
      backlog: () => ({}),
    };
  }

  /** Cuts parts at random, so a batch that was staged again would not match its first labels. */
  private writer(life) {
    return {
      dispose: async () => {},
      write: async ([{ records }], { newPath }) => {
        await this.world.interleave();
        life.step("while encoding", 0.2);
        const open = new Map();
        const parts = [];
        for (const row of records.rows) {
          const lane = row.key % this.lanes;
          const slot = `${row.table} ${lane}`;
          if (!open.has(slot) || this.world.random.chance(0.3)) {
            open.set(slot, { lane, rows: [], target: { table: row.table, protocol: this.protocol, details: null } });
            parts.push(open.get(slot));
          }
          open.get(slot).rows.push(row);
        }
        const written = parts.map((part) => this.writePart(part, newPath(), part.rows));
        return { parts: written, deadLetters: [], inputRows: [records.rows.length], inputBytes: 0 };
      },
    };
  }

  private writePart({ target, lane }, path, rows) {
    this.disk.write(path, rows);
    return { path, rows: rows.length, target, lane };
  }

  private loader(life) {
    const read = (path) => this.disk.read(path);
    return {
      ...this.warehouse.calls(life, read),
      split: async (part, [first, second]) => {
        life.step("before a split");
        const rows = read(part.path);
        const half = rows.length >> 1;
        return [this.writePart(part, first, rows.slice(0, half)), this.writePart(part, second, rows.slice(half))];
      },
      async *rows({ path }) {
        for (const row of read(path)) yield Buffer.from(JSON.stringify(row));
      },
    };
  }

  private async verify() {
    // Requests that are still on their way must do no harm either.
    for (let step = 0; step < 20; step++) this.warehouse.age();
    const checkpoint = this.disk.open();
    const ids = (rows) => rows.map((row) => row.id);
    const byKey = (rows) => ids(rows.toSorted((a, b) => a.table.localeCompare(b.table) || a.key - b.key));
    const good = this.input.filter((row) => !row.poison);
    assert.deepEqual(byKey(this.warehouse.stored), byKey(good), "each row is stored once, each key's rows in order");
    const letters = ids(lettersOf(checkpoint)).sort((a, b) => a - b);
    assert.deepEqual(letters, ids(this.input.filter((row) => row.poison)), "each refused row is one dead letter");
    assert.equal(checkpoint.facts.get("committedRows"), good.length);
    assert.equal(this.released, this.input.length);
    assert.equal(this.disk.fileCount, 0, "the outbox is empty");
    this.seen.deadLetters += letters.length;
  }
}

function lettersOf(checkpoint) {
  return [...checkpoint.deadLetters.all()].map(({ raw }) => JSON.parse(raw.toString()));
}
