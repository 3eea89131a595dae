import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { findTool } from "./support/tools.js";

const compose = findTool("docker-compose");
const root = join(import.meta.dirname, "..");

// `config` only reads the file, and needs no Docker engine.
test.skipIf(!compose)("docker-compose.yml is valid, names files that exist, and publishes on loopback only", () => {
  const { services } = parse(execFileSync(compose, ["--profile", "doris", "config"], { cwd: root, encoding: "utf8" }));
  expect(Object.keys(services)).toEqual(expect.arrayContaining(["kafka", "starrocks", "doris", "pipeline"]));
  expect(Object.keys(services).filter((name) => services[name].profiles)).toEqual(["doris"]);

  const ports = Object.values(services).flatMap((service) => service.ports ?? []);
  expect(ports).toHaveLength(7);
  for (const port of ports) expect(JSON.stringify(port)).toContain("127.0.0.1");

  const files = JSON.stringify(services).match(/(?<=\/example\/|run examples\/kafka-to-starrocks\/)[\w.]+/g);
  expect(files.sort()).toEqual(["orders.jsonl", "pipeline.yaml", "table.sql"]);
  for (const file of files) expect(existsSync(join(root, "examples/kafka-to-starrocks", file))).toBe(true);
});
