import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { afterAll, inject } from "vitest";
import { connectTopics } from "./topics.mjs";

export { uniqueName } from "./topics.mjs";

export function skipLoudly(what, reason) {
  if (process.env.CI) throw new Error(`CI skips no test, and ${what} cannot run. ${reason}`);
  console.warn(`\nSKIPPED: ${what}. ${reason}\n`);
}

/**
 * The run's shared broker, with the methods of `connectTopics`; undefined if there is none.
 * Await it at the top of a test file, and put the tests in `describe.skipIf(!kafka)`.
 */
export async function sharedKafka() {
  const broker = JSON.parse(await text(connect(inject("kafkaStarterPort"), "127.0.0.1")));
  if (broker.unavailable) {
    return skipLoudly("the Kafka tests", `KAFKA_BROKERS is not set, and no Docker engine runs. ${broker.failure}.`);
  }
  if (broker.failure) throw new Error(broker.failure);
  const topics = await connectTopics(broker.brokers);
  afterAll(topics.close);
  return { ...broker, ...topics };
}
