/** The requests whose answers Millrace reads itself: kafkajs knows no topic ids, and fails all partitions for one. */
import type { HostPort } from "../../common/address.js";
import { MillraceError } from "../../common/errors.js";
import { type Broker, Encoder, fetchRequest, listOffsetsRequest, type Request, refusalOf } from "./kafkajs.js";
import { WireReader } from "./wire.js";

export interface Partition {
  readonly topic: string;
  readonly partition: number;
}

export interface TopicMetadata {
  readonly name: string;
  readonly errorCode: number;
  /** New whenever a topic is created. Brokers before 2.8 have none. */
  readonly id: string | undefined;
  readonly internal: boolean;
  /** By partition. Undefined where there is no leader now. */
  readonly leaders: ReadonlyMap<number, HostPort | undefined>;
}

export interface Metadata {
  readonly clusterId: string;
  readonly brokers: readonly HostPort[];
  readonly topics: readonly TopicMetadata[];
}

export interface AbortedTransaction {
  readonly producerId: number;
  readonly firstOffset: number;
}

export interface Fetched extends Partition {
  readonly errorCode: number;
  readonly aborted: readonly AbortedTransaction[];
  /** Record batches, of which the last may be cut. */
  readonly batches: Buffer;
}

export interface FetchLimits {
  readonly committedOnly: boolean;
  readonly maxWaitMs: number;
  readonly maxBytes: number;
  readonly maxPartitionBytes: number;
}

const METADATA = { apiKey: 3, apiName: "Metadata" };
const NO_TOPIC_ID = Buffer.alloc(16);

/** All topics, if `topics` is undefined. */
export async function askMetadata(broker: Broker, topics: readonly string[] | undefined): Promise<Metadata> {
  const withIds = (broker.versions[METADATA.apiKey]?.maxVersion ?? 0) >= 10;
  const body = withIds ? encodeMetadataV10(topics) : encodeMetadataV7(topics);
  const request = { ...METADATA, apiVersion: withIds ? 10 : 7, encode: async () => body };
  return send(broker, request, withIds, (reader) => decodeMetadata(reader, withIds));
}

/** For each partition, the first offset at or after its `timestamp`, or -1. */
export async function askOffsets(
  broker: Broker,
  wanted: readonly (Partition & { readonly timestamp: number })[],
  committedOnly: boolean,
): Promise<(Partition & { readonly errorCode: number; readonly offset: number })[]> {
  const request = listOffsetsRequest({ replicaId: -1, isolationLevel: Number(committedOnly), topics: byTopic(wanted) });
  return send(broker, request, false, (reader) =>
    eachPartition(reader, (topic, partition) => {
      const errorCode = reader.int16();
      reader.int64(); // The record's time.
      return { topic, partition, errorCode, offset: reader.int64() };
    }),
  );
}

/** The broker serves partitions in the order given, and only the first with data is sure to get a whole batch. */
export async function askRecords(
  broker: Broker,
  wanted: readonly (Partition & { readonly offset: number })[],
  limits: FetchLimits,
): Promise<{ readonly throttled: boolean; readonly partitions: Fetched[] }> {
  const maxBytes = limits.maxPartitionBytes;
  const request = fetchRequest({
    replicaId: -1,
    isolationLevel: Number(limits.committedOnly),
    maxWaitTime: limits.maxWaitMs,
    minBytes: 1,
    maxBytes: limits.maxBytes,
    topics: byTopic(
      wanted.map(({ topic, partition, offset }) => ({ topic, partition, fetchOffset: offset, maxBytes })),
    ),
  });
  return send(broker, request, false, (reader, throttleMs) => {
    const errorCode = reader.int16();
    if (errorCode !== 0) throw refusalOf(errorCode);
    reader.int32(); // The fetch session.
    const partitions = eachPartition(reader, (topic, partition) => {
      const errorCode = reader.int16();
      reader.take(24); // High watermark, last stable offset and log start.
      const aborted = reader.array(() => ({ producerId: reader.int64(), firstOffset: reader.int64() }));
      reader.int32(); // The preferred replica.
      return { topic, partition, errorCode, aborted, batches: reader.bytes() };
    });
    return { throttled: throttleMs > 0, partitions };
  });
}

