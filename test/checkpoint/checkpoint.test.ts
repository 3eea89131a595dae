import { existsSync, mkdirSync, readdirSync, renameSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { HISTORY_BATCHES } from "../../src/checkpoint/batches.js";
import { CheckpointFolder } from "../../src/checkpoint/folder.js";
import { FORMAT_VERSION, migrate } from "../../src/checkpoint/migrations.js";
import { Sqlite } from "../../src/common/sqlite.js";
import { tempDirectory } from "../support/temp.js";

const target = { table: "db.t", protocol: "two-phase", details: null } as const;
const report = { startedAt: 0, inputRows: [1], inputBytes: 1, deadLetters: 0, readMs: 0, processMs: 0, syncMs: 0 };
const letter = (raw) => ({ origin: { kind: "file", path: "a.csv", line: 1 }, raw: Buffer.from(raw), reason: "bad" });

async function own(location) {
  const folder = await CheckpointFolder.own(location);
  onTestFinished(() => folder.close());
  if (folder.checkpoint.positions.sources().length === 0) folder.checkpoint.positions.reset(["source"]);
  return folder;
}

async function stage({ checkpoint }, extra = {}, maxDeadLetterBytes = 1e9) {
  const id = checkpoint.batches.nextId();
  const path = checkpoint.outbox.newPath();
  writeFileSync(path, "row\n");
  const parts = await checkpoint.seal([{ path, rows: 1, target, lane: 0 }]);
  const moves = [{ source: 0, end: id + 1, ledger: new Map([["file", id]]) }];
  checkpoint.record({ id, moves, parts, deadLetters: [], report, ...extra }, maxDeadLetterBytes);
}

async function deliver({ checkpoint }) {
  const [batch] = checkpoint.batches.owed();
  for (const part of checkpoint.parts.of(batch.id)) checkpoint.parts.update(part, { state: "committed" });
  await checkpoint.finish(batch);
}

test("a batch, its offsets and its dead letters come back after the folder was moved", async () => {
  const [before, after] = ["before", "after"].map((name) => join(tempDirectory(), name));
  const first = await own(before);
  await stage(first, { deadLetters: [letter([0xff, 0x00])] });
  first.close();
  renameSync(before, after);

  const { checkpoint } = await own(after);
  expect(checkpoint.queryId).toBe(first.checkpoint.queryId);
  expect(checkpoint.positions.offsets()).toEqual([1]);
  expect(checkpoint.deliveredOffsets()).toEqual([null]);
  expect([...checkpoint.positions.ledgerEntries(0)]).toEqual([["file", 0]]);
  expect([...checkpoint.deadLetters.all()].map(({ raw }) => [...raw])).toEqual([[0xff, 0x00]]);
  await checkpoint.verifyFile(checkpoint.parts.owed()[0]);
});

test("a batch whose dead letters pass their bound leaves no trace", async () => {
  const folder = await own(tempDirectory());
  await stage(folder, { deadLetters: [letter("x".repeat(500))] }, 1000);
  const tooMany = stage(folder, { deadLetters: [letter("x"), letter("x".repeat(500))] }, 1000);
  await expect(tooMany).rejects.toMatchObject({ code: "DEAD_LETTERS_FULL" });

  const { batches, positions, deadLetters } = folder.checkpoint;
  expect([batches.nextId(), positions.offsets(), positions.ledgerValue(0, "file"), deadLetters.count()]).toEqual([
    1,
    [1],
    0,
    1,
  ]);
  folder.checkpoint.purgeDeadLetters([1]);
  await stage(folder, { deadLetters: [letter("x".repeat(500))] }, 1000);
  expect([...deadLetters.all()].map(({ id }) => id)).toEqual([2]);
});

test("opening removes files without a record, and keeps those that are owed", async () => {
  const location = tempDirectory();
  const first = await own(location);
  await stage(first);
  writeFileSync(first.checkpoint.outbox.newPath(), "half a part");
  writeFileSync(join(first.scratchDirectory, "spool"), "x");
  first.close();

  const { checkpoint, scratchDirectory } = await own(location);
  expect(await checkpoint.outbox.list()).toEqual(checkpoint.parts.owed().map((part) => part.path));
  expect(readdirSync(scratchDirectory)).toEqual([]);
});

test("a part whose file was cut is refused", async () => {
  const folder = await own(tempDirectory());
  await stage(folder);
  const [part] = folder.checkpoint.parts.owed();
  truncateSync(part.path, 2);
  await expect(folder.checkpoint.verifyFile(part)).rejects.toThrow(/has 2 bytes instead of 4/);
});

test("the history is pruned, so that the file levels off", async () => {
  const location = tempDirectory();
  const sizeAfter = async (batches) => {
    const folder = await own(location);
    for (let batch = 0; batch < batches; batch++) await stage(folder).then(() => deliver(folder));
    expect(folder.checkpoint.batches.recent(1000)).toHaveLength(HISTORY_BATCHES);
    folder.close();
    return statSync(join(location, "checkpoint.db")).size;
  };
  const early = await sizeAfter(HISTORY_BATCHES + 30);
  expect(await sizeAfter(HISTORY_BATCHES * 2)).toBeLessThan(early * 1.2);
  expect((await own(location)).checkpoint.batches.nextId()).toBe(HISTORY_BATCHES * 3 + 30);
});

test("the ledger is read whole across pages, while it is written to", async () => {
  const { positions } = (await own(tempDirectory())).checkpoint;
  const ledger = new Map(Array.from({ length: 11_000 }, (_, index) => [index === 0 ? "" : `文件 ${index}`, index]));
  positions.apply([{ source: 0, end: 1, ledger }]);
  const seen = new Map();
  for (const [key, value] of positions.ledgerEntries(0)) {
    if (seen.set(key, value).size === 1) positions.apply([{ source: 0, end: 2 }]);
  }
  expect(seen).toEqual(ledger);
});

test("a second owner is refused, and a reader is not", async () => {
  const location = tempDirectory();
  const first = await own(location);
  await stage(first);
  await expect(CheckpointFolder.own(location)).rejects.toThrow(/in use by another.*\nStop that one/);
  const reader = CheckpointFolder.read(location);
  expect(reader.checkpoint.parts.owed()).toHaveLength(1);
  reader.close();
  first.close();
  await own(location);
});

test("a newer format is refused and left as it is", async () => {
  const location = tempDirectory();
  const first = await own(location);
  writeFileSync(first.checkpoint.outbox.newPath(), "recorded in a way that this version does not know");
  first.close();
  const sqlite = new Sqlite(join(location, "checkpoint.db"));
  sqlite.pragma(`user_version = ${FORMAT_VERSION + 1}`);
  sqlite.close();

  await expect(CheckpointFolder.own(location)).rejects.toThrow(/newer than this Millrace.*\nUpgrade/);
  expect(() => CheckpointFolder.read(location)).toThrow(/newer than this Millrace/);
  expect(readdirSync(join(location, "outbox"))).toHaveLength(1);
});

test("migrations run in order, once, and one that fails changes nothing", () => {
  const sqlite = new Sqlite(":memory:");
  const steps = ["CREATE TABLE t (a); INSERT INTO t VALUES (1)", "UPDATE t SET a = a + 1"];
  migrate(sqlite, "here", steps.slice(0, 1));
  migrate(sqlite, "here", steps);
  migrate(sqlite, "here", steps);
  expect(() => migrate(sqlite, "here", [...steps, "UPDATE t SET a = 9; nonsense"])).toThrow();
  expect([sqlite.prepare("SELECT a FROM t").pluck().get(), sqlite.pragma("user_version", { simple: true })]).toEqual([
    2, 2,
  ]);
});

test.each([
  ["Spark's checkpoint", ["offsets", "metadata"], "SPARK_CHECKPOINT"],
  ["a checkpoint that lost its database", ["outbox"], "CHECKPOINT_INCOMPLETE"],
  ["a user's own scratch folder", ["scratch"], "CHECKPOINT_INCOMPLETE"],
])("%s is not taken over", async (_, folders, code) => {
  const location = tempDirectory();
  for (const name of folders) mkdirSync(join(location, name, "kept"), { recursive: true });
  await expect(CheckpointFolder.own(location)).rejects.toMatchObject({ code });
  expect(existsSync(join(location, folders[0], "kept"))).toBe(true);
});

test("a damaged database is named as such", async () => {
  const location = tempDirectory();
  writeFileSync(join(location, "checkpoint.db"), "no database ".repeat(100));
  await expect(CheckpointFolder.own(location)).rejects.toMatchObject({ code: "CHECKPOINT_DAMAGED" });
});
