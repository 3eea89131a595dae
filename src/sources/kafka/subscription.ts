import type { KafkaClient } from "./client.js";
import type { Partition, TopicMetadata } from "./requests.js";

/** What is to be read. */
export type Subscription =
  | { readonly pattern: RegExp }
  /** With no partitions listed, all of a topic's. */
  | { readonly topics: ReadonlyMap<string, readonly number[] | undefined> };

/** What there is of a subscription now. */
export interface Topology {
  readonly topics: ReadonlyMap<string, TopicMetadata>;
  readonly partitions: readonly Partition[];
  /** Names the topics and partitions that were asked for and do not exist. */
  readonly absent: readonly string[];
}

export function includesTopic(subscription: Subscription, topic: string): boolean {
  return "pattern" in subscription ? subscription.pattern.test(topic) : subscription.topics.has(topic);
}

/** Whether both have the same topics, with as many partitions. */
export function isSameTopology(one: Topology, other: Topology): boolean {
  const outline = ({ topics }: Topology): string =>
    String([...topics.values()].map(({ name, id, leaders }) => `${name} ${id} ${leaders.size}`).sort());
  return outline(one) === outline(other);
}

/** Asks the cluster for the partitions of a subscription. */
export class Surveyor {
  private matches: readonly string[] = [];
  private listedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly client: KafkaClient,
    private readonly subscription: Subscription,
    /** How long a list of all topics serves a pattern. Such a list can be large. */
    private readonly listMaxAgeMs: number,
  ) {}

  async survey(): Promise<Topology> {
    const { subscription } = this;
    if ("pattern" in subscription) {
      const topics = await this.matching(subscription.pattern);
      const absent = topics.length === 0 ? ["topic that matches the pattern"] : [];
      return { topics: byName(topics), partitions: topics.flatMap((topic) => partitionsOf(topic)), absent };
    }
    const topics = byName((await this.client.metadata([...subscription.topics.keys()])).topics);
    const partitions: Partition[] = [];
    const absent: string[] = [];
    for (const [name, assigned] of subscription.topics) {
      const topic = topics.get(name);
      if (topic === undefined) absent.push(`topic ${name}`);
      for (const entry of topic === undefined ? [] : partitionsOf(topic, assigned)) {
        if (topic?.leaders.has(entry.partition)) partitions.push(entry);
        else absent.push(`partition ${entry.partition} of topic ${name}`);
      }
    }
    return { topics, partitions, absent };
  }

  private async matching(pattern: RegExp): Promise<readonly TopicMetadata[]> {
    if (performance.now() - this.listedAt < this.listMaxAgeMs) return (await this.client.metadata(this.matches)).topics;
    const all = await this.client.metadata(undefined);
    const topics = all.topics.filter((topic) => !topic.internal && pattern.test(topic.name));
    this.matches = topics.map((topic) => topic.name);
    this.listedAt = performance.now();
    return topics;
  }
}

function byName(topics: readonly TopicMetadata[]): Map<string, TopicMetadata> {
  return new Map(topics.map((topic) => [topic.name, topic]));
}

function partitionsOf(topic: TopicMetadata, numbers: readonly number[] = [...topic.leaders.keys()]): Partition[] {
  return numbers.map((partition) => ({ topic: topic.name, partition }));
}
