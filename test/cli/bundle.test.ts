// The bundle has its own copy of DuckDB's driver, and may rename classes. Tests of src/ see neither.
import { expect, test } from "vitest";
import { runCli } from "../support/cli.js";

test("the built command keeps a value's leading byte-order mark", async () => {
  const { stdout } = await runCli(["sql", "--output", "json", "-e", "SELECT concat('\ufeff', 'a') AS text"]);
  expect(JSON.parse(stdout)).toEqual({ text: "\ufeffa" });
});

test("the built library's errors have their names", async () => {
  const { Session } = await import(new URL("../../dist/index.js", import.meta.url).href);
  await expect(Session.open({ "millrace.batch.bytes": "many" })).rejects.toMatchObject({ name: "ConfigError" });
});
