import { statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CheckpointFolder } from "../../src/checkpoint/folder.js";
import { expr } from "../../src/index.js";
import { dropFile } from "../support/cli.js";
import { range } from "../support/rig.js";
import { asText, cellsOf, EVENTS, events, minute, openStreams } from "./support.js";

function deadLines(checkpoint: string) {
  const folder = CheckpointFolder.read(checkpoint);
  const letters = folder.checkpoint.deadLetters.page(0);
  folder.close();
  return letters.map(({ raw }) => JSON.parse(Buffer.from(raw).toString()).v);
}

async function withView(options = {}, config = {}) {
  const streams = await openStreams(config);
  streams.read(EVENTS, "source", options).withWatermark("ts", "5 minutes").createOrReplaceTempView("t");
  return { ...streams, sql: (text: string) => streams.session.sql(text) };
}

test("progress shows the watermark, the state and late rows, and eviction gives the disk back", async () => {
  const { sql, add, run, checkpoint, lines } = await withView({}, { "millrace.batch.bytes": "1m" });
  const frame = (await sql("SELECT ts, k FROM t")).dropDuplicates("ts", "k").where("false");
  for (const at of [1, 2]) add(events(...range(0, 10_000).map((n) => [at, `${"k".repeat(80)}${n}`, 1])));
  const filled = (await run(frame)).progress;
  expect(filled.length).toBeGreaterThan(2);
  expect(filled.at(-1)).toMatchObject({
    eventTime: { watermark: minute(-3) },
    stateOperators: [{ operatorName: "dedupe", numRowsTotal: 20_000 }],
  });
  const size = () => statSync(join(checkpoint, "state", "state.db")).size;
  expect(size()).toBeGreaterThan(filled.at(-1).stateOperators[0].stateBytes);

  add(events([-4, "late", 1], [30, "a", 1]));
  const [data, noData] = (await run(frame)).progress;
  expect(data.eventTime).toEqual({ min: minute(-4), avg: minute(13), max: minute(30), watermark: minute(-3) });
  expect(data.stateOperators).toMatchObject([
    { numRowsTotal: 20_001, numRowsUpdated: 1, numRowsDroppedByWatermark: 1 },
  ]);
  const key = JSON.stringify({ 0: Date.parse(minute(30)) * 1000, 1: "a" });
  expect(noData.stateOperators).toMatchObject([
    { numRowsTotal: 1, numRowsRemoved: 20_000, stateBytes: key.length + 2 },
  ]);
  expect(size()).toBeLessThan(100_000);
  expect(lines.filter((line) => line.startsWith("warn"))).toEqual([expect.stringContaining("1 late row")]);
});

test("state that can only grow is warned of", async () => {
  const { sql, run, lines } = await withView();
  await run(await sql("SELECT k, count(*) FROM t GROUP BY k"), "update");
  expect(lines).toContainEqual(expect.stringMatching(/^warn: The aggregation keeps every group for ever/));
});

test("late records become dead letters, however many, unless one of their windows is still open", async () => {
  const { sql, add, run, checkpoint } = await withView();
  const frame = await sql(
    "SELECT minute(window.start), count(*) FROM t GROUP BY window(ts, '10 minutes', '5 minutes')",
  );
  const options = { "deadLetters.lateRows": true };
  add(events([15, "a", 0]));
  await run(frame, "update", options);
  add(events(...range(0, 150).map((n) => [2, "a", n]), [7, "a", -1]));
  expect((await run(frame, "update", options)).rows).toEqual([["5", "1"]]);
  expect(deadLines(checkpoint)).toEqual(range(0, 150));
});

test("a record that fails an aggregate's argument is set aside, and moves no watermark", async () => {
  const { sql, add, run, checkpoint } = await withView();
  add(events([1, "a", 1], [500, "a", 13], [2, "a", 2]));
  const { rows, progress } = await run(
    await sql("SELECT k, sum(if(v = 13, raise_error('no'), v)) FROM t GROUP BY k"),
    "update",
  );
  expect(rows).toEqual([["a", "3"]]);
  expect(progress.at(-1).eventTime.watermark).toBe(minute(-3));
  expect(deadLines(checkpoint)).toEqual([13]);
});

test("a record that fails after deduplication leaves no key behind", async () => {
  const { read, add, run, checkpoint } = await openStreams();
  const frame = read().dropDuplicates("k").selectExpr("k", "if(v = 13, raise_error('no'), v)");
  add(events([1, "a", 13], [1, "b", 1]));
  expect((await run(frame)).rows).toEqual([["b", "1"]]);
  add(events([1, "a", 2], [1, "b", 3]));
  expect((await run(frame)).rows).toEqual([["a", "2"]]);
  expect(deadLines(checkpoint)).toEqual([13]);
});

test("a record that fails in one branch counts in no other", async () => {
  const { sql, add, run, checkpoint } = await withView();
  add(events([1, "a", 13], [1, "a", 1]));
  const frame = await sql(
    "SELECT a.v, b.v FROM t a JOIN (SELECT k, if(v = 13, raise_error('no'), v) AS v FROM t) b USING (k)",
  );
  expect((await run(frame)).rows).toEqual([["1", "1"]]);
  expect(deadLines(checkpoint)).toEqual([13]);
});

