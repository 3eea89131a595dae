// Fills topics, through kafkajs as any other producer would. Plain Node, like the launcher.
import { randomUUID } from "node:crypto";
import { createRequire } from "node:module";
import { setTimeout as sleep } from "node:timers/promises";
import kafkajs from "kafkajs";

// Without this, every idle connection spins a timer, of which newer Nodes warn.
const queue = createRequire(import.meta.url)("kafkajs/src/network/requestQueue").prototype;
const schedule = queue.scheduleCheckPendingRequests;
queue.scheduleCheckPendingRequests = function () {
  if (this.pending.length > 0) schedule.call(this);
};

export const uniqueName = (prefix = "test") => `${prefix}-${randomUUID().slice(0, 8)}`;

/** A message is its value, or kafkajs's `{ key, value, partition, timestamp, headers }`. The partition is 0 unless given. */
const asMessage = (message) =>
  message === null || typeof message === "string" || Buffer.isBuffer(message)
    ? { partition: 0, value: message }
    : { partition: 0, ...message };

/** A new broker makes and loads its topic of offsets only when it is first asked, and refuses until then. */
export async function awaitCoordinator(brokers) {
  const admin = clientOf(brokers).admin();
  await admin.connect();
  try {
    for (let tries = 1; ; tries++, await sleep(50)) {
      const [{ status, reason }] = await Promise.allSettled([admin.fetchOffsets({ groupId: "warm-up" })]);
      if (status === "fulfilled") return;
      if (tries === 1200) throw reason;
    }
  } finally {
    await admin.disconnect();
  }
}

function clientOf(brokers) {
  return new kafkajs.Kafka({
    brokers: brokers.split(","),
    logLevel: kafkajs.logLevel.NOTHING,
    connectionTimeout: 20_000,
    retry: { retries: 30, initialRetryTime: 30, maxRetryTime: 1000 },
  });
}

export async function connectTopics(brokers) {
  const kafka = clientOf(brokers);
  const clients = [];
  const connected = async (client) => {
    clients.push(client);
    await client.connect();
    return client;
  };
  const producerWith = (options) =>
    connected(kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner, ...options }));
  const admin = await connected(kafka.admin());
  const producer = await producerWith({ idempotent: true });
  const created = new Set();

  const served = async (topic, partitions) => {
    for (let tries = 0; tries < 600; tries++) {
      const offsets = await admin.fetchTopicOffsets(topic).catch(() => []);
      if (offsets.length === partitions) return;
      await sleep(50);
    }
    throw new Error(`The topic ${topic} did not come up.`);
  };

  return {
    kafka,
    admin,
    /** Resolves to the topic's name once it can be read. `replicas` lists the brokers of each partition. */
    async create({ topic = uniqueName(), partitions = 1, config = {}, replicas = undefined } = {}) {
      const layout = replicas
        ? { replicaAssignment: replicas.map((replicas, partition) => ({ partition, replicas })) }
        : { numPartitions: partitions };
      const configEntries = Object.entries(config).map(([name, value]) => ({ name, value: String(value) }));
      await admin.createTopics({ waitForLeaders: false, topics: [{ topic, ...layout, configEntries }] });
      created.add(topic);
      await served(topic, replicas?.length ?? partitions);
      return topic;
    },
    async grow(topic, count) {
      await admin.createPartitions({ topicPartitions: [{ topic, count }] });
      await served(topic, count);
    },
    async remove(topic) {
      await admin.deleteTopics({ topics: [topic] });
      created.delete(topic);
      while ((await admin.listTopics()).includes(topic)) await sleep(20);
    },
    /** One record batch for each partition. */
    send: (topic, messages) => producer.send({ topic, messages: messages.map(asMessage) }),
    /** A producer with no memory of earlier topics and partitions. */
    async sendAfresh(topic, messages) {
      await (await producerWith({})).send({ topic, messages: messages.map(asMessage) });
    },
    /** Resolves to a function that begins a transaction: `{ send, commit, abort }`. */
    async transactor() {
      const own = await producerWith({ transactionalId: uniqueName(), idempotent: true, maxInFlightRequests: 1 });
      return async () => {
        const { send, commit, abort } = await own.transaction();
        return { send: (topic, messages) => send({ topic, messages: messages.map(asMessage) }), commit, abort };
      };
    },
    /** Deletes the topics too, as the broker may be someone's own. */
    async close() {
      if (created.size > 0) await admin.deleteTopics({ topics: [...created] }).catch(() => {});
      await Promise.all(clients.map((client) => client.disconnect()));
    },
  };
}
