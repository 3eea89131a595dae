import { dataFiles } from "../support/data.mjs";
import { sparkLoad } from "../support/spark.mjs";

export default async function files(bench) {
  for (const format of ["csv", "json"]) {
    const name = format.toUpperCase();
    const results = await bench.compare({
      [`${name} to StarRocks`]: bench.fileLoad(format),
      [`${name}, bare DuckDB`]: bench.bareDuckdb(format),
      [`${name}, Spark noop`]: sparkLoad(bench, { format, path: await dataFiles(format, bench.rows) }),
    });
    const [ours, bare, spark] = Object.values(results);
    bench.ratio(`${name} against bare DuckDB`, ours.rate / bare.rate, "0.70 or more");
    bench.ratio(`${name} against Spark`, ours.rate / spark?.rate, "3 or more");
    bench.ratio(`${name}, peak memory in MB`, ours.peakMb, "400 or less");
  }
}
