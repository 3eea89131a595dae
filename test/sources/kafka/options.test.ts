import { expect, test } from "vitest";
import { ConfigError } from "../../../src/common/errors.js";
import { kafkaSource } from "../../../src/sources/kafka/index.js";
import { parseJaas } from "../../../src/sources/kafka/security.js";
import { messageRequest } from "../../support/messages.js";

// Defining a source connects to nothing.
const requestWith = (options, more = {}) =>
  messageRequest({ "kafka.bootstrap.servers": "broker:9092", ...options }, more);
const sasl = { subscribe: "a", "kafka.security.protocol": "SASL_SSL" };

test.each([
  [{}, "exactly one of"],
  [{ subscribe: "a", assign: '{"a":[0]}' }, "more than once"],
  [{ subscribe: "a b" }, "topic names"],
  [{ subscribePattern: "a)|(b" }, "regular expression"],
  [{ subscribePattern: "\\Qa.b\\E" }, "regular expression"],
  [{ assign: '{"a":[-1]}' }, "JSON such as"],
  [{ subscribe: "a", "kafka.bootstrap.servers": "broker" }, "host:port"],
  [{ subscribe: "a", startingOffset: "earliest" }, 'Did you mean "startingOffsets"?'],
  [{ subscribe: "a", startingOffsets: '{"a":{"0":-3}}' }, "earliest, latest or JSON"],
  [{ subscribe: "a", startingTimestamp: "2025-01-31 08:00" }, "with its zone"],
  [{ subscribe: "a", endingOffsets: "latest" }, "for batch reads"],
  [{ subscribe: "a", minOffsetsPerTrigger: 2, maxOffsetsPerTrigger: 1 }, "larger than"],
  [{ subscribe: "a", valueFormat: "xml" }, "json, csv, avro, protobuf, debezium"],
  [{ subscribe: "a", valueFormat: "json", sep: ";" }, '"sep" is not an option'],
  [{ subscribe: "a", valueFormat: "avro" }, '"schemaFile" or "schema.registry.url"'],
  [sasl, "kafka.sasl.mechanism"],
  [{ ...sasl, "kafka.sasl.mechanism": "GSSAPI" }, "one of PLAIN"],
  [{ ...sasl, "kafka.sasl.mechanism": "PLAIN", "kafka.sasl.jaas.config": 'M required password="hush";' }, "username="],
])("%j is refused", async (options, message) => {
  const failure = await kafkaSource(await requestWith(options)).catch((error) => error);
  expect(failure).toBeInstanceOf(ConfigError);
  expect(failure.message).toContain(message);
  expect(failure.message).not.toContain("hush");
});

test("a schema needs a value format", async () => {
  await expect(kafkaSource(await requestWith({ subscribe: "a" }, { schema: "id INT" }))).rejects.toThrow("valueFormat");
});

test("options without an effect say why, and names match in any case", async () => {
  const request = await requestWith({
    SUBSCRIBE: "a",
    "kafka.bootstrap.servers": "PLAINTEXT://broker:9092, [::1]:9093",
    "kafka.auto.offset.reset": "earliest",
    "kafka.sasl.jaas.config": "hush",
  });
  expect((await kafkaSource(request)).description).toBe("a in Kafka at broker:9092,[::1]:9093");
  expect(request.lines).toEqual([
    expect.stringMatching(/"kafka.auto.offset.reset" has no effect: .*startingOffsets/),
    expect.stringMatching(/"kafka.sasl.jaas.config" has no effect: .* is PLAINTEXT/),
  ]);
});

test("a JAAS line may hold quotes, escapes and what looks like another setting", () => {
  const line = String.raw`a.B required username='$Connection' password="x\"; username=\\y" serviceName=kafka;`;
  expect(Object.fromEntries(parseJaas(line))).toEqual({
    username: "$Connection",
    password: String.raw`x"; username=\y`,
    serviceName: "kafka",
  });
});
