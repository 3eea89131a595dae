import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { StructType, Timestamp } from "../../src/index.js";
import { dropFile } from "../support/cli.js";
import { range, startRig } from "../support/rig.js";
import { openSession } from "../support/session.js";
import { tempDirectory } from "../support/temp.js";

test("values of every type come back as they went in", async () => {
  const { session } = await openSession();
  const row = {
    flag: true,
    big: -(2n ** 63n),
    exact: "-0.000000000000000000000000000001",
    real: -1.5e300,
    text: "a\0'\"🚀",
    bytes: Uint8Array.of(0, 255),
    day: "0001-01-01",
    at: new Timestamp(-1n),
    wall: "2024-02-29T23:59:59.000001",
    list: [[1, null], null],
    map: new Map([[2, { "a b": "x" }]]),
  };
  const schema = `flag BOOLEAN, big BIGINT, exact DECIMAL(38,30), real DOUBLE, text STRING, bytes BINARY, day DATE,
    at TIMESTAMP, wall TIMESTAMP_NTZ, list ARRAY<ARRAY<INT>>, map MAP<INT, STRUCT<\`a b\`: STRING>>`;
  const [same, empty] = await session.createDataFrame([row, {}], schema).collect();
  expect(same).toEqual(row);
  expect(same.at.toISOString()).toBe("1969-12-31T23:59:59.999999Z");
  expect(Object.values(empty)).toEqual(Array(11).fill(null));
});

test.each([
  [2.5, "INT"],
  [128, "TINYINT"],
  [2 ** 53 + 2, "BIGINT"],
  ["1.005", "DECIMAL(5,2)"],
  [1000, "DECIMAL(5,2)"],
  [1e39, "FLOAT"],
  ["2023-02-29", "DATE"],
  [new Date(1), "DATE"],
  ["2024-01-01 00:00:00.0000001", "TIMESTAMP"],
  ["\ud800", "STRING"],
  [{ other: 1 }, "STRUCT<a: INT>"],
])("%j is refused for %s", async (value, type) => {
  const { session } = await openSession();
  expect(() => session.createDataFrame([[null], [value]], `v ${type}`)).toThrow(/^Row 2, column v: /);
});

test("types are inferred, and text without an offset is in the session's zone", async () => {
  const { session } = await openSession({ "spark.sql.session.timeZone": "Asia/Shanghai" });
  const inferred = session.createDataFrame(
    [
      [1, 1, null],
      [2 ** 40, 0.5, [true]],
    ],
    ["a", "b", "c"],
  );
  expect((await inferred.selectExpr("typeof(a) a", "typeof(b) b", "typeof(c) c").collect())[0]).toEqual({
    a: "bigint",
    b: "double",
    c: "array<boolean>",
  });
  const [{ at }] = await session
    .createDataFrame([["2024-01-01 08:00:00"]], new StructType().add("at", "timestamp"))
    .collect();
  expect(at.toISOString()).toBe("2024-01-01T00:00:00.000Z");
});

test("collect keeps the order over many slices, and show prints as Spark does", async () => {
  const { session } = await openSession({ "millrace.batch.bytes": "64k" });
  const directory = tempDirectory();
  dropFile(
    join(directory, "a.csv"),
    range(0, 40_000)
      .map((id) => `${id},\n`)
      .join(""),
  );
  const frame = session.read.schema("id INT, name STRING").csv(directory);
  expect((await frame.select("id").collect()).map(({ id }) => id)).toEqual(range(0, 40_000));

  const printed = vi.spyOn(console, "log").mockImplementation(() => {});
  await frame.where("id > 9").selectExpr("id", "name AS id").show(1);
  expect(printed.mock.calls).toEqual([
    ["+---+----+\n| id|  id|\n+---+----+\n| 10|NULL|\n+---+----+\nonly showing top 1 row\n"],
  ]);
  printed.mockRestore();
});

test("a batch write is one transaction, and a bad record fails it whole, by name", async () => {
  const rig = await startRig();
  const { session } = await openSession({ "millrace.batch.bytes": "1k" });
  const save = (frame) => frame.write.format("starrocks").options(rig.sandbox.connectorOptions("db.events")).save();
  for (const first of [0, 500]) rig.addRows(range(first, first + 500));
  await save(session.read.csv(rig.input));
  expect([await rig.ids(), rig.sandbox.transactions.length]).toEqual([range(0, 1000), 1]);

  rig.addLines(["1,ok", "2,far too long"]);
  await expect(save(session.read.csv(rig.input))).rejects.toThrow(/000002.csv, line 2: column name/);
  await expect(save(session.createDataFrame([[1], [null]], "id INT"))).rejects.toThrow(/row 2: column id/);
  expect(await rig.ids()).toHaveLength(1000);
});

test("a write of several parts rolls back when one fails, and says so when some are stored", async () => {
  const rig = await startRig();
  const { session } = await openSession();
  const options = {
    ...rig.sandbox.connectorOptions("db.events"),
    "starrocks.write.buffer.rows": 1,
    "starrocks.write.max.retries": 0,
  };
  const save = () =>
    session
      .createDataFrame([[1], [2], [3]], "id INT")
      .write.format("starrocks")
      .options(options)
      .save();

  rig.sandbox.inject({ step: "prepare", action: "drop", skip: 2 });
  await expect(save()).rejects.toThrow(/Gave up after 1 try/);
  expect([await rig.ids(), rig.sandbox.transactions.map(({ state }) => state)]).toEqual([[], Array(3).fill("ABORTED")]);

  rig.sandbox.inject({ step: "commit", action: "drop", skip: 1 });
  await expect(save()).rejects.toMatchObject({
    code: "WRITE_INCOMPLETE",
    message: expect.stringContaining("1 row is stored"),
  });
  expect(await rig.ids()).toEqual([1]);
});

test("a closed session refuses work", async () => {
  const { session } = await openSession();
  const frame = session.createDataFrame([[1]]);
  await session.close();
  await expect(frame.collect()).rejects.toMatchObject({ code: "SESSION_CLOSED" });
});

test("a query that outgrows its memory names the setting", async () => {
  const { session } = await openSession({ "millrace.memory": "256m" });
  const hungry = await session.sql("SELECT size(collect_list(repeat('x', 100000 + int(id)))) AS n FROM range(3000)");
  await expect(hungry.collect()).rejects.toMatchObject({
    code: "OUT_OF_MEMORY",
    remedy: expect.stringContaining("millrace.memory"),
  });
});
