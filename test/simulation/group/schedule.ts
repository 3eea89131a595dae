import assert from "node:assert/strict";
import { settlerOf } from "../../../src/delivery/group-courier.js";
import { positionsOf, settled } from "../../../src/sources/kafka/group/marks.js";
import { takeOver } from "../../../src/sources/kafka/group/take-over.js";
import { Warehouse } from "../warehouse.js";
import { Group } from "./coordinator.js";
import { emptyCheckpoint, loaderOf, startMember } from "./member.js";
import { Process, TimedWorld } from "./time.js";

const INPUT_MS = 15_000;
const PATIENCE_MS = 600_000;

/** Several members on one topic, from the start or from a single process's checkpoint, until the input is through. */
export class GroupSchedule {
  readonly world: TimedWorld;
  readonly warehouse: Warehouse;
  readonly group: Group;
  /** By partition. */
  readonly log = [];
  readonly letters = new Set<number>();
  readonly seen = { deaths: 0, fenced: 0, doubts: 0, deadLetters: 0, handovers: 0, takeOvers: 0 };
  private readonly members = new Map();
  private disks = 0;
  private rows = 0;
  private isRetired = false;
  private failure;

  constructor(seed: number, flavor: "starrocks" | "doris") {
    this.world = new TimedWorld(seed);
    this.world.faults *= 3;
    this.warehouse = new Warehouse(this.world, flavor, 0);
    this.group = new Group(this.world);
    for (let count = this.world.random.between(1, 4); count > 0; count--) this.log.push([]);
  }

  get topology() {
    const leaders = new Map(this.log.map((_, partition) => [partition, undefined]));
    const partitions = this.log.map((_, partition) => ({ topic: "in", partition }));
    return { topics: new Map([["in", { name: "in", id: "id", leaders }]]), partitions, absent: [] };
  }

  fail(error) {
    this.failure ??= error;
  }

  async run() {
    const { world } = this;
    const { random } = world;
    const inputEndsAt = world.nowMs + INPUT_MS;
    if (random.chance(0.3)) this.start(this.singleProcess());
    for (let count = random.between(1, 3); count > 0; count--) world.after(random.pick(0, 0, 5000), () => this.start());
    const badShare = random.pick(0, 0.15);
    for (let count = random.between(5, 40); count > 0; count--)
      world.after(random.between(0, INPUT_MS), () => this.append(badShare));
    if (random.chance(0.3)) world.after(random.between(0, INPUT_MS), () => this.log.push([]));
    if (random.chance(0.5)) world.after(random.between(0, INPUT_MS), () => [...this.members.values()][0]?.stop());

    if (random.chance(0.2)) await this.moveToOneProcess(world.nowMs + random.between(INPUT_MS / 2, INPUT_MS));
    else await this.until(() => world.nowMs > inputEndsAt && this.isThrough(), "the group makes progress");
    // Members that wake up, and requests that are still on their way, must do no harm either.
    await world.runUntil(() => this.warehouse.age(), 15_000);
    this.verify();
  }

  private async until(condition, what) {
    assert.ok(await this.world.runUntil(() => this.failure || condition(), PATIENCE_MS), what);
    if (this.failure) throw this.failure;
  }

  private append(badShare) {
    const { random } = this.world;
    const partition = random.between(0, this.log.length - 1);
    this.log[partition].push({
      id: this.rows++,
      partition,
      poison: random.chance(badShare),
      isBad: random.chance(badShare),
    });
  }

  /** A checkpoint that has delivered some rows, of which the group has an older copy of the offsets. */
  private singleProcess() {
    this.seen.handovers++;
    const checkpoint = emptyCheckpoint(this.disks++, () => this.world.nowMs);
    for (let count = 0; count < 6; count++) this.append(0);
    this.warehouse.stored.push(...this.log.flat());
    const marks = this.log.map(({ length }, partition) => ({
      topic: "in",
      partition,
      offset: length,
      note: { topicId: "id" },
    }));
    checkpoint.positions.apply([{ source: 0, end: positionsOf(marks).stored() }]);
    this.group.write(
      marks.map((mark) => ({ ...mark, offset: mark.offset >> 1, note: { ...mark.note, owner: checkpoint.queryId } })),
    );
    return checkpoint;
  }

