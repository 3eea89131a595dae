import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { dropFile, runCli } from "../support/cli.js";
import { startRig } from "../support/rig.js";
import { tempDirectory } from "../support/temp.js";

test("a spreadsheet's export goes through init, check and run", async () => {
  const { sandbox, directory: cwd } = await startRig();
  const rows = [
    "Order ID;Customer ${Name};Ordered At;Zip",
    '1;"Müller; A";2026-01-02 10:00:00;01234',
    "1;Lee;2026-01-03 11:00:00;00001",
  ];
  dropFile(join(cwd, "exports/orders-2026-01.csv"), `\ufeff${rows.join("\r\n")}\r\n`);
  dropFile(join(cwd, "exports/customers.csv"), "not,these\n");
  const init = await runCli(["init", "exports/orders-2026-01.csv", "--key", "Order ID", "--out", "load"], { cwd });
  expect(init.code, init.stderr).toBe(0);
  expect((await runCli(["init", "exports", "--out", "load"], { cwd })).stderr).toContain("exists already");

  const env = { STARROCKS_HTTP: sandbox.httpAddress, STARROCKS_QUERY: sandbox.queryAddress };
  await sandbox.query(readFileSync(join(cwd, "load/table.sql"), "utf8"));
  for (const args of [["check"], ["run", "--once"]]) {
    const { code, stderr } = await runCli([...args, "load/pipeline.yaml"], { cwd, env });
    expect(code, stderr).toBe(0);
  }
  expect(await sandbox.query("SELECT * FROM test.orders")).toEqual([
    { order_id: 1, customer_name: "Lee", ordered_at: "2026-01-03 11:00:00", Zip: "00001" },
  ]);
});

test("JSON gets its times and nested types, and runs on the Doris sandbox", async () => {
  const cwd = tempDirectory();
  dropFile(join(cwd, "clicks.jsonl"), '{"id":1,"at":"2026-01-01T00:00:00Z","tags":["a"]}\nnot JSON\n');
  await runCli(["init", "clicks.jsonl", "--sink", "doris"], { cwd });
  expect(readFileSync(join(cwd, "table.sql"), "utf8")).toMatch(/`at` DATETIME\(6\)[\s\S]*`tags` ARRAY<STRING>/);
  expect((await runCli(["run", "pipeline.yaml", "--sandbox"], { cwd })).stdout).toMatch(
    /test.clicks has 1 row[\s\S]*\["a"\]/,
  );
});

test("--sandbox touches neither the checkpoint, the warehouse nor the files", async () => {
  const rig = await startRig();
  rig.configure({ source: { options: { cleanSource: "delete", settleTime: "0" } }, deadLetters: { table: "db.bad" } });
  rig.addLines(["1,one", "x,two"]);
  const requests = rig.sandbox.requests.length;
  const { code, stdout, stderr } = await runCli(["run", rig.file, "--sandbox"]);
  expect([code, stdout], stderr).toEqual([
    3,
    expect.stringMatching(/db.events has 1 row[\s\S]*\|1 +\|one[\s\S]*1 dead letter/),
  ]);
  expect([readdirSync(rig.directory).sort(), readdirSync(rig.input), rig.sandbox.requests.length]).toEqual([
    ["in", "pipeline.yaml"],
    ["000000.csv"],
    requests,
  ]);
});
