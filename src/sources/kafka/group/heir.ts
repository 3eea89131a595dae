import { ConfigError, PassingError } from "../../../common/errors.js";
import { partitionKey } from "../client.js";
import { type Loss, settleTopics } from "../data-loss.js";
import { isAnotherTopic, type KafkaOffset, Positions } from "../positions.js";
import type { Partition } from "../requests.js";
import { isSameTopology, type Subscription, type Topology } from "../subscription.js";
import type { Cluster } from "./cluster.js";
import type { Coordinator } from "./coordinator.js";
import type { Generation } from "./generation.js";
import { type Identity, otherOwner, ownMarks, refuseExpired, settleMarks } from "./inheritance.js";
import { among, isForeignTo, isShared, type Mark, marksOf, positionsOf, updated } from "./marks.js";

export interface HeirSettings extends Identity {
  readonly coordinator: Coordinator;
  readonly cluster: Cluster;
  readonly subscription: Subscription;
  /** Throws, or notes that the member goes on. */
  readonly onLoss: (loss: Loss) => void;
}

export interface Inheritance {
  /** Where the member's partitions stand. */
  readonly stored: KafkaOffset;
  /** For the checkpoint: the topics that the group has offsets of, with none of the offsets. */
  readonly known: KafkaOffset;
}

/** Finds where a member's partitions stand, each time that it is given them or has had a failure. */
export class Heir {
  /** A topic that appears later is read from its start, whatever the options say of a new group. */
  private sawNoPartition = false;

  constructor(private readonly settings: HeirSettings) {}

  async refuseLateHandover(own: Positions): Promise<void> {
    const { coordinator, groupId, checkpointId } = this.settings;
    const marks = (await coordinator.marks()).filter((mark) => own.topics.has(mark.topic));
    if (marks.some((mark) => mark.note?.final && mark.offset !== own.get(mark))) {
      throw new ConfigError("GROUP_HAS_OWNER", {
        problem: `The checkpoint has moved since the group ${groupId} was last told its offsets.`,
        remedy: 'Stop all members, and run it once as a single process with this "kafka.group.id".',
        option: "coordination",
      });
    }
    if (!isForeignTo(marks, checkpointId)) return;
    throw new ConfigError("GROUP_STARTED_ELSEWHERE", {
      problem: `The group ${groupId} has run without the offsets of this checkpoint, so it may have loaded rows twice or left some out.`,
      remedy:
        "Compare the table with the topic; `millrace status` shows how far this checkpoint came. To join the group as it is, choose a new checkpointLocation.",
      option: "checkpointLocation",
    });
  }

  /** `local` is the checkpoint's offset. Undefined while the member must wait for the leader, or the next generation. */
  async inherit(generation: Generation, local: KafkaOffset): Promise<Inheritance | undefined> {
    const { coordinator, cluster, subscription, groupId, onLoss } = this.settings;
    // In this order, as the marks of a topic go when it is deleted.
    const found = await coordinator.marks();
    const topology = await cluster.survey();
    if (!isSameTopology(topology, generation.topology)) return void generation.end();
    this.sawNoPartition ||= topology.partitions.length === 0;
    const subscribed = among(found, topology.partitions);
    this.refuseCopies(subscribed);
    generation.heirOf = subscribed.map(({ note }) => note?.owner ?? note?.heirOf).find(Boolean);

    const own = Positions.from(local);
    for (const loss of settleTopics(own, topology, subscription)) onLoss(loss);
    refuseExpired(own, topology, found, groupId);
    let gifts = await this.handover(own, found);
    const hasBegun = subscribed.length > 0 || gifts.length > 0 || found.some(isShared);
    if (!hasBegun && topology.partitions.length > 0) {
      // One member starts all partitions, or the others could not tell a new group from a new partition.
      if (!generation.seat.isLeader) return undefined;
      const isNew = Object.keys(local.topics).length === 0 && !this.sawNoPartition;
      gifts = isNew ? marksOf(await cluster.starts()) : await this.fromTheStart(topology.partitions, topology);
    }
    await generation.store(gifts);

    const all = updated(found, gifts);
    const settled = await settleMarks(among(all, generation.partitions), generation, this.settings);
    const marks = await this.complete(settled, generation);
    return { stored: positionsOf(marks).stored(), known: knownTopics(own, [...all, ...marks], topology, groupId) };
  }

  private async handover(own: Positions, found: readonly Mark[]): Promise<Mark[]> {
    const marks = ownMarks(own, found, this.settings.checkpointId);
    if (marks.length === 0) return [];
    const existing = await this.settings.cluster.existing([...new Set(marks.map((mark) => mark.topic))]);
    return marks.filter((mark) => existing.has(mark.topic));
  }

  /** Going on from copies, which may lag, could double rows. */
  private refuseCopies(marks: readonly Mark[]): void {
    const owner = otherOwner(marks, this.settings.checkpointId);
    if (owner === undefined) return;
    throw new PassingError("GROUP_HAS_OWNER", {
      problem: `The offsets of the group ${this.settings.groupId} are copies: the true ones are in the checkpoint of a single process (query ${owner}).`,
      remedy:
        "Stop that process by SIGTERM once it owes nothing, or start a member on its checkpoint, which hands them over.",
    });
  }

  /** Gives each of the member's partitions a mark of group mode. One that is new is read from its start. */
  private async complete(marks: readonly Mark[], generation: Generation): Promise<Mark[]> {
    const { subscription, onLoss } = this.settings;
    const { topology, partitions } = generation;
    const idOf = ({ topic }: Mark): string | undefined => topology.topics.get(topic)?.id;
    const stale = marks.filter((mark) => isAnotherTopic(mark.note?.topicId, idOf(mark)));
    for (const loss of settleTopics(positionsOf(stale), topology, subscription)) onLoss(loss);
    const valid = marks.filter((mark) => !stale.includes(mark));
    const marked = new Set(valid.map(partitionKey));
    const added = [
      ...valid.filter((mark) => !isShared(mark)).map((mark) => ({ ...mark, note: { topicId: idOf(mark) } })),
      ...(await this.fromTheStart(
        partitions.filter((entry) => !marked.has(partitionKey(entry))),
        topology,
      )),
    ];
    await generation.store(added);
    return updated(valid, added);
  }

  private async fromTheStart(partitions: readonly Partition[], topology: Topology): Promise<Mark[]> {
    const positions = new Positions();
    positions.move(topology, await this.settings.cluster.earliest(partitions));
    return marksOf(positions);
  }
}

function knownTopics(own: Positions, marks: readonly Mark[], topology: Topology, group: string): KafkaOffset {
  const known = new Positions();
  for (const [name, { id, gone }] of own.topics) known.topics.set(name, { id, gone, offsets: new Map() });
  for (const { topic } of among(marks, topology.partitions)) {
    known.topics.set(topic, { id: topology.topics.get(topic)?.id, gone: false, offsets: new Map() });
  }
  return { ...known.stored(), group };
}
