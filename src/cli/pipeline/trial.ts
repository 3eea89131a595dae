import { existsSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { CheckpointFolder } from "../../checkpoint/folder.js";
import { ConfigError } from "../../common/errors.js";
import { partitionOptions, type RawOptions } from "../../common/options.js";
import { formatTable } from "../../common/text-table.js";
import { formatCount } from "../../common/units.js";
import type { Plan, ScanPlan } from "../../engine/plan.js";
import type { QuerySpec, SinkSpec } from "../../engine/query-spec.js";
import { Sandbox } from "../../sandbox/index.js";
import { backquote } from "../../warehouses/client/mysql.js";
import { canonicalOptions } from "../../warehouses/doris/option-names.js";
import { DorisConnectionOptions } from "../../warehouses/doris/warehouse.js";
import { StarRocksConnectionOptions } from "../../warehouses/starrocks/warehouse.js";
import { parseTableName } from "../../warehouses/table/table.js";
import { printLetters } from "../dead-letter-list.js";
import { EXIT, type ExitCode } from "../exit.js";
import { readScript } from "../read-text.js";
import type { Pipeline } from "./index.js";

export interface Trial {
  /** SQL that makes the tables. */
  readonly init: string | undefined;
  readonly once: boolean;
  readonly runAll: (pipelines: readonly Pipeline[], isBounded: boolean) => Promise<ExitCode>;
}

/** Every option that says where a warehouse is, or how to log in to it. */
const ADDRESSING = new Set([
  ...Object.keys(StarRocksConnectionOptions.shape),
  ...Object.keys(DorisConnectionOptions.shape),
  "doris.benodes",
]);
/** Every option by which a source changes something outside its checkpoint. */
const SOURCE_EFFECTS = /^(cleansource|sourcearchivedir|coordination|kafka\.group\.id)$|^deadletter/;
const SHOWN_ROWS = 20;

/** Runs a pipeline on its real input, into an embedded sandbox and with a throwaway checkpoint. */
export async function tryOnSandbox(pipeline: Pipeline, { init, once, runAll }: Trial): Promise<ExitCode> {
  const { sink, scan } = pipeline.outline;
  const beside = join(sink.baseDirectory, "table.sql");
  const initFile = init ?? (existsSync(beside) ? beside : undefined);
  const sandbox = await Sandbox.start({ flavor: sink.format.toLowerCase() === "doris" ? "doris" : "starrocks" });
  const checkpointLocation = await mkdtemp(join(tmpdir(), "millrace-trial-"));
  try {
    const standIn = await redirected(sink, sandbox, initFile);
    const specIn: Pipeline["specIn"] = async (context): Promise<QuerySpec> => {
      const spec = await pipeline.specIn(context);
      return { ...spec, plan: harmless(spec.plan, new Map()), sink: standIn, checkpointLocation };
    };
    const listens = Object.keys(scan.options).some((option) => option.toLowerCase() === "listen");
    if (listens && !once)
      console.error("Requests are answered, and kept only for this trial. Press Ctrl-C to see the table.");
    const code = await runAll([{ ...pipeline, specIn, isTrial: true }], once || !listens);
    if (code === EXIT.done || code === EXIT.deadLetters) await showResult(sandbox, checkpointLocation);
    return code;
  } finally {
    await sandbox.close();
    await rm(checkpointLocation, { recursive: true, force: true });
  }
}

/** The sink with its own write options and the sandbox's address. A table that `initFile` does not make is created. */
async function redirected(sink: SinkSpec, sandbox: Sandbox, initFile: string | undefined): Promise<SinkSpec> {
  const format = sink.format.toLowerCase();
  if (format !== "doris" && format !== "starrocks") return sink;
  const given = format === "doris" ? canonicalOptions(sink.options) : sink.options;
  const [, own] = partitionOptions(given, (name) => ADDRESSING.has(name));
  const [named] = partitionOptions(own, (name) => name === `${format}.table.identifier`);
  const table = String(Object.values(named)[0] ?? "");
  const database = parseTableName(table)?.database;
  const sql = initFile === undefined ? "" : await readScript(initFile);
  if (/\bCREATE\s+(DATABASE|SCHEMA)\b/i.test(sql) || database === undefined) await sandbox.query(sql);
  else await sandbox.query(`CREATE DATABASE ${backquote(database)}; USE ${backquote(database)}; ${sql}`);
  if (database !== undefined) await sandbox.query(`CREATE DATABASE IF NOT EXISTS ${backquote(database)}`);
  const autoCreate = { [`${format === "doris" ? "doris.sink" : "starrocks.write"}.auto-create`]: true };
  return { ...sink, options: { ...autoCreate, ...own, ...sandbox.connectorOptions(table) } };
}

/** The same plan, with sources that only read. `seen` keeps a source that is named twice one source. */
function harmless(plan: Plan, seen: Map<Plan, Plan>): Plan {
  const convert = (): Plan => {
    if (plan.kind === "scan") return { ...plan, options: readOnly(plan) };
    if (plan.kind === "function") return { ...plan, input: harmless(plan.input, seen) };
    return { ...plan, resolve: async (name) => harmless(await plan.resolve(name), seen) };
  };
  const result = seen.get(plan) ?? convert();
  seen.set(plan, result);
  return result;
}

function readOnly({ format, options }: ScanPlan): RawOptions {
  if (!/^(starrocks|doris)$/i.test(format)) return partitionOptions(options, (name) => SOURCE_EFFECTS.test(name))[1];
  throw new ConfigError("BAD_USAGE", {
    problem: `The pipeline reads a table of ${format}, and --sandbox reaches no real warehouse.`,
    remedy: "For the trial, read an export of that table from a file.",
  });
}

async function showResult(sandbox: Sandbox, checkpointLocation: string): Promise<void> {
  const tables = await sandbox.query("SELECT TABLE_SCHEMA AS db, TABLE_NAME AS name FROM information_schema.tables");
  for (const { db, name } of tables) {
    const table = `${backquote(String(db))}.${backquote(String(name))}`;
    const [{ n: count = 0 } = {}] = await sandbox.query(`SELECT count(*) AS n FROM ${table}`);
    const rows = await sandbox.query(`SELECT * FROM ${table} LIMIT ${SHOWN_ROWS}`);
    const columns = (await sandbox.query(`DESCRIBE ${table}`)).map((column) => String(column.Field));
    const cells = rows.map((row) => columns.map((column) => cellOf(row[column])));
    console.log(
      `\n${db}.${name} has ${formatCount(Number(count), "row")}${Number(count) > SHOWN_ROWS ? `. The first ${SHOWN_ROWS}:` : ":"}`,
    );
    process.stdout.write(formatTable(columns, cells, { truncate: 40, align: "left" }));
  }
  if (!CheckpointFolder.existsAt(checkpointLocation)) return;
  const folder = CheckpointFolder.read(checkpointLocation);
  try {
    if (folder.checkpoint.deadLetters.count() > 0) printLetters(folder.checkpoint.deadLetters.all(), {});
  } finally {
    folder.close();
  }
}

function cellOf(value: unknown): string | null {
  if (value === null || value === undefined) return null;
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}
