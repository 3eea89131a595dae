import { describe } from "vitest";
import { kafkaSource } from "../../../src/sources/kafka/index.js";
import { sharedKafka } from "../../support/kafka/index.js";
import { sourceContract } from "../contract.js";

const kafka = await sharedKafka();

describe.skipIf(!kafka)("Kafka", () => {
  sourceContract("a topic", async () => {
    const topic = await kafka.create();
    const options = { "kafka.bootstrap.servers": kafka.brokers, subscribe: topic, valueFormat: "json" };
    return {
      provider: kafkaSource,
      setup: { format: "kafka", options: { ...options, "kafka.group.id": topic } },
      origin: "kafka",
      add: (lines) => kafka.send(topic, lines),
    };
  });
});
