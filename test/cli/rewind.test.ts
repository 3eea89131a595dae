import { utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { rewind } from "../../src/cli/rewind.js";
import { runCli } from "../support/cli.js";
import { startRig } from "../support/rig.js";

test("a rewind of files shows, then loads again just what it showed", async () => {
  const rig = await startRig();
  for (const id of [0, 1]) {
    rig.addRows([id]);
    const time = new Date(`202${id}-06-01T00:00:00Z`);
    utimesSync(join(rig.input, `00000${id}.csv`), time, time);
  }
  await rig.runOnce();
  const printed = vi.spyOn(console, "log").mockImplementation(() => {});
  onTestFinished(() => printed.mockRestore());
  await rewind(rig.file, "earliest", false);
  expect(printed.mock.calls.join()).toMatch(/2 whole files .* would be loaded again/);
  for (const bad of ["yesterday", "2021-01-01T00:00:00", "2021-02-30T00:00:00Z", '{"slice":99}', '{"t":{"0":1}}']) {
    await expect(rewind(rig.file, bad, true)).rejects.toMatchObject({ name: "ConfigError" });
  }

  const { stdout } = await runCli(["resolve", rig.file, "--rewind", "2021-01-01T00:00:00Z", "--yes"]);
  expect(stdout).toMatch(/000001\.csv[\s\S]*1 whole file .* will be loaded again/);
  await rig.runOnce();
  expect(await rig.ids()).toEqual([0, 1, 1]);

  rig.addRows([2]);
  await rig.crashAt("commit", "before");
  await expect(rewind(rig.file, "earliest", true)).rejects.toThrow(/still owes/);
});
