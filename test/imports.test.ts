import { spawnSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { tempDirectory } from "./support/temp.js";

test.each([
  ["engine", 'import { a } from "../sql/types.js";', ""],
  ["engine", 'import type { A } from "../api/session.js";', "engine/ may not import api"],
  ["sandbox", 'await import("../warehouses/sink.js");', "sandbox/ may not import warehouses"],
  ["engine", 'import { Kafka } from "kafkajs";', "only src/sources/kafka/ may import kafkajs"],
])("the import check on %s: %s", (folder, code, complaint) => {
  const root = tempDirectory();
  mkdirSync(join(root, folder));
  writeFileSync(join(root, folder, "file.ts"), code);
  const { status, stderr } = spawnSync(process.execPath, ["scripts/check-imports.mjs", root], { encoding: "utf8" });
  expect([status, stderr.replace(/^.*file\.ts: /, "").trim()]).toEqual([complaint === "" ? 0 : 1, complaint]);
});
