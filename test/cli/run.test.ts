import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runCli, writePipeline } from "../support/cli.js";
import { startRig } from "../support/rig.js";

test.each(["SIGINT", "SIGTERM"] as const)("%s finishes the batch in flight and exits with 0", async (signal) => {
  const rig = await startRig();
  rig.addRows([1]);
  const hang = rig.sandbox.inject({ step: "prepare", action: "hang" });
  const run = rig.start();
  await run.until(() => hang.hits > 0);
  run.child.kill(signal);
  await run.logged(/Finishing the batch/);
  hang.clear();
  expect(await run.exited).toMatchObject({ code: 0, stdout: "" });
  expect(await rig.ids()).toEqual([1]);
});

test("a second signal exits at once, and loses nothing", async () => {
  const rig = await startRig();
  rig.addRows([1]);
  const hang = rig.sandbox.inject({ step: "prepare", action: "hang" });
  const run = rig.start();
  await run.until(() => hang.hits > 0);
  run.child.kill("SIGINT");
  await run.logged(/Finishing the batch/);
  expect((await run.kill("SIGINT")).signal).toBe("SIGINT");
  hang.clear();
  await rig.runOnce();
  expect(await rig.ids()).toEqual([1]);
});

test("a stop does not wait for a warehouse that is failing", async () => {
  const rig = await startRig();
  rig.addRows([1]);
  rig.sandbox.inject({ step: "begin", action: "drop", times: Number.POSITIVE_INFINITY });
  const run = rig.start();
  await run.logged(/Trying again/);
  expect(await run.kill("SIGTERM")).toMatchObject({ code: 0, stderr: expect.stringContaining("keeps 1 row") });
});

test("a checkpoint refuses a second owner and a different source", async () => {
  const rig = await startRig();
  rig.addRows([1]);
  const first = rig.start();
  await first.until(async () => (await rig.ids()).length > 0);
  expect(await rig.runOnce()).toMatchObject({ code: 1, stderr: expect.stringContaining("in use by another") });
  expect(await rig.status()).toMatchObject({ name: "events", needsResolve: false });
  await first.kill();

  mkdirSync(join(rig.directory, "other"));
  rig.configure({ source: { path: "other" } });
  const other = await rig.runOnce();
  expect([other.code, other.stderr]).toEqual([
    2,
    expect.stringMatching(/pipeline.yaml:2: .*different source[\s\S]*new checkpointLocation/),
  ]);
});

test("check previews rows, names bad records, and changes nothing", async () => {
  const rig = await startRig();
  rig.configure({ sql: "SELECT id, upper(name) AS name FROM source", source: { options: { cleanSource: "delete" } } });
  rig.addLines(["1,one", "2,far too long", "x,three"]);
  const { code, stdout, stderr } = await runCli(["check", rig.file]);
  expect(code, stderr).toBe(0);
  expect(stdout).toMatch(/\|1 +\|ONE +\|/);
  expect(stdout).toMatch(/line 3: column id[\s\S]*line 2: column name/);
  expect(await rig.ids()).toEqual([]);
  expect((await runCli(["status", rig.checkpoint])).code).toBe(2);
  expect((await rig.runOnce()).code).toBe(3);
  expect(await rig.ids()).toEqual([1]);
});

test("one pipeline that fails leaves the other running, and sets the exit code", async () => {
  const rig = await startRig();
  rig.addRows([1]);
  const broken = writePipeline(
    rig.directory,
    { source: { format: "cvs" }, sink: { format: "console" } },
    "broken.yaml",
  );
  const { code, stderr } = await runCli(["run", broken, rig.file, "--once"]);
  expect([code, stderr]).toEqual([2, expect.stringMatching(/broken.yaml:2: .*\nDid you mean "csv"/)]);
  expect(stderr).not.toMatch(/^\s+at /m);
  expect(await rig.ids()).toEqual([1]);
});

test.each([[["runn"]], [["run"]], [["run", "absent.yaml"]], [["status", "absent"]]])(
  "%j is bad usage",
  async (args) => {
    expect(await runCli(args)).toMatchObject({ code: 2, stdout: "", stderr: expect.stringMatching(/^error: /) });
  },
);
