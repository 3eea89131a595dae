import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { COMMAND } from "../support/bench.mjs";
import { duckdb, standardRows } from "../support/data.mjs";
import { runNode } from "../support/process.mjs";
import { startReplay, TABLETS } from "../support/replay.mjs";

const BARE_READER = fileURLToPath(new URL("../support/bare-reader.mjs", import.meta.url));

/** They take every value of every column, and mean the same in both dialects. */
const TOTALS = [
  "count(*)",
  "sum(id)",
  "max(ts)",
  "sum(quantity)",
  "min(country)",
  "max(account)",
  "max(path)",
  "sum(amount)",
  "count_if(paid)",
]
  .map((total, index) => `CAST(${total} AS STRING) AS t${index}`)
  .join(", ");

export default async function reads(bench) {
  const tabletRows = Math.ceil(bench.rows / TABLETS);
  const rows = tabletRows * TABLETS;
  const { ports } = await bench.shared("replay", () => startReplay(tabletRows));
  const [expected] = await duckdb(`SELECT ${TOTALS} FROM (${standardRows(0, tabletRows)}), range(${TABLETS})`);

  const millrace = (mode) => async () => {
    const options = `fenodes '127.0.0.1:${ports.http}', table.identifier 'bench.events', user 'root',
      read.mode '${mode}', 'read.arrow-flight-sql.port' '${ports.arrow}'`;
    const sql = `CREATE TEMPORARY VIEW events USING doris OPTIONS (${options}); SELECT ${TOTALS} FROM events`;
    const usage = await runNode([COMMAND, "sql", "--output", "json", "-e", sql]);
    assert.deepEqual(Object.values(JSON.parse(usage.stdout)), expected, "totals of every column");
    return { ...usage, rows };
  };
  const bare = (mode, depth) => async () => {
    const usage = await runNode([BARE_READER, mode, ports[mode], TABLETS, depth]);
    assert.equal(Number(usage.stdout), rows, "rows decoded");
    return { ...usage, rows };
  };

  for (const [mode, name] of [
    ["thrift", "Thrift"],
    ["arrow", "Flight SQL"],
  ]) {
    const results = await bench.compare({
      [`${name}, totals of every column`]: millrace(mode),
      "Bare client, decoding to values": bare(mode, "values"),
      "Bare client, only finding the buffers": bare(mode, "buffers"),
    });
    const [ours, values, buffers] = Object.values(results);
    bench.ratio("Against decoding to values", ours.rate / values.rate, "0.5 or more, in at most 500 MB");
    bench.ratio("Against only finding the buffers", ours.rate / buffers.rate);
  }
}
