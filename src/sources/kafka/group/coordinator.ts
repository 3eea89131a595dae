import { randomUUID } from "node:crypto";
import { z } from "zod";
import { ConfigError, MillraceError, PassingError } from "../../../common/errors.js";
import type { KafkaClient } from "../client.js";
import { type BrokerConnection, refusalType } from "../connection.js";
import { type Broker, MemberAssignment, MemberMetadata } from "../kafkajs.js";
import { byTopic, type Partition } from "../requests.js";
import { assign, type Wish } from "./assignment.js";
import { decodeNote, encodeNote, type Mark } from "./marks.js";

/** A member's place in one generation of its group. */
export interface Seat {
  readonly generation: number;
  readonly memberId: string;
  readonly isLeader: boolean;
  readonly partitions: readonly Partition[];
}

/** Kafka's group protocol. Each call does one thing once: none of them joins again, or repeats a commit. */
export interface Coordinator {
  readonly groupId: string;
  /** Starts a new generation, or takes part in one. Undefined if that was overtaken by the next. */
  join(wish: Wish): Promise<Seat | undefined>;
  heartbeat(seat: Seat): Promise<"stable" | "rebalancing" | "expelled">;
  leave(): Promise<void>;
  countMembers(): Promise<number>;
  /** Of every topic. */
  marks(): Promise<Mark[]>;
  /** Resolves only if all were stored. Without a seat, Kafka takes them only while the group has no members. */
  store(marks: readonly Mark[], seat?: Seat): Promise<void>;
}

/** Only members that know the fence can agree on this name, so no other consumer gets into the group. */
const PROTOCOL = "millrace-1";
const EXPELLED = ["UNKNOWN_MEMBER_ID", "ILLEGAL_GENERATION"];
const REBALANCING = "REBALANCE_IN_PROGRESS";

const UserData = z.object({ topics: z.array(z.tuple([z.string(), z.int()])) });

export class KafkaCoordinator implements Coordinator {
  private connection: BrokerConnection | undefined;
  private memberId = "";
  private isJoining = false;

  constructor(
    private readonly client: KafkaClient,
    readonly groupId: string,
    private readonly sessionMs: number,
  ) {}

  async join(wish: Wish): Promise<Seat | undefined> {
    this.isJoining = true;
    try {
      return await this.joinAndSync(wish);
    } catch (error) {
      const type = refusalType(error) ?? "";
      if (type === "UNKNOWN_MEMBER_ID") this.memberId = "";
      if (type === REBALANCING || EXPELLED.includes(type)) return undefined;
      throw this.explainJoin(type) ?? error;
    } finally {
      this.isJoining = false;
    }
  }

  async heartbeat({ generation, memberId }: Seat): Promise<"stable" | "rebalancing" | "expelled"> {
    try {
      await this.call((broker) => broker.heartbeat({ groupId: this.groupId, groupGenerationId: generation, memberId }));
      return "stable";
    } catch (error) {
      if (refusalType(error) === REBALANCING) return "rebalancing";
      if (EXPELLED.includes(refusalType(error) ?? "")) return "expelled";
      throw error;
    }
  }

  async leave(): Promise<void> {
    const { groupId, memberId } = this;
    // The broker answers nothing on a connection that has a join pending.
    if (this.isJoining) this.connection?.interrupt();
    this.memberId = "";
    if (memberId !== "") await this.call((broker) => broker.leaveGroup({ groupId, memberId }));
  }

  async countMembers(): Promise<number> {
    const { groups } = await this.call((broker) => broker.describeGroups({ groupIds: [this.groupId] }));
    return groups[0]?.members.length ?? 0;
  }

  async marks(): Promise<Mark[]> {
    const { responses } = await this.call((broker) => broker.offsetFetch({ groupId: this.groupId, topics: [] }));
    return responses.flatMap(({ topic, partitions }) =>
      partitions
        .filter(({ offset }) => Number(offset) >= 0)
        .map(({ partition, offset, metadata }): Mark => {
          return { topic, partition, offset: Number(offset), note: decodeNote(metadata ?? "", { topic, partition }) };
        }),
    );
  }

  async store(marks: readonly Mark[], seat?: Seat): Promise<void> {
    const { groupId } = this;
    const topics = byTopic(
      marks.map(({ topic, partition, offset, note }) => ({
        topic,
        partition,
        offset: String(offset),
        metadata: encodeNote(note),
      })),
    );
    const sender = { groupGenerationId: seat?.generation ?? -1, memberId: seat?.memberId ?? "" };
    try {
      await this.call((broker) => broker.offsetCommit({ groupId, ...sender, topics }));
    } catch (error) {
      if (![REBALANCING, ...EXPELLED].includes(refusalType(error) ?? "")) throw error;
      throw seat === undefined ? groupInUse(groupId) : fenced(groupId);
    }
  }

