import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { COMMAND } from "../support/bench.mjs";
import { checksumOfInput, checksumOfLoaded, SCHEMA } from "../support/data.mjs";
import { runNode } from "../support/process.mjs";
import { topicOptions } from "./kafka.mjs";

const LOAD_MS = 200;
const BATCHES = 90;
/** The shares of the rows between which the rate is taken: before, members are joining, and after, some have ended. */
const TIMED = [0.3, 0.8];

/** Members of one group work off a backlog in batches of a fixed size, so the warehouse is what holds each back. */
function members(bench, options, count, rows) {
  return async ({ check }) => {
    const [warehouse, directory] = [await bench.warehouse(), bench.scratch()];
    const maxOffsetsPerTrigger = bench.quick ? rows / 4 : rows / BATCHES;
    const own = { ...options, coordination: "group", "kafka.group.id": `bench-${randomUUID()}`, maxOffsetsPerTrigger };
    const source = { format: "kafka", valueFormat: "json", schema: SCHEMA, options: own };
    const sink = { format: "starrocks", options: warehouse.options("bench.events") };
    const bodies = join(directory, "bodies");
    const commits = [];
    warehouse.reset(check ? bodies : undefined);
    warehouse.loadMs = LOAD_MS;
    warehouse.onCommit = () => commits.push({ ms: performance.now(), rows: warehouse.committedRows });
    const usages = await Promise.all(
      Array.from({ length: count }, (_, member) => {
        const file = join(directory, `member-${member}.yaml`);
        writeFileSync(file, JSON.stringify({ source, sink }));
        return runNode([COMMAND, "run", file, "--once"]);
      }),
    ).finally(() => Object.assign(warehouse, { loadMs: 0, onCommit: () => {} }));
    assert.equal(warehouse.committedRows, rows, "rows committed");
    if (check) assert.equal(await checksumOfLoaded(bodies), await checksumOfInput(rows), "checksum of the content");
    rmSync(directory, { recursive: true });
    const [first, last] = TIMED.map((share) => commits.find((commit) => commit.rows >= share * rows));
    const rate = ((last.rows - first.rows) * 1000) / (last.ms - first.ms);
    return { rows, seconds: rows / rate, peakMb: Math.max(...usages.map((usage) => usage.peakMb)) };
  };
}

export default async function group(bench) {
  const rows = Math.min(bench.rows, 180_000);
  const options = await topicOptions(bench, { partitions: 6, rows });
  if (options === undefined) return;
  const results = await bench.compare({
    [`One member, ${LOAD_MS} ms a load`]: bench.quick ? undefined : members(bench, options, 1, rows),
    [`Three members, ${LOAD_MS} ms a load`]: members(bench, options, 3, rows),
  });
  const [one, three] = Object.values(results);
  bench.ratio("Three members against one", three?.rate / one.rate, "2.4 or more");
}
