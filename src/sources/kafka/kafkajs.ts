/** All that Millrace takes from inside kafkajs, whose version is pinned for that reason. */
import { createRequire } from "node:module";
import type { Socket } from "node:net";
import type { AssignerProtocol, KafkaConfig, Broker as PublicBroker } from "kafkajs";

export type Login = NonNullable<KafkaConfig["sasl"]>;

export interface Encoder {
  readonly buffer: Buffer;
  writeInt8(value: number): Encoder;
  writeInt32(value: number): Encoder;
  writeUVarInt(value: number): Encoder;
  writeString(value: string): Encoder;
  writeUVarIntString(value: string): Encoder;
  writeBytes(value: string): Encoder;
  writeBuffer(value: Buffer): Encoder;
}

export interface Request {
  readonly apiKey: number;
  readonly apiVersion: number;
  readonly apiName: string;
  encode(): Promise<Encoder>;
}

interface RequestQueue {
  readonly pending: readonly unknown[];
  scheduleCheckPendingRequests(): void;
}

interface ConnectionPool {
  readonly pool: readonly { readonly requestQueue: RequestQueue }[];
  send<T>(exchange: {
    request: Request;
    response: { decode(body: Buffer): Promise<T>; parse(decoded: T): Promise<T> };
  }): Promise<T>;
}

export interface Broker extends Omit<PublicBroker, "describeGroups" | "offsetFetch"> {
  readonly connectionPool: ConnectionPool;
  readonly versions: Readonly<Record<number, { readonly minVersion: number; readonly maxVersion: number }>>;
  findGroupCoordinator(request: {
    groupId: string;
    coordinatorType: 0;
  }): Promise<{ coordinator: { host: string; port: number } }>;
  joinGroup(request: {
    groupId: string;
    memberId: string;
    sessionTimeout: number;
    rebalanceTimeout: number;
    groupProtocols: { name: string; metadata: Buffer }[];
  }): Promise<{
    generationId: number;
    memberId: string;
    leaderId: string;
    /** Told to the leader alone. */
    members: { memberId: string; memberMetadata: Buffer }[];
  }>;
  syncGroup(request: {
    groupId: string;
    generationId: number;
    memberId: string;
    groupAssignment: { memberId: string; memberAssignment: Buffer }[];
  }): Promise<{ memberAssignment: Buffer }>;
  heartbeat(request: { groupId: string; groupGenerationId: number; memberId: string }): Promise<unknown>;
  leaveGroup(request: { groupId: string; memberId: string }): Promise<unknown>;
  describeGroups(request: { groupIds: string[] }): Promise<{ groups: { members: unknown[] }[] }>;
  /** With no topics, of all. */
  offsetFetch(request: { groupId: string; topics: [] }): Promise<{
    responses: { topic: string; partitions: { partition: number; offset: string; metadata: string | null }[] }[];
  }>;
  createTopics(request: { topics: object[]; timeout: number }): Promise<unknown>;
}

export interface BrokerSettings {
  readonly clientId: string;
  readonly sasl: Login | undefined;
  readonly connectionTimeout: number;
  readonly host: string;
  readonly port: number;
  readonly socketFactory: (events: { onConnect: () => void }) => Socket;
}

/** An error code of the protocol. */
export interface Refusal extends Error {
  readonly type: string;
  readonly retriable: boolean;
}

const require = createRequire(import.meta.url);
const BrokerClass: new (options: object) => Broker = require("kafkajs/src/broker");
const PoolClass: new (options: object) => ConnectionPool = require("kafkajs/src/network/connectionPool");

export const Encoder: new () => Encoder = require("kafkajs/src/protocol/encoder");
export const fetchRequest: (fields: object) => Request = require("kafkajs/src/protocol/requests/fetch/v11/request");
export const listOffsetsRequest: (fields: object) => Request =
  require("kafkajs/src/protocol/requests/listOffsets/v3/request");
export const refusalOf: (code: number) => Refusal = require("kafkajs/src/protocol/error").createErrorFromCode;
export const {
  MemberMetadata,
  MemberAssignment,
}: typeof AssignerProtocol = require("kafkajs/src/consumer/assignerProtocol");
/** The one codec that kafkajs has itself. */
export const GZIP = 1;

const ignore = (): void => {};
const logger = { debug: ignore, info: ignore, warn: ignore, error: ignore, namespace: (): object => logger };

/** A broker that never retries, and keeps no timer while it is idle. Its caller limits the time of each request. */
export function createBroker(settings: BrokerSettings): Broker {
  const connectionPool = new PoolClass({ ...settings, logger, enforceRequestTimeout: false, requestTimeout: 0 });
  for (const { requestQueue } of connectionPool.pool) {
    // Left alone, this runs every millisecond, with a negative delay of which newer Nodes warn on stderr.
    const schedule = requestQueue.scheduleCheckPendingRequests.bind(requestQueue);
    requestQueue.scheduleCheckPendingRequests = () => {
      if (requestQueue.pending.length > 0) schedule();
    };
  }
  return new BrokerClass({ connectionPool, logger, allowAutoTopicCreation: false });
}

/** With the broker's default partitions and replicas. kafkajs wraps the error code, which this brings out again. */
export async function createTopic(
  broker: Broker,
  topic: string,
  config: Record<string, string>,
  timeout: number,
): Promise<void> {
  const configEntries = Object.entries(config).map(([name, value]) => ({ name, value }));
  await broker
    .createTopics({ topics: [{ topic, configEntries }], timeout })
    .catch((error: { errors?: { code: number }[] }) => {
      throw error.errors?.[0] ? refusalOf(error.errors[0].code) : error;
    });
}
