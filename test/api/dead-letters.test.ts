import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { CheckpointFolder } from "../../src/checkpoint/folder.js";
import { post } from "../sources/http/support.js";
import { dropFile } from "../support/cli.js";
import { openWriter, useSandbox } from "../warehouses/harness.js";

const server = useSandbox("starrocks");

async function start(columns, model?) {
  const table = await server.table(columns, model);
  const writer = await openWriter("starrocks", server);
  const { context, directory, stream } = writer;
  const runOnce = async (frame, options = {}) =>
    (await stream(frame, table).options(options).trigger({ availableNow: true }).start()).awaitTermination();
  return {
    ...{ ...writer, table, runOnce, input: join(directory, "in") },
    rows: async () => (await server.rows(table)).map((row) => Object.values(row).join()),
    letters() {
      const folder = CheckpointFolder.read(join(directory, "checkpoint"));
      const letters = [...folder.checkpoint.deadLetters.all()];
      folder.close();
      return letters;
    },
    /** As `millrace dead-letters --replay` does. */
    async replay(frame) {
      const begin = context.start.bind(context);
      vi.spyOn(context, "start").mockImplementationOnce((spec) => begin({ ...spec, replay: () => true }));
      await runOnce(frame);
    },
  };
}

test("requests in JSON and in CSV are each replayed in their own format", async () => {
  const rig = await start("id INT, name VARCHAR(2)");
  const requests = rig.session.readStream.format("http").option("listen", "127.0.0.1:0").load();
  const query = await rig.stream(requests, rig.table).start();
  await post(rig, '{"id":1,"name":"long"}');
  await post(rig, "2,longer\n3,longest\n", { "content-type": "text/csv" });
  await query.processAllAvailable();
  await query.stop();

  await server.sandbox.query(`ALTER TABLE ${rig.table} MODIFY COLUMN name VARCHAR(20)`);
  await rig.replay(requests);
  expect([await rig.rows(), rig.letters()]).toEqual([["1,long", "2,longer", "3,longest"], []]);
});

test("a replayed record gets its partition folder's value, also behind one from outside such a folder", async () => {
  const rig = await start("id INT, name VARCHAR(2), day STRING");
  dropFile(join(rig.input, "a.json"), '{"id":1,"name":"long","day":"sun"}\n');
  const files = rig.session.readStream.format("json");
  const query = await rig.stream(files.load(rig.input), rig.table).start();
  await query.processAllAvailable();
  dropFile(join(rig.input, "day=mon", "b.json"), '{"id":2,"name":"long"}\n');
  await query.processAllAvailable();
  await query.stop();
  rmSync(join(rig.input, "day=mon"), { recursive: true });

  await server.sandbox.query(`ALTER TABLE ${rig.table} MODIFY COLUMN name VARCHAR(20)`);
  await rig.replay(files.load(rig.input));
  expect(await rig.rows()).toEqual(["1,long,sun", "2,long,mon"]);
});

test("a copy that the dead-letter table refuses is kept, and not copied in turn", async () => {
  const rig = await start("id INT");
  await server.sandbox.query(`CREATE TABLE test.bad (id BIGINT NOT NULL, raw STRING) DUPLICATE KEY(id)
    PARTITION BY RANGE(id) (PARTITION none VALUES LESS THAN ("0")) DISTRIBUTED BY HASH(id)`);
  dropFile(join(rig.input, "a.csv"), "1\nx\n");
  const options = { "deadLetters.table": "test.bad", "deadLetters.maxBytes": "10k" };
  await rig.runOnce(rig.session.readStream.format("csv").load(rig.input), options);
  expect(rig.letters().map(({ origin }) => origin.kind)).toEqual(["file", "load"]);
});

test("user code that drops the operation column is warned of, as its deletes become upserts", async () => {
  const rig = await start("id INT NOT NULL", "PRIMARY");
  dropFile(join(rig.input, "a.json"), '{"id":1,"__op":"d"}\n');
  const changes = rig.session.readStream.format("json").schema("id INT, __op STRING").load(rig.input);
  await rig.runOnce(changes.map(({ id }) => ({ id }), "id INT"));
  expect(rig.lines.join("\n")).toMatch(/^warn: .*__op.*upsert/m);
});

test("a column with a name like one of our own is loaded beside a bad record", async () => {
  const rig = await start("id INT, __record INT, __row INT");
  dropFile(join(rig.input, "a.csv"), "1,2,3\nx,4,5\n");
  await rig.runOnce(rig.session.readStream.format("csv").load(rig.input));
  expect([await rig.rows(), rig.letters().length]).toEqual([["1,2,3"], 1]);
});

test("a schema that is taken from the table says which DEFAULTs it overrides", async () => {
  const rig = await start('id INT, note STRING DEFAULT NULL, kind VARCHAR(8) DEFAULT "plain"');
  await rig.streamJson(rig.table, ['{"id":1}']);
  expect(rig.lines.filter((line) => line.includes("DEFAULT"))).toEqual([
    expect.stringContaining("lacks kind gives NULL"),
  ]);
});
