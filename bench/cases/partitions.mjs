import { topicLoad, topicOptions } from "./kafka.mjs";

export default async function manyPartitions(bench) {
  const rows = Math.ceil(bench.rows / 5);
  const contenders = {};
  for (const partitions of bench.quick ? [12] : [4, 1000]) {
    const options = await topicOptions(bench, { partitions, rows });
    if (options === undefined) return;
    contenders[`Kafka JSON, ${partitions.toLocaleString("en")} partitions`] = topicLoad(bench, options, rows);
  }
  const [few, many] = Object.values(await bench.compare(contenders));
  bench.ratio("Many partitions against few", many?.rate / few.rate);
}
