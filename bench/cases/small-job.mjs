import { dataFiles } from "../support/data.mjs";
import { sparkLoad } from "../support/spark.mjs";

const rows = 40;

export default async function smallJob(bench) {
  const results = await bench.compare({
    "40 rows to StarRocks": bench.fileLoad("csv", { rows }),
    "40 rows, Spark noop": sparkLoad(bench, { format: "csv", path: await dataFiles("csv", rows) }, { rows }),
  });
  const [ours, spark] = Object.values(results);
  bench.ratio("Start to exit, times as fast as Spark", spark?.seconds / ours.seconds, "10 or more");
}
