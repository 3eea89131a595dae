import { cpSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { jsonLines, runCli } from "../support/cli.js";
import { range, startRig } from "../support/rig.js";

/** Takes away the label and every other record of the load. */
async function forget(sandbox) {
  await sandbox.query('ADMIN SET FRONTEND CONFIG ("stream_load_task_keep_max_num" = "0")');
  await sandbox.evictLabels();
}

test("parts of 4, 4 and 2 are finished as they were staged, whatever the part size is now", async () => {
  const rig = await startRig();
  rig.configure({ options: { "starrocks.write.buffer.rows": 4 } });
  rig.addRows(range(0, 10));
  await rig.crashAt("commit", "after", 1);
  expect(await rig.ids()).toEqual(range(0, 8));
  expect((await rig.status()).owedParts).toMatchObject([
    { rows: 4, state: "prepared" },
    { rows: 2, state: "prepared" },
  ]);

  rig.configure({ options: { "starrocks.write.buffer.rows": 5 } });
  rmSync(join(rig.input, "000000.csv"));
  expect((await rig.runOnce()).code).toBe(0);
  expect(await rig.ids()).toEqual(range(0, 10));
  expect(readdirSync(join(rig.checkpoint, "outbox"))).toEqual([]);
});

test("a prepared transaction that the server timed out is sent again", async () => {
  const rig = await startRig();
  rig.addRows([1, 2]);
  const fault = rig.sandbox.inject({ step: "commit", action: "drop", times: Number.POSITIVE_INFINITY });
  const run = rig.start();
  await run.until(() => fault.hits > 0);
  await run.kill();
  rig.sandbox.advanceClock(2 * 86_400_000);
  fault.clear();

  expect((await rig.runOnce()).code).toBe(0);
  expect(await rig.ids()).toEqual([1, 2]);
  expect((await rig.status()).batches[0].labels).toEqual([expect.stringMatching(/-0-0-2$/)]);
});

test("after the checkpoint is deleted, no old label vouches for new rows", async () => {
  const rig = await startRig();
  rig.addRows([1]);
  await rig.runOnce();
  rmSync(rig.checkpoint, { recursive: true });
  rmSync(join(rig.input, "000000.csv"));
  rig.addRows([2]);
  expect((await rig.runOnce()).code).toBe(0);
  expect(await rig.ids()).toEqual([1, 2]);
});

test.each([
  ["--committed", [1, 2]],
  ["--resend", [1, 1, 2]],
])("a commit whose label is forgotten stops the run, until resolve %s", async (decision, stored) => {
  const rig = await startRig();
  rig.addRows([1]);
  await rig.crashAt("commit", "after");
  await forget(rig.sandbox);
  rig.addRows([2]);

  const stopped = await rig.runOnce();
  expect(stopped.code).toBe(4);
  expect(stopped.stderr).toMatch(/in doubt.*forgotten the label millrace-\w+-0-0-1/);
  expect(stopped.stderr).toContain(`millrace resolve ${rig.checkpoint} ${decision}`);
  expect(await rig.ids()).toEqual([1]);
  expect(await rig.status()).toMatchObject({ needsResolve: true });
  expect((await runCli(["resolve", rig.checkpoint, "--dead-letter"])).stderr).toMatch(/may be stored/);

  expect((await runCli(["resolve", rig.checkpoint, decision])).code).toBe(0);
  expect((await rig.runOnce()).code).toBe(0);
  expect(await rig.ids()).toEqual(stored);
});

test.each([true, false])("a stale copy of a checkpoint stops, with two phases %s", async (twoPhases) => {
  const rig = await startRig();
  rig.configure({ options: { "starrocks.write.enable.transaction-stream-load": twoPhases } });
  const backup = join(rig.directory, "backup");
  await rig.runOnce();
  cpSync(rig.checkpoint, backup, { recursive: true });
  rig.addRows([1]);
  // The original's first label ends up aborted, and so free to be used again.
  if (twoPhases) rig.sandbox.inject({ step: "prepare", action: "drop", when: "after" });
  await rig.runOnce();

  rmSync(rig.checkpoint, { recursive: true });
  cpSync(backup, rig.checkpoint, { recursive: true });
  rig.addRows([2]);
  const stale = await rig.runOnce();
  expect([stale.code, stale.stderr]).toEqual([4, expect.stringContaining("stale copy")]);
  expect(await rig.ids()).toEqual([1]);
});

test("pipelines of any name get checkpoints and labels of their own", async () => {
  const rig = await startRig();
  rig.addRows([1]);
  const names = ["shop.orders", "shop_orders", "订单", "订".repeat(200), "../up"];
  const files = names.map((name, index) => {
    rig.configure({ name, checkpointLocation: undefined, options: { "starrocks.write.label.prefix": name } });
    cpSync(rig.file, `${rig.file}.${index}`);
    return `${rig.file}.${index}`;
  });
  const { code, stderr } = await runCli(["run", ...files, "--once"]);
  expect(code, stderr).toBe(0);
  expect(await rig.ids()).toEqual([1, 1, 1, 1, 1]);
  expect(readdirSync(join(rig.directory, "checkpoints"))).toHaveLength(names.length);
});

test("a refused part waits for resolve, and can become dead letters", async () => {
  const rig = await startRig();
  rig.addRows([1, 2]);
  const refusal = rig.sandbox.inject({ step: "load", action: "fail", message: "data size exceeds quota", times: 99 });
  const refused = await rig.runOnce();
  expect([refused.code, refused.stderr]).toEqual([4, expect.stringMatching(/exceeds quota[\s\S]*--dead-letter/)]);
  expect((await rig.status()).deadLetters).toBe(0);
  refusal.clear();

  expect((await runCli(["resolve", rig.checkpoint, "--dead-letter"])).code).toBe(0);
  rig.addRows([3]);
  expect((await rig.runOnce()).code).toBe(3);
  expect(await rig.ids()).toEqual([3]);
  const letters = jsonLines((await runCli(["dead-letters", rig.checkpoint, "--json"])).stdout);
  expect(letters).toMatchObject([{ raw: "1\trow", reason: expect.stringContaining("quota") }, { raw: "2\trow" }]);

  expect((await runCli(["dead-letters", rig.checkpoint, "--replay", rig.file])).code).toBe(0);
  expect(await rig.ids()).toEqual([1, 2, 3]);
});
