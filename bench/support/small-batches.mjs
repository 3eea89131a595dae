// Brings a running aggregation up to date with a folder, then prints the milliseconds that each of some small batches
// took, from its file appearing to its rows being committed and its state applied.
import assert from "node:assert/strict";
import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Session } from "../../dist/index.js";

const BATCH_ROWS = 1000;

const { keys, batches, directory, options } = JSON.parse(process.argv[2]);
const input = join(directory, "in");

const session = await Session.open({ "millrace.log.level": "error" });
session.readStream.format("csv").schema("account STRING, v INT").load(input).createOrReplaceTempView("source");
const totals = await session.sql("SELECT account, count(*) AS n, sum(v) AS total FROM source GROUP BY account");
const query = await totals.writeStream
  .format("starrocks")
  .options({ ...options, checkpointLocation: join(directory, "checkpoint") })
  .outputMode("update")
  .trigger({ processingTime: 0 })
  .start();
await query.processAllAvailable();

const times = [];
for (let batch = 0; batch < batches; batch++) {
  // Spread evenly over all keys, which is the worst case for the store.
  const keyOf = (row) => (Math.floor((row * keys) / BATCH_ROWS) + batch * 101) % keys;
  writeFileSync(
    join(directory, "next"),
    Array.from({ length: BATCH_ROWS }, (_, row) => `user_${keyOf(row)},1\n`).join(""),
  );
  const started = performance.now();
  renameSync(join(directory, "next"), join(input, `small-${batch}.csv`));
  await query.processAllAvailable();
  times.push(performance.now() - started);
  const { numRowsTotal, numRowsUpdated } = query.lastProgress.stateOperators[0];
  assert.deepEqual([numRowsTotal, numRowsUpdated], [keys, BATCH_ROWS]);
}
await session.close();
console.log(JSON.stringify(times));
