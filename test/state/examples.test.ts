import { cpSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Sandbox } from "../../src/sandbox/index.js";
import { dropFile, jsonLines, runCli } from "../support/cli.js";
import { tempDirectory } from "../support/temp.js";

async function copyExample(name: string) {
  const directory = tempDirectory();
  cpSync(new URL(`../../examples/${name}`, import.meta.url), directory, { recursive: true });
  const sandbox = await Sandbox.start({
    flavor: "starrocks",
    init: readFileSync(join(directory, "table.sql"), "utf8"),
  });
  onTestFinished(() => sandbox.close());
  const checkpoint = join(directory, "checkpoint");
  const env = { CHECKPOINT: checkpoint, STARROCKS_HTTP: sandbox.httpAddress, STARROCKS_QUERY: sandbox.queryAddress };
  return {
    checkpoint,
    run: (command, ...flags) => runCli([command, join(directory, "pipeline.yaml"), ...flags], { env }),
    add: (path, records) =>
      dropFile(join(directory, path), records.map((each) => `${JSON.stringify(each)}\n`).join("")),
    rows: async (sql) => (await sandbox.query(sql)).map((row) => Object.values(row).join(" ")),
  };
}

test("page views per minute", async () => {
  const example = await copyExample("page-views");
  const checked = await example.run("check");
  expect(checked).toMatchObject({ code: 0, stdout: expect.stringMatching(/09:00:00 *\| *docs *\| *2/) });
  expect(existsSync(example.checkpoint)).toBe(false);

  expect(await example.run("run", "--once")).toMatchObject({ code: 0 });
  example.add("views/second.jsonl", [
    { viewed_at: "2025-03-01T09:01:50Z", path: "/docs/start" },
    { viewed_at: "2025-03-01T09:00:50Z", path: "/" },
  ]);
  expect(await example.run("run", "--once")).toMatchObject({ code: 0, stderr: expect.stringContaining("1 late row") });
  expect(await example.rows("SELECT * FROM site.views_per_minute ORDER BY 1, 2")).toEqual([
    "2025-03-01 09:00:00 docs 2",
    "2025-03-01 09:00:00 home 1",
    "2025-03-01 09:01:00 docs 2",
    "2025-03-01 09:01:00 other 1",
    "2025-03-01 09:03:00 home 1",
  ]);
  const { stdout } = await runCli(["status", example.checkpoint]);
  expect(stdout).toMatch(/Watermark +2025-03-01T09:01:15.000Z\nState +3 rows/);
});

test("deduplicated orders", async () => {
  const example = await copyExample("deduplicated-orders");
  expect(await example.run("run", "--once")).toMatchObject({ code: 0 });
  example.add("orders/second.jsonl", [
    { order_id: 3, sent_at: "2025-03-01T09:20:00Z", amount: 7.45 },
    { order_id: 4, sent_at: "2025-03-01T09:21:00Z", amount: 1 },
    { order_id: 5, sent_at: "2025-03-01T07:00:00Z", amount: 2 },
  ]);
  expect(await example.run("run", "--once")).toMatchObject({ code: 3 });
  const orders = await example.rows("SELECT order_id, amount FROM shop.unique_orders ORDER BY 1");
  expect(orders).toEqual(["1 19.90", "2 250.00", "3 7.45", "4 1.00"]);
  const letters = jsonLines((await runCli(["dead-letters", example.checkpoint, "--json"])).stdout);
  expect(letters).toMatchObject([{ reason: expect.stringContaining("watermark"), origin: { line: 3 } }]);
});
