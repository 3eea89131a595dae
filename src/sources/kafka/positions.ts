import { MillraceError } from "../../common/errors.js";
import { partitionKey } from "./client.js";
import type { Partition } from "./requests.js";
import type { Topology } from "./subscription.js";

type StoredTopic = {
  readonly id?: string;
  /** It was deleted, and the user went on. Its offsets stay, in case a broker only seemed not to know it. */
  readonly gone?: boolean;
  /** The next offset to read, by partition. */
  readonly offsets: { readonly [partition: string]: number };
};

/** What a checkpoint stores. Topics that are no longer read stay in it, so that reading them again doubles nothing. */
export type KafkaOffset = {
  readonly version: number;
  readonly topics: { readonly [topic: string]: StoredTopic };
  /** The consumer group that holds the offsets in group mode. Any that are left here are being handed to it. */
  readonly group?: string;
};

export interface TopicPositions {
  id: string | undefined;
  gone: boolean;
  readonly offsets: Map<number, number>;
}

const VERSION = 1;

/** A working copy of a `KafkaOffset`. */
export class Positions {
  readonly topics = new Map<string, TopicPositions>();

  static from(stored: KafkaOffset): Positions {
    if (stored.version !== VERSION) {
      throw new MillraceError("CHECKPOINT_TOO_NEW", {
        problem: `The checkpoint holds Kafka offsets in format ${stored.version}, and this Millrace knows ${VERSION}.`,
        remedy: "Run it with the newer Millrace that wrote it.",
      });
    }
    const positions = new Positions();
    for (const [name, { id, gone = false, offsets }] of Object.entries(stored.topics)) {
      const entries = Object.entries(offsets).map(([partition, offset]) => [Number(partition), offset] as const);
      positions.topics.set(name, { id, gone, offsets: new Map(entries) });
    }
    return positions;
  }

  get({ topic, partition }: Partition): number | undefined {
    return this.topics.get(topic)?.offsets.get(partition);
  }

  /** Takes the offsets, by `partitionKey`, of those partitions of `topology` that `offsets` holds. */
  move(topology: Topology, offsets: ReadonlyMap<string, number>): void {
    for (const entry of topology.partitions) {
      const offset = offsets.get(partitionKey(entry));
      if (offset === undefined) continue;
      const topic = this.topics.get(entry.topic) ?? { id: undefined, gone: false, offsets: new Map() };
      topic.id = topology.topics.get(entry.topic)?.id ?? topic.id;
      topic.offsets.set(entry.partition, offset);
      this.topics.set(entry.topic, topic);
    }
  }

  stored(): KafkaOffset {
    const topics = [...this.topics].map(([name, { id, gone, offsets }]): [string, StoredTopic] => [
      name,
      { ...(id && { id }), ...(gone && { gone }), offsets: Object.fromEntries(offsets) },
    ]);
    return { version: VERSION, topics: Object.fromEntries(topics) };
  }
}

/** Brokers that give no ids cannot tell. */
export function isAnotherTopic(oldId: string | undefined, newId: string | undefined): boolean {
  return oldId !== undefined && newId !== undefined && oldId !== newId;
}
