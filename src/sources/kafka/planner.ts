import { ConfigError, PassingError } from "../../common/errors.js";
import type { Logger } from "../../common/log.js";
import { suggest } from "../../common/nearest.js";
import { EARLIEST, type KafkaClient, LATEST, partitionKey } from "./client.js";
import { type Loss, settlePartitions, settleTopics } from "./data-loss.js";
import { type KafkaOptions, placeOf, subscriptionOf } from "./options.js";
import { findOffsets } from "./places.js";
import { isAnotherTopic, Positions } from "./positions.js";
import type { Range } from "./range-reader.js";
import { type Subscription, Surveyor, type Topology } from "./subscription.js";

export interface Manner {
  readonly streaming: boolean;
  readonly bounded: boolean;
  readonly preview: boolean;
}

export interface Plan {
  readonly topology: Topology;
  /** For every partition, what there is to read. Often nothing. */
  readonly ranges: readonly Range[];
  readonly losses: readonly Loss[];
}

/** A preview of a query that starts at the end shows the last of what is there. */
const PREVIEW_OFFSETS = 20;

/** Chooses the partitions and offsets of a query that has the subscription to itself. */
export class Planner {
  private readonly subscription: Subscription;
  private readonly surveyor: Surveyor;
  private readonly reportedAbsent = new Set<string>();
  /** Where a bounded run ends, by `partitionKey`. */
  private finish: ReadonlyMap<string, number> | undefined;

  constructor(
    private readonly client: KafkaClient,
    private readonly options: KafkaOptions,
    private readonly manner: Manner,
    private readonly log: Logger,
  ) {
    this.subscription = subscriptionOf(options);
    this.surveyor = new Surveyor(client, this.subscription, options["kafka.metadata.max.age.ms"]);
  }

  async initial(): Promise<Positions> {
    const { streaming, bounded, preview } = this.manner;
    const topology = await this.surveyor.survey();
    if (bounded || preview) await this.refuseAbsent(topology);
    const given = placeOf(this.options, "starting");
    const start = given ?? { option: "startingOffsets", place: { by: "offset", at: streaming ? LATEST : EARLIEST } };
    const mustMatch = this.options.startingOffsetsByTimestampStrategy === "error";
    const offsets = await findOffsets(this.client, topology.partitions, { ...start, mustMatch });
    if (start.place.at === LATEST && given === undefined) {
      this.log.info('A new query reads only records that arrive from now on. For older ones, set "startingOffsets".');
    }
    if (start.place.at === LATEST && preview) {
      for (const [key, earliest] of await this.client.offsetsAt(topology.partitions, EARLIEST)) {
        offsets.set(key, Math.max(earliest, (offsets.get(key) ?? 0) - PREVIEW_OFFSETS));
      }
    }
    if (bounded) await this.fixFinish(topology);
    const positions = new Positions();
    positions.move(topology, offsets);
    return positions;
  }

  /** Brings `positions` into line with the cluster: what is new is read from its start. */
  async plan(positions: Positions): Promise<Plan> {
    const topology = await this.surveyor.survey();
    const { partitions } = topology;
    const losses = settleTopics(positions, topology, this.subscription);
    if (losses.length === 0) this.reportAbsent(topology);
    const unknown = partitions.filter((entry) => positions.get(entry) === undefined);
    positions.move(topology, await this.client.offsetsAt(unknown, EARLIEST));

    if (this.manner.bounded) await this.fixFinish(topology);
    const ends = await this.client.offsetsAt(partitions, LATEST);
    const beyond = partitions.filter((entry) => (positions.get(entry) ?? 0) > (ends.get(partitionKey(entry)) ?? 0));
    if (beyond.length > 0) {
      losses.push(...(await settlePartitions(this.client, positions, topology, beyond)));
      await confirmTopics(this.client, topology, beyond);
    }
    const ranges = partitions.map((entry): Range => {
      const [key, start = 0] = [partitionKey(entry), positions.get(entry)];
      const end = Math.min(ends.get(key) ?? 0, this.finish ? (this.finish.get(key) ?? 0) : Number.POSITIVE_INFINITY);
      return { ...entry, start, end: Math.max(start, end) };
    });
    return { topology, ranges, losses };
  }

  private async fixFinish({ partitions }: Topology): Promise<void> {
    const end = placeOf(this.options, "ending") ?? { option: "endingOffsets", place: { by: "offset", at: LATEST } };
    this.finish ??= await findOffsets(this.client, partitions, end);
  }

  private reportAbsent({ absent }: Topology): void {
    for (const name of absent.filter((name) => !this.reportedAbsent.has(name))) {
      this.reportedAbsent.add(name);
      this.log.warn(`Kafka has no ${name}. If one appears, it is read from its start.`);
    }
  }

  private async refuseAbsent({ absent: [absent] }: Topology): Promise<void> {
    if (absent === undefined) return;
    const names = (await this.client.metadata(undefined)).topics.flatMap((topic) => (topic.internal ? [] : topic.name));
    const misspelt = /^topic (\S+)$/.exec(absent)?.[1];
    throw new ConfigError("UNKNOWN_TOPIC", {
      problem: `Kafka has no ${absent}.`,
      remedy: misspelt && names.length > 0 ? suggest(misspelt, names) : "Create it, or read another.",
    });
  }
}

/** Requests name a topic, not its id. If the id is the same afterwards, their answers were about that topic. */
export async function confirmTopics(
  client: KafkaClient,
  topology: Topology,
  used: readonly { readonly topic: string }[],
): Promise<void> {
  const names = [...new Set(used.map(({ topic }) => topic))];
  const now = new Map((await client.metadata(names)).topics.map((topic) => [topic.name, topic]));
  const changed = names.find(
    (name) => !now.has(name) || isAnotherTopic(topology.topics.get(name)?.id, now.get(name)?.id),
  );
  if (changed === undefined) return;
  const problem = `The topic ${changed} was deleted while it was being read.`;
  throw new PassingError("KAFKA_TOPIC_CHANGED", { problem, remedy: "What was read is dropped, and read again." });
}