  /** A member that ends is replaced. Only `lasting`, a single process's checkpoint, outlives it. */
  private start(lasting = undefined) {
    if (this.isRetired) return;
    const { world } = this;
    const process = new Process(world, `member${this.members.size}@${world.nowMs % 1e6}`);
    const member = startMember(this, process, lasting ?? emptyCheckpoint(this.disks++, () => world.nowMs));
    this.members.set(process, member);
    process.onDeath = () => {
      this.seen.deaths++;
      this.members.delete(process);
      if (world.random.chance(0.2)) world.after(1000, () => this.warehouse.evict(1000));
      world.after(world.random.pick(100, 5000), () => this.start(lasting));
    };
    member.ended.catch((error) => this.explain(error)).then(() => process.die());
  }

  private explain(error) {
    if (error.code === "IN_DOUBT") this.resolve();
    else if (error.code !== "ODD") this.fail(error);
  }

  /** Does what an operator would, who looks at the table. */
  private resolve() {
    this.seen.doubts++;
    for (const mark of this.group.marks.filter(({ note }) => note.pending?.inDoubt)) {
      const { label } = mark.note.pending;
      if (!this.warehouse.forgotten.has(label)) this.fail(new Error(`${label} is in doubt for no reason`));
      this.group.write([settled(mark, this.warehouse.everCommitted.has(label))]);
    }
  }

  private isThrough() {
    const { marks } = this.group;
    const isAtEnd = ({ partition, offset, note }) =>
      offset === this.log[partition].length && !note.pending && !note.owner;
    return marks.length === this.log.length && marks.every(isAtEnd);
  }

  /** Takes the offsets over in mid-stream. The rows behind them are the single process's matter, and are cut off. */
  private async moveToOneProcess(at: number) {
    const { world, group } = this;
    const hasBegun = () => group.marks.length > 0 && group.marks.every(({ note }) => !note.owner);
    await this.until(() => world.nowMs > at && hasBegun(), "the group starts");
    this.isRetired = true;
    for (const [process, member] of [...this.members]) world.random.chance(0.5) ? process.die() : member.stop();
    let positions;
    const attempt = () => {
      const process = new Process(world, "single");
      process.onDeath = () => positions ?? world.after(1000, attempt);
      const settle = settlerOf(loaderOf(this, process), new AbortController().signal);
      takeOver(positionsOf([]).stored(), group.clientOf(process), this.topology, {
        groupId: "simulated",
        checkpointId: "single",
        settle,
      })
        .then((taken) => {
          positions = taken;
        })
        .catch((error) => error.name === "PassingError" || this.explain(error))
        .then(() => process.die());
    };
    attempt();
    await this.until(() => positions, "a single process takes over");
    this.seen.takeOvers++;
    this.ends = (partition) => positions.get({ topic: "in", partition }) ?? 0;
  }

  private ends = (partition) => this.log[partition].length;

  private verify() {
    if (this.failure) throw this.failure;
    const ids = (rows) => rows.toSorted((a, b) => a.partition - b.partition).map((row) => row.id);
    const input = this.log.flatMap((rows, partition) => rows.slice(0, this.ends(partition)));
    const isGood = (row) => !row.poison && !row.isBad;
    assert.deepEqual(ids(this.warehouse.stored), ids(input.filter(isGood)), "each row is stored once, in its order");
    for (const row of input)
      assert.equal(this.letters.has(row.id), !isGood(row), "each bad row, and no other, is set aside");
    this.seen.deadLetters += this.letters.size;
    this.seen.fenced += this.group.fencedCommits;
  }
}