test("a watermark passes through a filter function, and user code can follow an aggregation", async () => {
  const { read, add, run, session } = await openStreams();
  read()
    .withWatermark("ts", "0 seconds")
    .filter((row) => row.v > 0)
    .createOrReplaceTempView("t");
  const counts = await session.sql("SELECT count(*) AS n FROM t GROUP BY window(ts, '10 minutes')");
  add(events([1, "a", 1], [2, "a", -1], [3, "a", 1], [10, "a", 1]));
  expect((await run(counts.map(({ n }) => ({ text: `${n} rows` }), "text STRING"))).rows).toEqual([["2 rows"]]);
});

test("an outer join gives a row without an event time at once", async () => {
  const { sql, add, run } = await withView();
  add(events([null, "a", 1], [1, "a", 2]));
  const frame = await sql("SELECT a.v, b.v FROM t a LEFT JOIN t b ON a.k = b.k AND b.ts < a.ts + INTERVAL 1 MINUTE");
  expect((await run(frame)).rows).toEqual([
    ["1", null],
    ["2", "2"],
  ]);
});

test("values of every type come back from the state as they went in", async () => {
  const { sql, add, run } = await withView();
  const values = [
    "array(double('nan'), double('-inf'), -double(0), 4.9e-324, 1.7976931348623157e308, 0.1 + double(0.2), NULL)",
    "array(float(0.1), float('3.4028235e38'), float('1.4e-45'))",
    "array(-9223372036854775807L - 1, 9007199254740993L)",
    "CAST('-1234567890123456789.0123456789012345678' AS DECIMAL(38,19))",
    "array('', 'a\\tb\\nc\\\\', concat('\"', char(0), '\\uFEFF😀'), 'null', NULL)",
    "hex(first(X'00FF0A5C')) || first(k)",
    "array(TIMESTAMP '0001-01-01 00:00:00.000001', TIMESTAMP '9999-12-31 23:59:59.999999')",
    "struct(DATE '0001-01-01', true, 1Y, 2S, NULL, TIMESTAMP_NTZ '1969-12-31 23:59:59.5')",
    "struct(INTERVAL '-400 01:02:03.000004' DAY TO SECOND, INTERVAL '-1-2' YEAR TO MONTH, make_interval(1, 2, 0, -3, 4, 5, 6.7))",
    "map('a', array(struct(1.5D, map(1, 'x')), NULL), '', array())",
    "CAST(NULL AS STRUCT<a: INT>)",
  ].map((value) => (value.includes("first") ? value : `first(${value})`));
  const frame = await sql(`SELECT ${values} FROM t GROUP BY k`);
  const expected = await cellsOf(await asText(await sql(`SELECT ${values} FROM VALUES ('a') AS t(k)`)));
  for (const at of [1, 1]) {
    add(events([at, "a", 1]));
    expect((await run(frame, "update")).rows).toEqual(expected);
  }
});

test("the static side of a join is read again after its interval, and kept if that fails", async () => {
  const { session, read, add, directory, checkpoint, lines } = await openStreams();
  const path = join(directory, "zones.csv");
  writeFileSync(path, "a,1\n");
  const zones = session.read.format("csv").schema("k STRING, zone INT").option("refreshInterval", "1ms").load(path);
  const seen = [];
  const query = await read()
    .join(zones, "k")
    .writeStream.option("checkpointLocation", checkpoint)
    .trigger({ processingTime: 0 })
    .foreachBatch(async (batch) => seen.push(...(await batch.collect()).map(({ zone }) => zone)))
    .start();
  for (const text of ["a,1\n", "a,2\n", "a,broken\n"]) {
    dropFile(path, text);
    add(events([1, "a", 1]));
    await query.processAllAvailable();
  }
  expect(seen).toEqual([1, 2, 2]);
  expect(lines).toContainEqual(expect.stringContaining("keeps its earlier rows"));
});

test("the first row of a key is the first in the input, also after a join", async () => {
  const { session, read, add, run } = await openStreams();
  const zones = await session.sql("SELECT CAST(id AS INT) AS v, id % 3 AS zone FROM range(50000)");
  add(events(...range(0, 300).map((n) => [1, "a", 49_000 - n * 100])));
  const { rows } = await run(read().join(zones, "v").dropDuplicates("zone").select("v"));
  expect(rows).toEqual([["48800"], ["48900"], ["49000"]]);
});

test("a DataFrame groups by a window", async () => {
  const { read, add, run } = await openStreams();
  add(events([1, "a", 1], [2, "a", 1], [10, "a", 1]));
  const counts = read().withWatermark("ts", "0 seconds").groupBy(expr("window(ts, '10 minutes')"), "k").count();
  expect((await run(counts.select("window.end", "k", "count"))).rows).toEqual([["2024-05-06 10:10:00", "a", "2"]]);
});