  private async joinAndSync(wish: Wish): Promise<Seat> {
    const { groupId, sessionMs } = this;
    // Members get one session to finish their batches, and as long again to join.
    const rebalanceMs = 2 * sessionMs;
    // Kafka starts a new generation only for a member whose metadata has changed.
    const userData = Buffer.from(JSON.stringify({ topics: [...wish], nonce: randomUUID() }));
    const metadata = MemberMetadata.encode({ version: 0, topics: [...wish.keys()], userData });
    const request = { groupId, sessionTimeout: sessionMs, rebalanceTimeout: rebalanceMs, memberId: this.memberId };
    const { generationId, memberId, leaderId, members } = await this.call(
      (broker) => broker.joinGroup({ ...request, groupProtocols: [{ name: PROTOCOL, metadata }] }),
      rebalanceMs,
    );
    this.memberId = memberId;
    const wishes = new Map(members.map((member) => [member.memberId, decodeWish(member.memberMetadata)]));
    const groupAssignment = [...assign(wishes)].map(([id, share]) => ({
      memberId: id,
      memberAssignment: encodeShare(share),
    }));
    const { memberAssignment } = await this.call(
      (broker) => broker.syncGroup({ groupId, generationId, memberId, groupAssignment }),
      rebalanceMs,
    );
    const partitions = decodeShare(memberAssignment);
    return { generation: generationId, memberId, isLeader: leaderId === memberId, partitions };
  }

  /** After any failure the coordinator is looked up again, as it may have moved. */
  private async call<T>(work: (broker: Broker) => Promise<T>, waitMs = 0): Promise<T> {
    this.connection ??= await this.client.coordinator(this.groupId);
    try {
      return await this.connection.call(work, waitMs);
    } catch (error) {
      this.connection = undefined;
      throw error;
    }
  }

  private explainJoin(type: string): MillraceError | undefined {
    if (type === "INCONSISTENT_GROUP_PROTOCOL") {
      return new ConfigError("GROUP_TAKEN", {
        problem: `The group ${this.groupId} has members that are not Millrace in group mode.`,
        remedy: 'Stop them, or choose another "kafka.group.id".',
        option: "kafka.group.id",
      });
    }
    if (type !== "INVALID_SESSION_TIMEOUT") return undefined;
    return new ConfigError("BAD_OPTION", {
      problem: `Kafka refused a session timeout of ${this.sessionMs} ms.`,
      remedy: `Set "kafka.session.timeout.ms" between the broker's group.min.session.timeout.ms and group.max.session.timeout.ms.`,
      option: "kafka.session.timeout.ms",
    });
  }
}

export function fenced(groupId: string): PassingError {
  return new PassingError("GROUP_MOVED_ON", {
    problem: `The group ${groupId} shared its partitions anew while this member had a batch in hand.`,
    remedy: 'Whoever has them now settles the batch. If this happens often, raise "kafka.session.timeout.ms".',
  });
}

export function groupInUse(groupId: string): PassingError {
  return new PassingError("GROUP_IN_USE", {
    problem: `Other consumers are using the group ${groupId}.`,
    remedy: "Stop them first. One that was killed counts until its session times out.",
  });
}

function decodeWish(metadata: Buffer): Wish {
  const userData = MemberMetadata.decode(metadata)?.userData?.toString();
  try {
    return new Map(UserData.parse(JSON.parse(userData ?? "")).topics);
  } catch (cause) {
    const problem = "A member of the group describes itself in a way that this Millrace cannot read.";
    throw new MillraceError("GROUP_TOO_NEW", { problem, remedy: "Run the same release on every member.", cause });
  }
}

function encodeShare(share: readonly Partition[]): Buffer {
  const entries = byTopic(share).map(({ topic, partitions }) => [topic, partitions.map((each) => each.partition)]);
  return MemberAssignment.encode({ version: 0, assignment: Object.fromEntries(entries), userData: Buffer.alloc(0) });
}

function decodeShare(bytes: Buffer): Partition[] {
  return Object.entries(MemberAssignment.decode(bytes)?.assignment ?? {}).flatMap(([topic, partitions]) =>
    partitions.map((partition) => ({ topic, partition })),
  );
}