/** Groups partitions as requests list them, in the order of each topic's first. */
export function byTopic<T extends Partition>(partitions: Iterable<T>): { topic: string; partitions: T[] }[] {
  const topics = new Map<string, { topic: string; partitions: T[] }>();
  for (const entry of partitions) {
    const group = topics.get(entry.topic) ?? { topic: entry.topic, partitions: [] };
    topics.set(entry.topic, group);
    group.partitions.push(entry);
  }
  return [...topics.values()];
}

async function send<T>(
  broker: Broker,
  request: Request,
  flexible: boolean,
  read: (reader: WireReader, throttleMs: number) => T,
): Promise<T> {
  const { minVersion = 0, maxVersion = -1 } = broker.versions[request.apiKey] ?? {};
  if (request.apiVersion < minVersion || request.apiVersion > maxVersion) {
    throw new MillraceError("KAFKA_VERSION", {
      problem: `The Kafka broker does not take ${request.apiName} requests of version ${request.apiVersion}.`,
      remedy: "Millrace needs the protocol of Kafka 2.3 or later.",
    });
  }
  // kafkajs holds back the next request for `clientSideThrottleTime`, as quotas demand.
  const decode = async (body: Buffer): Promise<{ clientSideThrottleTime: number; answer: T }> => {
    const reader = new WireReader(body, flexible);
    reader.skipTags();
    const throttleMs = reader.int32();
    return { clientSideThrottleTime: throttleMs, answer: read(reader, throttleMs) };
  };
  const { answer } = await broker.connectionPool.send({ request, response: { decode, parse: async (same) => same } });
  return answer;
}

function eachPartition<T>(reader: WireReader, read: (topic: string, partition: number) => T): T[] {
  return reader
    .array(() => {
      const topic = reader.string();
      return reader.array(() => read(topic, reader.int32()));
    })
    .flat();
}

function encodeMetadataV7(topics: readonly string[] | undefined): Encoder {
  const body = new Encoder().writeInt32(topics?.length ?? -1);
  for (const topic of topics ?? []) body.writeString(topic);
  return body.writeInt8(0); // Create no topic.
}

function encodeMetadataV10(topics: readonly string[] | undefined): Encoder {
  // The first byte ends the header, with its tags, which kafkajs does not write.
  const body = new Encoder().writeUVarInt(0).writeUVarInt(topics === undefined ? 0 : topics.length + 1);
  for (const topic of topics ?? []) body.writeBuffer(NO_TOPIC_ID).writeUVarIntString(topic).writeUVarInt(0);
  // Create no topic, list no rights on the cluster or on topics, no tags.
  return body.writeBuffer(Buffer.alloc(4));
}

function decodeMetadata(reader: WireReader, withIds: boolean): Metadata {
  const brokers = new Map(
    reader.array((): [number, HostPort] => {
      const entry: [number, HostPort] = [reader.int32(), { host: reader.string(), port: reader.int32() }];
      reader.string(); // The rack.
      reader.skipTags();
      return entry;
    }),
  );
  const clusterId = reader.string();
  reader.int32(); // The controller.
  const readLeader = (): [number, HostPort | undefined] => {
    reader.int16(); // An error here says no more than a missing leader does.
    const entry: [number, HostPort | undefined] = [reader.int32(), brokers.get(reader.int32())];
    reader.int32(); // The leader's epoch, then three lists of replicas.
    for (let list = 0; list < 3; list++) reader.array(() => reader.int32());
    reader.skipTags();
    return entry;
  };
  const topics = reader.array((): TopicMetadata => {
    const errorCode = reader.int16();
    const name = reader.string();
    const id = withIds ? reader.take(16) : NO_TOPIC_ID;
    const internal = reader.int8() !== 0;
    const leaders = new Map(reader.array(readLeader).sort(([a], [b]) => a - b));
    if (withIds) reader.int32(); // The rights.
    reader.skipTags();
    return { name, errorCode, id: id.equals(NO_TOPIC_ID) ? undefined : id.toString("base64url"), internal, leaders };
  });
  return { clusterId, brokers: [...brokers.values()], topics };
}
