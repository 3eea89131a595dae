import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { dropFile, jsonLines, runCli } from "../support/cli.js";
import { range, startRig } from "../support/rig.js";

const letters = (rig, ...flags) => runCli(["dead-letters", rig.checkpoint, ...flags]);
const listed = async (rig, ...flags) => jsonLines((await letters(rig, "--json", ...flags)).stdout);

test("bad records are listed, exported, replayed once after a fix, and purged", async () => {
  const rig = await startRig();
  const lines = ["1,one", "2,ééééé", "=1+1,three", ",four"].map((line) => Buffer.from(`${line}\n`));
  dropFile(join(rig.input, "a.csv"), Buffer.concat([...lines, Buffer.from("6,é"), Buffer.from([0xff, 10])]));
  expect((await rig.runOnce()).code).toBe(3);
  expect(await rig.ids()).toEqual([1]);
  const path = join(rig.input, "a.csv");
  expect((await listed(rig)).sort((a, b) => a.origin.line - b.origin.line)).toMatchObject([
    { origin: { kind: "file", path, line: 2 }, column: "name", raw: "2,ééééé" },
    { origin: { line: 3 }, column: "id", raw: "=1+1,three" },
    { origin: { line: 4 }, column: "id", reason: expect.stringContaining("NULL") },
    { origin: { line: 5 }, rawBase64: Buffer.from([54, 44, 0xc3, 0xa9, 0xff]).toString("base64") },
  ]);
  expect((await letters(rig)).stdout).toMatch(/^4 dead letters[\s\S]*2,ééééé/);

  const exported = join(rig.directory, "bad.csv");
  await letters(rig, "--export", exported);
  expect(readFileSync(exported, "utf8")).toContain(`,"'=1+1,three",`);
  expect((await letters(rig, "--export", exported)).code).toBe(2);

  await rig.sandbox.query("ALTER TABLE db.events MODIFY COLUMN name VARCHAR(20)");
  expect((await letters(rig, "--replay", rig.file)).code).toBe(3);
  expect((await letters(rig, "--replay", rig.file)).code).toBe(3);
  expect(await rig.sandbox.query("SELECT name FROM db.events ORDER BY id")).toEqual([
    { name: "one" },
    { name: "ééééé" },
  ]);

  expect((await letters(rig, "--purge", "--reason", "column id")).stdout).toBe("Purged 2 dead letters.\n");
  expect(await listed(rig)).toMatchObject([{ origin: { path, line: 5 } }]);
  expect((await rig.runOnce()).code).toBe(0);
});

test("a row that only the server rejects is found by splitting, and all letters reach their table once", async () => {
  const table = `(id INT NOT NULL, name VARCHAR(8)) DUPLICATE KEY(id)
    PARTITION BY RANGE(id) (PARTITION low VALUES LESS THAN ("1000")) DISTRIBUTED BY HASH(id)`;
  const rig = await startRig({ table });
  rig.configure({ deadLetters: { table: "db.bad" } });
  rig.addRows([...range(0, 20), 5000, ...range(20, 30), "x"]);
  await rig.crashAt("commit", "after", 2);
  await rig.runOnce();

  expect(await rig.ids()).toEqual(range(0, 30));
  expect(await rig.sandbox.query("SELECT raw, reason FROM db.bad ORDER BY id")).toMatchObject([
    { raw: "x,row" },
    { raw: "5000\trow", reason: expect.stringContaining("partition") },
  ]);
});

test("a batch that is mostly bad stops the run with the commonest reason, unless that is allowed", async () => {
  const rig = await startRig();
  rig.addLines(range(0, 100).map((id) => (id < 49 ? `${id},ok` : id === 49 ? "49,far too long" : `${id}.5,ok`)));
  const stopped = await rig.runOnce();
  expect([stopped.code, stopped.stderr]).toEqual([
    1,
    expect.stringMatching(/51 of a batch's 100.*50 times.*line 51: column id/),
  ]);
  expect([await rig.ids(), await listed(rig)]).toEqual([[], []]);

  rig.configure({ deadLetters: { maxRatio: 1, maxBytes: "1k" } });
  expect((await rig.runOnce()).stderr).toMatch(/bound of 1 KB/);
  rig.configure({ deadLetters: { maxRatio: 1 } });
  expect((await rig.runOnce()).code).toBe(3);
  expect([await rig.ids(), (await listed(rig)).length]).toEqual([range(0, 49), 51]);
});
