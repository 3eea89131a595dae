import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { Sandbox } from "../../src/sandbox/index.js";
import { dropFile, runCli, startCli, writePipeline } from "./cli.js";
import { tempDirectory } from "./temp.js";

/** Keeps every row, so that a repeat shows. */
export const EVENTS_TABLE = "(id INT NOT NULL, name VARCHAR(8)) DUPLICATE KEY(id) DISTRIBUTED BY HASH(id)";

export const range = (first: number, end: number) => Array.from({ length: end - first }, (_, index) => first + index);

/** A sandbox with the table db.events, a folder of CSV files, and a pipeline from the one to the other. */
export async function startRig({ flavor = "starrocks", table = EVENTS_TABLE, sandbox: more = {} } = {}) {
  const sandbox = await Sandbox.start({ flavor, init: `CREATE DATABASE db; CREATE TABLE db.events ${table}`, ...more });
  onTestFinished(() => sandbox.close());
  const directory = tempDirectory();
  const [input, checkpoint] = [join(directory, "in"), join(directory, "checkpoint")];
  mkdirSync(input);
  let files = 0;

  const rig = {
    sandbox,
    directory,
    input,
    checkpoint,
    file: join(directory, "pipeline.yaml"),
    /** Writes the pipeline file. `options` are the sink's. */
    configure({ source = {}, options = {}, ...rest } = {}) {
      writePipeline(directory, {
        name: "events",
        checkpointLocation: "checkpoint",
        source: { format: "csv", path: "in", schema: "id INT, name STRING", ...source },
        sink: { format: flavor, options: { ...sandbox.connectorOptions("db.events"), ...options } },
        ...rest,
      });
    },
    addLines: (lines: string[]) =>
      dropFile(join(input, `${String(files++).padStart(6, "0")}.csv`), `${lines.join("\n")}\n`),
    addRows: (ids: number[]) => rig.addLines(ids.map((id) => `${id},row`)),
    start: () => startCli(["run", rig.file]),
    runOnce: () => runCli(["run", rig.file, "--once"]),
    status: async () => JSON.parse((await runCli(["status", checkpoint, "--json"])).stdout),
    ids: async (name = "db.events") =>
      (await sandbox.query(`SELECT id FROM ${name} ORDER BY id`)).map(({ id }) => Number(id)),
    /** Runs the pipeline until the warehouse is at `step`, and kills it there. */
    async crashAt(step, when, skip = 0) {
      const fault = sandbox.inject({ step, action: "hang", when, skip });
      const run = rig.start();
      await run.until(() => fault.hits > 0);
      await run.kill();
      fault.clear();
    },
  };
  rig.configure();
  return rig;
}
