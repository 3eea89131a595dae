import type { Message } from "kafkajs";
import { type BadRecord, describeOrigin } from "../../../common/bad-record.js";
import { describeError, MillraceError, PassingError } from "../../../common/errors.js";
import type { Logger } from "../../../common/log.js";
import { type KafkaClient, partitionError } from "../client.js";
import { refusalType } from "../connection.js";
import { createTopic, GZIP } from "../kafkajs.js";

/** Well under the broker's usual limit of 1 MB for a record batch. */
const MAX_REQUEST_BYTES = 256 * 1024;
const LETTER_OVERHEAD_BYTES = 300;
const WAIT_MS = 10_000;
const UNKNOWN_TOPIC = 3;

/** Keeps a group's dead letters. A batch that is read again sends its letters again, under the same keys. */
export class DeadLetterTopic {
  constructor(
    private readonly client: KafkaClient,
    private readonly topic: string,
    private readonly log: Logger,
  ) {}

  /** Resolves once all replicas have them. */
  async add(letters: readonly BadRecord[]): Promise<void> {
    try {
      for (const request of inRequests(letters)) await this.client.patiently(() => this.send(request));
    } catch (error) {
      if (error instanceof PassingError || !(error instanceof MillraceError)) throw error;
      throw new MillraceError("LETTERS_REFUSED", {
        problem: `Bad records cannot be kept in the topic ${this.topic}, so their batch was not loaded. ${describeError(error)}`,
        remedy:
          "Create the topic, let this user describe it and write to it, and give it a max.message.bytes that fits the records.",
        cause: error,
      });
    }
  }

  private async send(letters: readonly BadRecord[]): Promise<void> {
    const { client, topic } = this;
    const [found] = (await client.metadata([topic])).topics;
    if (found === undefined) {
      await this.create();
      throw partitionError(UNKNOWN_TOPIC, { topic, partition: 0 });
    }
    // By the source's partition, so that the repeats of a letter meet in one.
    const placed = letters.map((letter) => {
      const partition = letter.origin.kind === "kafka" ? letter.origin.partition % found.leaders.size : 0;
      return { topic, partition, message: messageOf(letter) };
    });
    for (const [connection, share] of client.byLeader(placed, "write")) {
      const partitions = [...new Set(share.map((each) => each.partition))].map((partition) => ({
        partition,
        messages: share.flatMap((each) => (each.partition === partition ? each.message : [])),
      }));
      const request = { topicData: [{ topic, partitions }], acks: -1, timeout: WAIT_MS, compression: GZIP };
      await connection.call((broker) => broker.produce(request), WAIT_MS);
    }
  }

  private async create(): Promise<void> {
    const { client, topic } = this;
    try {
      // Retention would drop letters that nobody has seen.
      await client.anyBroker("write", (connection) =>
        connection.call((broker) => createTopic(broker, topic, { "retention.ms": "-1" }, WAIT_MS), WAIT_MS),
      );
      this.log.info(`Created the topic ${topic} for dead letters.`);
    } catch (error) {
      if (refusalType(error) !== "TOPIC_ALREADY_EXISTS") throw error;
    }
  }
}

function* inRequests(letters: readonly BadRecord[]): Iterable<BadRecord[]> {
  let [request, bytes]: [BadRecord[], number] = [[], 0];
  for (const letter of letters) {
    const size = letter.raw.length + letter.reason.length + LETTER_OVERHEAD_BYTES;
    if (request.length > 0 && bytes + size > MAX_REQUEST_BYTES) {
      yield request;
      [request, bytes] = [[], 0];
    }
    request.push(letter);
    bytes += size;
  }
  if (request.length > 0) yield request;
}

function messageOf({ origin, raw, column, reason, context }: BadRecord): Message {
  return {
    key: origin.kind === "kafka" ? `${origin.topic}/${origin.partition}/${origin.offset}` : describeOrigin(origin),
    value: Buffer.from(raw),
    headers: {
      "millrace.reason": reason,
      ...(column !== undefined && { "millrace.column": column }),
      ...(context !== undefined && { "millrace.context": JSON.stringify(context) }),
    },
  };
}
