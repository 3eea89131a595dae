import type { BadRecord, RawRecord } from "../../../common/bad-record.js";
import { PassingError } from "../../../common/errors.js";
import type { SourceContext } from "../../source.js";
import { describePartition, EARLIEST, type KafkaClient } from "../client.js";
import { toDeadLetter } from "../columns.js";
import { subscriptionOf } from "../options.js";
import { Planner } from "../planner.js";
import type { Positions } from "../positions.js";
import { type BoundedSink, type Range, RangeReader } from "../range-reader.js";
import { byTopic, type Partition } from "../requests.js";
import { type KafkaSetup, KafkaSource } from "../source.js";
import { Surveyor, type Topology } from "../subscription.js";
import { DeadLetterTopic } from "./dead-letter-topic.js";

/** Reads some partitions from given offsets. */
export type Reader = Pick<KafkaSource, "next" | "backlog" | "close">;

/** What a member needs of Kafka beside the group protocol. */
export interface Cluster {
  survey(): Promise<Topology>;
  /** Those of the topics that exist. */
  existing(topics: readonly string[]): Promise<Set<string>>;
  /** Where the options say that a new group starts, in every partition. */
  starts(): Promise<Positions>;
  /** By `partitionKey`. Follows a `survey`. */
  earliest(partitions: readonly Partition[]): Promise<ReadonlyMap<string, number>>;
  reader(partitions: readonly Partition[]): Reader;
  /** The record in a range of one offset. */
  record(range: Range, signal: AbortSignal): Promise<RawRecord>;
  setAside(letters: readonly BadRecord[]): Promise<void>;
  close(): void;
}

export function kafkaCluster(
  client: KafkaClient,
  setup: KafkaSetup,
  context: SourceContext,
  letterTopic: string,
): Cluster {
  const { options, log } = setup;
  const surveyor = new Surveyor(client, subscriptionOf(options), options["kafka.metadata.max.age.ms"]);
  const planner = new Planner(client, options, { streaming: true, bounded: false, preview: false }, log);
  const letters = new DeadLetterTopic(client, letterTopic, log);
  return {
    survey: () => client.patiently(() => surveyor.survey()),
    existing: async (topics) => new Set((await client.metadata(topics)).topics.map((topic) => topic.name)),
    starts: () => client.patiently(() => planner.initial()),
    earliest: (partitions) => client.offsetsAt(partitions, EARLIEST),
    reader(partitions) {
      const entries = byTopic(partitions).map(
        (each) => [each.topic, each.partitions.map((entry) => entry.partition)] as const,
      );
      const only = { subscribe: undefined, subscribePattern: undefined, assign: { topics: new Map(entries) } };
      return new KafkaSource({ ...setup, options: { ...options, ...only } }, context);
    },
    record: (range, signal) => client.patiently(() => readRecord(client, setup, range, signal), signal),
    setAside: (bad) => letters.add(bad),
    close: () => client.close(),
  };
}

async function readRecord(
  client: KafkaClient,
  { options }: KafkaSetup,
  range: Range,
  signal: AbortSignal,
): Promise<RawRecord> {
  let found: RawRecord | undefined;
  const sink: BoundedSink = {
    room: 1,
    isFull: false,
    breathe: () => undefined,
    add({ bytes, source, offset, timestampMs, timestampType, keyStart, keyLength, valueStart, valueLength }) {
      const part = (start: number, length: number): Buffer | null =>
        length < 0 ? null : bytes.subarray(start, start + length);
      const [key, value] = [part(keyStart, keyLength), part(valueStart, valueLength)];
      const letter = toDeadLetter({ ...source, offset, timestamp: timestampMs, timestampType, key, value });
      found = { ...letter, raw: letter.raw ?? Buffer.alloc(0) };
    },
  };
  await client.metadata([range.topic]);
  const limits = { maxFetchBytes: options["kafka.fetch.max.bytes"], maxBatchBytes: options.maxDecompressedBytes };
  await new RangeReader(client, limits).read([range], sink, signal);
  if (found !== undefined) return found;
  throw new PassingError("KAFKA_NO_DATA", {
    problem: `The record at offset ${range.start} of ${describePartition(range)} is no longer there.`,
    remedy: "The partition is read again from that offset.",
  });
}
