import { existsSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { firstValueFrom, toArray } from "rxjs";
import { expect, test } from "vitest";
import { CheckpointFolder } from "../../src/checkpoint/folder.js";
import { parseDeadLetterOptions } from "../../src/engine/dead-letter-options.js";
import { starrocksSink } from "../../src/warehouses/starrocks/index.js";
import { dropFile, eventually } from "../support/cli.js";
import { range, startRig } from "../support/rig.js";
import { openSession } from "../support/session.js";

async function setUp(rigOptions = {}) {
  const rig = await startRig(rigOptions);
  const { session, context, lines } = await openSession();
  const source = (options = {}) => session.readStream.schema("id INT, name STRING").options(options).csv(rig.input);
  const sink = (frame, options = {}) =>
    frame.writeStream
      .format("starrocks")
      .options({ ...rig.sandbox.connectorOptions("db.events"), checkpointLocation: rig.checkpoint, ...options });
  return { rig, session, context, lines, source, sink };
}

function deadLettersIn(location) {
  const folder = CheckpointFolder.read(location);
  const letters = [...folder.checkpoint.deadLetters.all()].map((letter) => ({ ...letter, raw: letter.raw.toString() }));
  folder.close();
  return letters;
}

test("a query reports progress, makes no batch while idle, and keeps its id", async () => {
  const { rig, source, sink } = await setUp();
  const query = await sink(source().where("id > 1")).start();
  const progress = firstValueFrom(query.progress$.pipe(toArray()));
  await query.processAllAvailable();
  expect([query.lastProgress, rig.sandbox.transactions.length]).toEqual([undefined, 0]);

  rig.addRows([1, 2, 3]);
  await query.processAllAvailable();
  expect(await rig.ids()).toEqual([2, 3]);
  rig.addRows([0]);
  await query.processAllAvailable();
  expect(rig.sandbox.transactions).toHaveLength(1);
  expect(await query.awaitTermination(1)).toBe(false);

  await query.stop();
  expect([query.isActive, query.status.message, await query.awaitTermination()]).toEqual([false, "Stopped", true]);
  expect(await progress).toMatchObject([
    { id: query.id, batchId: 0, numInputRows: 3, sink: { numOutputRows: 2 } },
    { batchId: 1, numInputRows: 1, sink: { numOutputRows: 0, labels: [] } },
  ]);
  const again = await sink(source()).trigger({ once: true }).start();
  await again.awaitTermination();
  expect([again.id, again.lastProgress]).toEqual([query.id, undefined]);
});

test("batches keep their order, and start no sooner than the trigger allows", async () => {
  const { rig, source, sink } = await setUp({ table: "(id INT NOT NULL, name VARCHAR(8)) PRIMARY KEY(id)" });
  for (const name of ["a", "b", "c"]) rig.addLines([`1,${name}1`, `1,${name}2`]);
  const query = await sink(source({ maxFilesPerTrigger: 1 }))
    .trigger({ processingTime: "200 milliseconds" })
    .start();
  await query.processAllAvailable();
  const starts = query.recentProgress.map(({ timestamp }) => Date.parse(timestamp));
  expect(starts.slice(1).map((start, index) => start - starts[index] >= 200)).toEqual([true, true]);
  expect(await rig.sandbox.query("SELECT name FROM db.events")).toEqual([{ name: "c2" }]);
});

test("while the warehouse fails, the outbox is bounded and the status says why", async () => {
  const { rig, source, sink } = await setUp();
  const fault = rig.sandbox.inject({ step: "begin", action: "fail", message: "No backend alive.", times: 1e9 });
  for (const id of range(0, 6)) rig.addRows([id]);
  const query = await sink(source({ maxFilesPerTrigger: 1 }), { "starrocks.write.retry.interval.ms": 5 }).start();
  await eventually(() => fault.hits > 5);
  expect(query.status).toMatchObject({ message: expect.stringContaining("No backend alive"), isDataAvailable: true });
  expect((await rig.status()).owedParts).toHaveLength(2);
  fault.clear();
  await query.processAllAvailable();
  expect(await rig.ids()).toEqual(range(0, 6));
});

test("under too many versions, it backs off and then sends larger batches", async () => {
  const { rig, source, sink } = await setUp();
  const fault = rig.sandbox.inject({ step: "prepare", action: "fail", message: "too many versions", times: 1e9 });
  const query = await sink(source(), { "starrocks.write.retry.interval.ms": 20 }).start();
  for (const id of range(0, 2)) {
    rig.addRows([id]);
    await eventually(() => readdirSync(join(rig.checkpoint, "outbox")).length > id);
  }
  for (const id of range(2, 12)) rig.addRows([id]);
  fault.clear();
  await query.processAllAvailable();
  expect(await rig.ids()).toEqual(range(0, 12));
  expect(query.recentProgress.map((batch) => [batch.numInputRows, batch.numDeadLetters])).toEqual([
    [1, 0],
    [1, 0],
    [10, 0],
  ]);
});

test("a record on which an expression fails is set aside whole, and a join keeps the order", async () => {
  const { rig, session, source, sink } = await setUp({ table: "(id INT NOT NULL, name VARCHAR(8)) PRIMARY KEY(id)" });
  source().createOrReplaceTempView("events");
  session
    .createDataFrame(
      range(0, 5000).map((id) => [id, id % 2]),
      "id INT, slot INT",
    )
    .createOrReplaceTempView("slots");
  const joined = await session.sql(`
    SELECT slot AS id, CASE WHEN name = 'boom' THEN raise_error('no good') ELSE name END AS name
    FROM slots JOIN events USING (id)`);
  rig.addLines(["40,old", "31,old", "20,boom", "11,new", "2,new", "1,boom"]);
  await (await sink(joined).start()).processAllAvailable();
  expect(await rig.sandbox.query("SELECT name FROM db.events")).toEqual([{ name: "new" }, { name: "new" }]);
  expect(deadLettersIn(rig.checkpoint)).toMatchObject([
    { origin: { line: 3 }, raw: "20,boom", reason: expect.stringContaining("no good") },
    { origin: { line: 6 }, raw: "1,boom" },
  ]);
});

test.each([
  ["by ALTER TABLE", false],
  ["by an option", true],
])("a stream that takes its schema from the table loads a column that is added %s", async (_, byOption) => {
  const { rig, session, sink } = await setUp();
  const options = { "starrocks.write.auto-add-columns": byOption };
  const query = await sink(session.readStream.json(rig.input), options).start();
  dropFile(join(rig.input, "a.json"), '{"id":1}\n');
  await query.processAllAvailable();
  if (!byOption) await rig.sandbox.query("ALTER TABLE db.events ADD COLUMN color STRING");
  dropFile(join(rig.input, "b.json"), '{"id":2,"color":"red"}\n');
  await query.processAllAvailable();
  expect(await rig.sandbox.query("SELECT color FROM db.events ORDER BY id")).toEqual([
    { color: null },
    { color: "red" },
  ]);
});

test.runIf(existsSync("/dev/full"))("a full disk stops staging, and the next run loses nothing", async () => {
  const { rig, context, source, sink } = await setUp();
  rig.addRows([1]);
  rig.addRows([2]);
  const provider = (request) => {
    const real = starrocksSink(request);
    const bind = async (schema, signal) => {
      const encoder = await real.bind(schema, signal);
      const fill = ({ sql }, { connection, newPath }) => {
        const path = newPath();
        symlinkSync("/dev/full", path);
        return connection.run(`COPY (${sql}) TO '${path}' (USE_TMP_FILE false)`);
      };
      return { encode: (rows, batch) => (batch.batchId === 0 ? encoder.encode(rows, batch) : fill(rows, batch)) };
    };
    return { ...real, bind };
  };
  source({ maxFilesPerTrigger: 1 }).createOrReplaceTempView("events");
  const run = await context.start({
    plan: await context.resolveTable(["events"]),
    sink: { format: "starrocks", options: rig.sandbox.connectorOptions("db.events"), baseDirectory: ".", provider },
    outputMode: "append",
    trigger: { intervalMs: 0, bounded: true },
    checkpointLocation: rig.checkpoint,
    deadLetters: parseDeadLetterOptions({}),
  });
  await expect(run.ended).rejects.toMatchObject({ code: "DISK_FULL" });
  expect(await rig.ids()).toEqual([1]);
  await (await sink(source()).start()).processAllAvailable();
  expect(await rig.ids()).toEqual([1, 2]);
});

test("start rejects a mistake, and frees the checkpoint", async () => {
  const { rig, source, sink } = await setUp();
  await expect(sink(source().selectExpr("id", "id")).start()).rejects.toMatchObject({ code: "REPEATED_COLUMN" });
  await expect(sink(source(), { "deadLetters.maxRatoi": 1 }).start()).rejects.toThrow('Did you mean "maxRatio"');
  await expect(source().writeStream.format("starrocks").start()).rejects.toThrow(/no checkpoint/);
  rig.addRows([1]);
  await (await sink(source()).start()).processAllAvailable();
  expect(await rig.ids()).toEqual([1]);
});
