import { cpSync, readdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Sandbox } from "../../src/sandbox/index.js";
import { events, openStreams } from "./support.js";

const TABLE = "(k VARCHAR(8) NOT NULL, v BIGINT) DUPLICATE KEY(k) DISTRIBUTED BY HASH(k)";

async function withWarehouse() {
  const init = `CREATE DATABASE db; CREATE TABLE db.a ${TABLE}; CREATE TABLE db.b ${TABLE}`;
  const sandbox = await Sandbox.start({ flavor: "starrocks", init });
  onTestFinished(() => sandbox.close());
  const streams = await openStreams();
  return {
    ...streams,
    sandbox,
    rows: async (table) => (await sandbox.query(`SELECT k, v FROM db.${table} ORDER BY 1, 2`)).map(({ k, v }) => k + v),
    save: (frame, table) =>
      frame.write
        .format("starrocks")
        .options(sandbox.connectorOptions(`db.${table}`))
        .save(),
    async finish(writer) {
      const query = await writer
        .option("checkpointLocation", streams.checkpoint)
        .trigger({ availableNow: true })
        .start();
      await query.awaitTermination();
    },
  };
}

test("update is refused on a table without a key, and complete replaces the table", async () => {
  const { read, add, finish, rows, sandbox } = await withWarehouse();
  const sums = read().groupBy("k").sum("v").toDF("k", "v").where("v > 0");
  const writer = (mode) =>
    sums.writeStream.outputMode(mode).format("starrocks").options(sandbox.connectorOptions("db.a"));
  add(events([1, "a", 1], [1, "b", 2]));
  await expect(finish(writer("update"))).rejects.toThrow(/primary/i);
  await finish(writer("complete"));
  add(events([1, "a", 4], [1, "b", -2]));
  await finish(writer("complete"));
  expect(await rows("a")).toEqual(["a5"]);
});

test("foreachBatch gets the same rows again after a failure, and its writes happen once", async () => {
  const { read, add, finish, rows, save, checkpoint } = await withWarehouse();
  const frame = read().selectExpr("k", "v", "uuid() AS token", "INTERVAL '1.000001' SECOND * v AS span");
  const calls = [];
  const writer = (failsAt) =>
    frame.writeStream.foreachBatch(async (batch, id) => {
      calls.push([id, await batch.selectExpr("token", "string(span) AS span").collect()]);
      await save(batch.select("k", "v"), "a");
      if (failsAt === 1) throw new Error("my own");
      await Promise.all([save(batch.select("k", "v"), "b"), save(batch.selectExpr("k", "v * 10 AS v"), "a")]);
      if (failsAt === 2) throw new Error("my own");
    });
  add(events([1, "x", 1]));
  await expect(finish(writer(1))).rejects.toThrow("failed on batch 0: my own");
  add(events([1, "y", 2]));
  await expect(finish(writer(2))).rejects.toMatchObject({ cause: { message: "my own" } });
  await finish(writer(0));

  expect(calls.map(([id]) => id)).toEqual([0, 0, 0, 1]);
  expect(calls.slice(1, 3)).toEqual([calls[0], calls[0]]);
  expect(calls[0][1]).toMatchObject([{ span: expect.stringContaining("01.000001") }]);
  expect([await rows("a"), await rows("b")]).toEqual([
    ["x1", "x10", "y2", "y20"],
    ["x1", "y2"],
  ]);
  expect(readdirSync(join(checkpoint, "writes"))).toEqual(["1"]);
});

test("a write inside foreachBatch whose commit was never answered is finished, not repeated", async () => {
  const { read, add, rows, sandbox, session, checkpoint, directory } = await withWarehouse();
  const start = (frame) =>
    frame.writeStream
      .option("checkpointLocation", checkpoint)
      .trigger({ availableNow: true })
      .foreachBatch((batch) =>
        batch.select("k", "v").write.format("starrocks").options(sandbox.connectorOptions("db.a")).save(),
      )
      .start();
  add(events([1, "x", 1]));
  const lostCommit = sandbox.inject({ step: "commit", action: "hang", when: "after" });
  await start(read());
  await lostCommit.reached;
  // What a power cut at this moment would leave behind.
  cpSync(checkpoint, `${checkpoint}-cut`, { recursive: true });
  lostCommit.clear();
  await session.close();
  rmSync(checkpoint, { recursive: true });
  renameSync(`${checkpoint}-cut`, checkpoint);

  const again = (await openStreams()).session.readStream.format("json").schema("k STRING, v INT");
  await (await start(again.load(join(directory, "source")))).awaitTermination();
  expect(await rows("a")).toEqual(["x1"]);
});

test("an INSERT inside foreachBatch happens once, and joins with a warehouse table that is read again", async () => {
  const { read, add, finish, rows, sandbox, session, checkpoint } = await withWarehouse();
  const options = (table) => sandbox.connectorOptions(`db.${table}`);
  const listed = Object.entries(options("a")).map(([name, value]) => `"${name}" = "${value}"`);
  await session.sql(`CREATE TABLE target USING starrocks OPTIONS (${listed})`);
  await sandbox.query("INSERT INTO db.b VALUES ('x', 10)");
  const factors = session.read.format("starrocks").options(options("b")).option("refreshInterval", "1ms").load();
  const joined = read().join(factors.toDF("k", "factor"), "k").selectExpr("k", "v * factor AS v");
  const writer = (fails) =>
    joined.writeStream.foreachBatch(async (batch) => {
      batch.createOrReplaceTempView("batch");
      await session.sql("INSERT INTO target SELECT * FROM batch");
      if (fails) throw new Error("my own");
    });
  add(events([1, "x", 1], [1, "y", 1]));
  await expect(finish(writer(true))).rejects.toThrow("my own");
  const query = await writer(false).option("checkpointLocation", checkpoint).start();
  await query.processAllAvailable();
  await sandbox.query("INSERT INTO db.b VALUES ('y', 100)");
  add(events([1, "y", 2]));
  await query.processAllAvailable();
  expect(await rows("a")).toEqual(["x10", "y200"]);
});
