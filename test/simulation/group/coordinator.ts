import { PassingError } from "../../../src/common/errors.js";
import { partitionKey } from "../../../src/sources/kafka/client.js";
import { assign } from "../../../src/sources/kafka/group/assignment.js";
import { fenced } from "../../../src/sources/kafka/group/coordinator.js";
import { decodeNote, encodeNote } from "../../../src/sources/kafka/group/marks.js";
import type { Process, TimedWorld } from "./time.js";

export const SESSION_MS = 3000;

/** Kafka's side of a consumer group. Like Kafka, it lets a member commit any partition, and may store half a commit. */
export class Group {
  fencedCommits = 0;
  private readonly stored = new Map();
  private readonly members = new Map<string, { wish; seenAt: number; admit?: (seat) => void }>();
  private generation = 0;
  /** Since when members have been asked to join again. */
  private rebalancingSince: number | undefined;
  private ids = 0;

  constructor(private readonly world: TimedWorld) {
    const tick = () => {
      this.expel();
      world.after(500, tick);
    };
    tick();
  }

  get marks() {
    return [...this.stored.values()].map(({ metadata, ...mark }) => ({ ...mark, note: decodeNote(metadata, mark) }));
  }

  write(marks) {
    for (const { note, ...mark } of marks) this.stored.set(partitionKey(mark), { ...mark, metadata: encodeNote(note) });
  }

  /** The `Coordinator` of one process. */
  clientOf(process: Process) {
    let memberId = "";
    return {
      groupId: "simulated",
      join: async (wish) => {
        if (!this.members.has(memberId)) memberId = `${process.name}-${this.ids++}`;
        const id = memberId;
        return process.request("join", () => this.join(id, wish));
      },
      heartbeat: (seat) => process.request("heartbeat", () => this.heartbeat(seat), 0.1),
      leave: () => process.request("leave", () => this.remove(memberId)),
      countMembers: () => process.request("count", () => this.members.size),
      marks: () => process.request("fetch", () => this.marks, 0.5),
      store: (marks, seat) => process.request(`store ${JSON.stringify(marks)}`, () => this.store(marks, seat), 2),
    };
  }

  private join(id, wish) {
    return new Promise((admit) => {
      this.members.get(id)?.admit?.(undefined);
      this.members.set(id, { wish, seenAt: this.world.nowMs, admit });
      this.rebalancingSince ??= this.world.nowMs;
      this.completeRebalance();
    });
  }

  private heartbeat({ memberId, generation }) {
    const member = this.members.get(memberId);
    if (member === undefined || generation !== this.generation) return "expelled";
    member.seenAt = this.world.nowMs;
    return this.rebalancingSince === undefined ? "stable" : "rebalancing";
  }

  private store(marks, seat) {
    if (this.heartbeat(seat) === "expelled") {
      this.fencedCommits++;
      throw fenced("simulated");
    }
    const isWhole = marks.length < 2 || !this.world.fault("only half of a commit is stored", 2);
    this.write(isWhole ? marks : marks.slice(1));
    if (!isWhole) throw new PassingError("SIMULATED", { problem: "one partition was refused", remedy: "" });
  }

  private expel() {
    const { nowMs } = this.world;
    const isOverdue = nowMs - (this.rebalancingSince ?? nowMs) > 2 * SESSION_MS;
    for (const [id, { admit, seenAt }] of [...this.members]) {
      if (admit === undefined && (isOverdue || nowMs - seenAt > SESSION_MS)) this.members.delete(id) && this.changed();
    }
    this.completeRebalance();
  }

  private remove(id) {
    this.members.get(id)?.admit?.(undefined);
    if (this.members.delete(id)) this.changed();
    this.completeRebalance();
  }

  private changed() {
    this.rebalancingSince ??= this.world.nowMs;
  }

  private completeRebalance() {
    if (this.rebalancingSince === undefined || [...this.members.values()].some(({ admit }) => !admit)) return;
    this.rebalancingSince = undefined;
    const generation = ++this.generation;
    const shares = assign(new Map([...this.members].map(([id, { wish }]) => [id, wish])));
    for (const [index, [memberId, member]] of [...this.members].entries()) {
      member.admit?.({ generation, memberId, isLeader: index === 0, partitions: shares.get(memberId) });
      Object.assign(member, { admit: undefined, seenAt: this.world.nowMs });
    }
  }
}
