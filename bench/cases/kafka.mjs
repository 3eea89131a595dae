import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { flood } from "../../test/support/kafka/flood.mjs";
import { NoBrokerError, startKafka } from "../../test/support/kafka/launcher.mjs";
import { connectTopics } from "../../test/support/kafka/topics.mjs";
import { checksumOfInput, dataFiles, SCHEMA } from "../support/data.mjs";
import { sparkLoad } from "../support/spark.mjs";

/** A topic with the lines of the standard JSON files, one a message: `{ brokers, topic }`. */
export async function standardTopic(bench, { partitions = 4, rows = bench.rows } = {}) {
  const { brokers } = await bench.shared("kafka", () => startKafka({ heapMb: 512 }));
  const topics = await bench.shared("kafka client", () => connectTopics(brokers));
  return bench.shared(`kafka topic ${partitions} ${rows}`, async () => {
    const topic = await topics.create({ partitions });
    const directory = await dataFiles("json", rows);
    for (const file of readdirSync(directory).sort()) {
      const values = readFileSync(join(directory, file), "utf8").trimEnd().split("\n");
      const batchSize = Math.min(500, Math.ceil(values.length / partitions));
      await flood({ brokers, topic, partitions, values, batchSize });
    }
    return { brokers, topic };
  });
}

/** The source options for such a topic, or undefined where no broker can be started. */
export async function topicOptions(bench, shape) {
  try {
    const { brokers, topic } = await standardTopic(bench, shape);
    return { "kafka.bootstrap.servers": brokers, subscribe: topic, startingOffsets: "earliest" };
  } catch (error) {
    if (!(error instanceof NoBrokerError) || process.env.CI) throw error;
    console.log(`  SKIPPED: ${error.message}`);
  }
}

export function topicLoad(bench, options, rows = bench.rows) {
  const source = { format: "kafka", valueFormat: "json", schema: SCHEMA, options };
  return bench.pipeline({ source }, { rows, checksum: () => checksumOfInput(rows) });
}

export default async function kafka(bench) {
  const options = await topicOptions(bench);
  if (options === undefined) return;
  const results = await bench.compare({
    "Kafka JSON to StarRocks": topicLoad(bench, options),
    "JSON files to StarRocks": bench.fileLoad("json"),
    "Kafka JSON, Spark noop": sparkLoad(bench, { format: "kafka", options }),
  });
  const [ours, fromFiles, spark] = Object.values(results);
  bench.ratio("Kafka against files", ours.rate / fromFiles.rate, "0.50 or more");
  bench.ratio("Kafka against Spark", ours.rate / spark?.rate, "5 or more");
  bench.ratio("Kafka, peak memory in MB", ours.peakMb, "400 or less");
}
