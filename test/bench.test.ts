import { execFile } from "node:child_process";
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";

const node = (...args) => promisify(execFile)(process.execPath, args);

test("a run's figures replace those between the markers", async () => {
  const project = mkdtempSync(join(tmpdir(), "millrace-publish-"));
  onTestFinished(() => rmSync(project, { recursive: true }));
  mkdirSync(join(project, "docs"));
  copyFileSync("docs/performance.md", join(project, "docs/performance.md"));
  writeFileSync(join(project, "README.md"), "Above\n<!-- bench:headline -->\nstale\n<!-- /bench -->\nBelow\n");
  const files = [
    { name: "CSV to StarRocks", text: "fast", rate: 800_000, seconds: 5, peakMb: 300, runs: [5, 5, 6] },
    { name: "CSV, Spark noop", text: "slow", rate: 200_000, seconds: 20, peakMb: 900, runs: [20] },
    { name: "CSV against bare DuckDB", text: "0.60 MISSED" },
  ];
  writeFileSync(join(project, "run.json"), JSON.stringify({ version: 1, date: "", setting: "", cases: { files } }));

  await node("bench/publish.mjs", join(project, "run.json"), project);

  const read = (path) => readFileSync(join(project, path), "utf8");
  expect(read("README.md")).toContain("| CSV files | 800,000 rows/s, 300 MB | 200,000 rows/s, 900 MB | 4.0 |");
  expect(read("README.md")).toMatch(/^Above\n(?!.*stale).*\nBelow\n$/s);
  expect(read("docs/performance.md")).toContain("| CSV against bare DuckDB | 0.60 **missed** |");
  expect(read("docs/performance.svg").match(/(?<=width=")\d+(?=" height="16")/g)).toEqual(["470", "118"]);
});
