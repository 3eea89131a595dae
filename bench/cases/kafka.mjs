import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { flood } from "../../test/support/kafka/flood.mjs";
import { NoBrokerError, startKafka } from "../../test/support/kafka/launcher.mjs";
import { connectTopics } from "../../test/support/kafka/topics.mjs";
import { checksumOfInput, dataFiles, SCHEMA } from "../support/data.mjs";

const PARTITIONS = 4;

/** A topic with the lines of the standard JSON files, one a message: `{ brokers, topic }`. */
export async function standardTopic(bench) {
  const { brokers } = await bench.shared("kafka", () => startKafka({ heapMb: 512 }));
  const topics = await bench.shared("kafka client", () => connectTopics(brokers));
  return bench.shared("kafka topic", async () => {
    const topic = await topics.create({ partitions: PARTITIONS });
    const directory = await dataFiles("json", bench.rows);
    for (const file of readdirSync(directory).sort()) {
      const lines = readFileSync(join(directory, file), "utf8").trimEnd().split("\n");
      await flood({ brokers, topic, partitions: PARTITIONS, values: lines });
    }
    return { brokers, topic };
  });
}

export default async function kafka(bench) {
  const filled = await standardTopic(bench).catch((error) => {
    if (!(error instanceof NoBrokerError) || process.env.CI) throw error;
    console.log(`  SKIPPED: ${error.message}`);
  });
  if (filled === undefined) return;
  const options = { "kafka.bootstrap.servers": filled.brokers, subscribe: filled.topic, startingOffsets: "earliest" };
  const source = { format: "kafka", valueFormat: "json", schema: SCHEMA, options };
  const results = await bench.compare({
    "Kafka JSON to StarRocks": bench.pipeline({ source }, { checksum: () => checksumOfInput(bench.rows) }),
    "JSON files to StarRocks": bench.fileLoad("json"),
  });
  const [fromKafka, fromFiles] = Object.values(results);
  bench.ratio("Kafka against files", fromKafka.rate / fromFiles.rate, "0.50 or more");
}
