import assert from "node:assert/strict";
import { copyFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { COMMAND, median } from "../support/bench.mjs";
import { dataFiles, SCHEMA } from "../support/data.mjs";
import { startNode } from "../support/process.mjs";
import { startSpark } from "../support/spark.mjs";

const TRIGGER_MS = 100;
const ROWS = 40;

export default async function latency(bench) {
  const ours = await timeFiles(bench, "File to commit", followWithMillrace);
  if (!bench.withSpark) return;
  const spark = await timeFiles(bench, "File to end of batch, Spark noop", followWithSpark);
  bench.ratio("Latency against Spark's", ours / spark, "0.25 or less");
}

/** Moves files into a folder one at a time, each after the last has arrived, and gives the median milliseconds. */
async function timeFiles(bench, name, follow) {
  const [warmUp, timed] = bench.quick ? [1, 2] : [10, 30];
  const [path, next] = [bench.scratch(), join(bench.scratch(), "next")];
  const content = join(await dataFiles("csv", ROWS), "000000.csv");
  let onBatch;
  const { child, ended } = await follow(bench, path, (rows) => onBatch(rows));
  const times = [];
  try {
    for (let file = 0; file < warmUp + timed; file++) {
      copyFileSync(content, next);
      // Files meet an idle query, at every phase of its trigger.
      await sleep(TRIGGER_MS + ((file * 37) % TRIGGER_MS));
      const arrived = new Promise((resolve) => {
        onBatch = resolve;
      });
      const started = performance.now();
      renameSync(next, join(path, `${file}.csv`));
      assert.equal(await Promise.race([arrived, ended]), ROWS, "rows of the batch");
      times.push(performance.now() - started);
    }
  } finally {
    child.kill();
  }
  await ended;
  const [ms, worstMs] = [median(times.slice(warmUp)), Math.max(...times.slice(warmUp))];
  bench.report(name, `${ms.toFixed(1).padStart(10)} ms, at worst ${worstMs.toFixed(0)} ms`, { ms, worstMs });
  return ms;
}

async function followWithMillrace(bench, path, onBatch) {
  const warehouse = await bench.warehouse();
  const file = join(bench.scratch(), "pipeline.yaml");
  const pipeline = {
    trigger: { processingTime: TRIGGER_MS },
    source: { format: "csv", path, schema: SCHEMA },
    sink: { format: "starrocks", options: warehouse.options("bench.events") },
  };
  writeFileSync(file, JSON.stringify(pipeline));
  warehouse.reset();
  warehouse.onCommit = onBatch;
  return startNode([COMMAND, "run", file]);
}

async function followWithSpark(bench, path, onBatch) {
  const run = await startSpark(bench, { format: "csv", path, triggerMs: TRIGGER_MS });
  createInterface(run.child.stdout).on("line", (rows) => onBatch(Number(rows)));
  return run;
}
