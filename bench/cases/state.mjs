import { cpSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { median } from "../support/bench.mjs";
import { dataFiles, duckdb, SCHEMA, standardRows } from "../support/data.mjs";
import { runNode } from "../support/process.mjs";
import { sparkLoad } from "../support/spark.mjs";

const SMALL_BATCHES = fileURLToPath(new URL("../support/small-batches.mjs", import.meta.url));
const TOTALS =
  "(account VARCHAR(32) NOT NULL, n BIGINT, total BIGINT) PRIMARY KEY(account) DISTRIBUTED BY HASH(account)";

/** The result has the standard table's columns, so that the same checksum covers it. */
const WINDOWED = `SELECT count(*) AS id, window.start AS ts, CAST(sum(quantity) AS INT) AS quantity, country,
    'all' AS account, 'all' AS path, CAST(sum(amount) AS DECIMAL(12,2)) AS amount, bool_or(paid) AS paid
  FROM source GROUP BY window(ts, '10 seconds'), country`;

export default async function state(bench) {
  const { source, loaded, checksum } = await windowed(bench);
  const results = await bench.compare({
    CSV: bench.fileLoad("csv"),
    "CSV, windowed aggregation": bench.pipeline({ source, sql: WINDOWED }, { loaded, checksum: () => checksum }),
    "Windowed aggregation, Spark noop": sparkLoad(bench, { ...source, sql: WINDOWED }, { loaded }),
  });
  const [plain, aggregated, spark] = Object.values(results);
  bench.ratio("Aggregation against the plain load", aggregated.rate / plain.rate, "0.50 or more");
  bench.ratio("Aggregation against Spark", aggregated.rate / spark?.rate, "3 or more");
  bench.ratio("Aggregation, peak memory in MB", aggregated.peakMb, "400 or less");

  const { sandbox } = await bench.warehouse();
  await sandbox.query(`CREATE TABLE IF NOT EXISTS bench.totals ${TOTALS}`);
  const few = await smallBatches(bench, Math.max(1000, bench.rows / 100));
  const many = await smallBatches(bench, bench.rows);
  bench.ratio("A small batch with 100 times the keys", many.ms / few.ms, "3 or less");
  bench.ratio("Peak memory with them, MB", many.peakMb, "600 or less");
}

async function windowed(bench) {
  const closed = `SELECT count(*) AS id, time_bucket(INTERVAL 10 SECONDS, ts) AS start, sum(quantity)::INT AS quantity,
      country, sum(amount)::DECIMAL(12,2) AS amount, bool_or(paid) AS paid
    FROM (${standardRows(0, bench.rows)}) GROUP BY start, country QUALIFY start < max(start) OVER ()`;
  const [[loaded, checksum]] = await duckdb(
    `SELECT count(*)::INT, sum(hash(id, start, quantity, country, 'all', 'all', amount, paid))::VARCHAR FROM (${closed})`,
  );
  const path = await dataFiles("csv", bench.rows);
  const source = { format: "csv", path, schema: SCHEMA, watermark: { column: "ts", delay: "0 seconds" } };
  return { source, loaded, checksum };
}

/** One process fills a running aggregation with so many keys, and the next takes batches of 1,000 of them. */
async function smallBatches(bench, keys) {
  const select = (first, end) => `SELECT 'user_' || i * 7919 % ${keys}, 1 FROM range(${first}, ${end}) AS numbers(i)`;
  const warehouse = await bench.warehouse();
  warehouse.reset();
  const settings = { keys, directory: bench.scratch(), options: warehouse.options("bench.totals") };
  cpSync(await dataFiles("csv", keys, { name: "keys", select }), join(settings.directory, "in"), { recursive: true });
  const run = (batches) => runNode([SMALL_BATCHES, JSON.stringify({ ...settings, batches })]);
  const [filled, timed] = [await run(0), await run(bench.quick ? 2 : 40)];
  const ms = median(JSON.parse(timed.stdout));
  const memory = ({ peakMb }) => `${peakMb.toFixed(0).padStart(5)} MB`;
  const name = `${keys.toLocaleString("en")} keys`;
  const rate = Math.round(keys / filled.seconds).toLocaleString("en");
  bench.report(
    `Filling ${name}`,
    `${rate.padStart(10)} rows/s ${filled.seconds.toFixed(2).padStart(7)} s ${memory(filled)}`,
  );
  bench.report(`1,000 rows onto ${name}`, `${ms.toFixed(1).padStart(10)} ms ${memory(timed).padStart(22)}`);
  return { ms, peakMb: timed.peakMb };
}
