import { formatAddress, type HostPort } from "../../common/address.js";
import { backoffMs, systemClock } from "../../common/clock.js";
import { PassingError } from "../../common/errors.js";
import { Fallbacks } from "../../common/fallbacks.js";
import { BrokerConnection, type ConnectionSettings, explainRefusal } from "./connection.js";
import { refusalOf } from "./kafkajs.js";
import { askMetadata, askOffsets, type Metadata, type Partition, type TopicMetadata } from "./requests.js";

export interface ClientSettings extends ConnectionSettings {
  readonly bootstrap: readonly HostPort[];
  /** The isolation level is `read_committed`. */
  readonly committedOnly: boolean;
}

/** A broker answers a connection's requests in turn, so those that it may hold back get a connection of their own. */
export type Lane = "read" | "poll" | "group" | "write";

/** Times that stand for the ends of a log. */
export const LATEST = -1;
export const EARLIEST = -2;

const UNKNOWN_TOPIC = 3;
const LEADER_NOT_AVAILABLE = 5;
const ATTEMPTS = 5;

/** Such as `orders/3`. No topic has a slash in its name. */
export function partitionKey({ topic, partition }: Partition): string {
  return `${topic}/${partition}`;
}

export function describePartition({ topic, partition }: Partition): string {
  return `topic ${topic}, partition ${partition}`;
}

export function partitionError(errorCode: number, partition: Partition): Error {
  return explainRefusal(refusalOf(errorCode), describePartition(partition));
}

/** Connections to a cluster, and what is known of its leaders. It holds no positions. */
export class KafkaClient {
  private readonly connections = new Map<string, BrokerConnection>();
  private readonly topics = new Map<string, TopicMetadata>();
  /** Whom to ask about the cluster. */
  private readonly contacts: Fallbacks<HostPort>;
  private interruptions = 0;
  private closed = false;

  constructor(readonly settings: ClientSettings) {
    this.contacts = new Fallbacks(settings.bootstrap);
  }

  connection(address: HostPort, lane: Lane): BrokerConnection {
    const key = `${lane} ${formatAddress(address)}`;
    const connection = this.connections.get(key) ?? new BrokerConnection(address, this.settings);
    this.connections.set(key, connection);
    if (this.closed) connection.close();
    return connection;
  }

  /** Those of the named topics that exist, or all. */
  async metadata(names: readonly string[] | undefined): Promise<Metadata> {
    const metadata = await this.anyBroker("read", (connection) => connection.call((to) => askMetadata(to, names)));
    const known = [...this.contacts.addresses.slice(0, 1), ...this.settings.bootstrap, ...metadata.brokers];
    this.contacts.addresses = [...new Map(known.map((address) => [formatAddress(address), address])).values()];
    for (const name of names ?? [...this.topics.keys()]) this.topics.delete(name);
    const topics = metadata.topics.filter((topic) => topic.errorCode !== UNKNOWN_TOPIC);
    for (const topic of topics) {
      if (topic.errorCode !== 0 && names) throw explainRefusal(refusalOf(topic.errorCode), `topic ${topic.name}`);
      this.topics.set(topic.name, topic);
    }
    return { ...metadata, topics };
  }

  /** Splits partitions among their leaders, as the last `metadata` named them. Keeps their order. */
  byLeader<T extends Partition>(partitions: Iterable<T>, lane: Lane): Map<BrokerConnection, T[]> {
    const shares = new Map<BrokerConnection, T[]>();
    for (const entry of partitions) {
      const leader = this.topics.get(entry.topic)?.leaders.get(entry.partition);
      if (leader === undefined) throw partitionError(LEADER_NOT_AVAILABLE, entry);
      const connection = this.connection(leader, lane);
      const share = shares.get(connection) ?? [];
      shares.set(connection, share);
      share.push(entry);
    }
    return shares;
  }

  /**
   * By `partitionKey`, the first offset at or after a time, `EARLIEST` or `LATEST`; -1 if no record is that late.
   * With `committedOnly`, a log ends where its first open transaction starts.
   */
  async offsetsAt<T extends Partition>(
    partitions: readonly T[],
    time: number | ((partition: T) => number),
    committedOnly = this.settings.committedOnly,
  ): Promise<Map<string, number>> {
    const wanted = partitions.map((entry) => ({ ...entry, timestamp: typeof time === "number" ? time : time(entry) }));
    const answers = await Promise.all(
      [...this.byLeader(wanted, "read")].map(([connection, share]) =>
        connection.call((broker) => askOffsets(broker, share, committedOnly)),
      ),
    );
    const offsets = new Map<string, number>();
    for (const answer of answers.flat()) {
      if (answer.errorCode !== 0) throw partitionError(answer.errorCode, answer);
      offsets.set(partitionKey(answer), answer.offset);
    }
    return offsets;
  }

  async coordinator(groupId: string): Promise<BrokerConnection> {
    const { coordinator } = await this.anyBroker("group", (connection) =>
      connection.call((broker) => broker.findGroupCoordinator({ groupId, coordinatorType: 0 })),
    );
    return this.connection({ host: coordinator.host, port: coordinator.port }, "group");
  }

  /** Rides out a leader's change, which takes a moment. `work` must start by asking for `metadata`. */
  async patiently<T>(work: () => Promise<T>, signal: AbortSignal = new AbortController().signal): Promise<T> {
    const deadline = Date.now() + this.settings.connectTimeoutMs;
    const interrupt = (): void => {
      this.interruptions++;
      for (const [key, connection] of this.connections) if (key.startsWith("read")) connection.interrupt();
    };
    signal.addEventListener("abort", interrupt);
    try {
      for (let attempt = 1; ; attempt++) {
        signal.throwIfAborted();
        try {
          return await work();
        } catch (error) {
          signal.throwIfAborted();
          if (!(error instanceof PassingError) || attempt === ATTEMPTS || Date.now() > deadline) throw error;
          if (this.closed) throw error;
          await systemClock.sleep(backoffMs(attempt, 100, 1000), signal);
        }
      }
    } finally {
      signal.removeEventListener("abort", interrupt);
    }
  }

  close(): void {
    this.closed = true;
    for (const connection of this.connections.values()) connection.close();
  }

  anyBroker<T>(lane: Lane, ask: (connection: BrokerConnection) => Promise<T>): Promise<T> {
    const { interruptions } = this;
    return this.contacts.ask(
      (address) => ask(this.connection(address, lane)),
      () => this.interruptions !== interruptions,
    );
  }
}
