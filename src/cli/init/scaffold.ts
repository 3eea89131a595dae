import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { join, relative } from "node:path";
import { createInterface } from "node:readline/promises";
import { Session } from "../../api/session.js";
import { ConfigError } from "../../common/errors.js";
import { printable } from "../../common/text-table.js";
import { formatSchema } from "../../sql/ddl.js";
import { backquote } from "../../warehouses/client/mysql.js";
import { DDL as DORIS_DDL } from "../../warehouses/doris/index.js";
import { DDL as STARROCKS_DDL } from "../../warehouses/starrocks/index.js";
import { parseTableName, type Table, type TableName } from "../../warehouses/table/table.js";
import { createStatement, newTable } from "../../warehouses/write/table-ddl.js";
import type { InitFlags } from "../init.js";
import { pipelineText } from "./pipeline-text.js";
import { type Sample, sampleFile, sampleTopic } from "./sample.js";

export async function scaffold(given: string | undefined, flags: InitFlags): Promise<void> {
  const pipelineFile = join(flags.out, "pipeline.yaml");
  const tableFile = join(flags.out, "table.sql");
  const taken = [pipelineFile, tableFile].find((file) => existsSync(file));
  if (taken !== undefined) throw refusal(`${taken} exists already.`, "Move it, or choose another folder with --out.");

  const sample = await takeSample(given, flags);
  const columns = plainNames(sample.schema.map((field) => field.name));
  console.error(`Found the columns ${printable(formatSchema(sample.schema))}`);
  const sink = flags.sink ?? (await askUntilValid("Warehouse, starrocks or doris", "starrocks", sinkNamed));
  const { table, name } =
    flags.table === undefined
      ? await askUntilValid("Table", `test.${plainNames([sample.name])[0]}`, tableNamed)
      : tableNamed(flags.table);

  const fields = sample.schema.map((field, at) => ({ ...field, name: columns[at] ?? field.name }));
  const keyedBy = (key: string): Table =>
    newTable(name, fields, key === "" ? undefined : plainNames(key.split(",")), "--key");
  const planned =
    flags.key === undefined
      ? await askUntilValid("Primary key columns, or none to keep every row", "", keyedBy)
      : keyedBy(flags.key);
  const create = createStatement(planned, sink === "doris" ? DORIS_DDL : STARROCKS_DDL);
  const schemaPath = relative(flags.out, createRequire(import.meta.url).resolve("millrace/pipeline.schema.json"));
  const path = sample.path === undefined ? undefined : relative(flags.out, sample.path) || ".";
  await mkdir(flags.out, { recursive: true });
  await writeFile(pipelineFile, pipelineText({ name: name.table, sample, path, columns, sink, table, schemaPath }));
  const advice = '-- On a cluster of fewer than three backends, add the property "replication_num" = "1".';
  await writeFile(tableFile, `CREATE DATABASE IF NOT EXISTS ${backquote(name.database)};\n\n${advice}\n${create};\n`);
  const command = process.env.npm_command === "exec" ? "npx millrace" : "millrace";
  console.log(`Wrote ${pipelineFile} and ${tableFile}. Try them with:\n  ${command} run ${pipelineFile} --sandbox`);
}

async function takeSample(given: string | undefined, flags: InitFlags): Promise<Sample> {
  const file = given ?? (flags.topic === undefined ? await ask("A sample file, or none for Kafka", "") : "");
  const topic = flags.topic ?? (file === "" ? await ask("Kafka topic", "") : "");
  if ((file === "") === (topic === "")) {
    throw refusal(
      "init needs either a sample file or a topic.",
      "Run `millrace init FILE` or `millrace init --topic NAME`.",
    );
  }
  const session = await Session.open({ "millrace.log.level": "error", "millrace.batch.bytes": "1m" });
  try {
    if (topic === "") return await sampleFile(session, file, flags);
    return await sampleTopic(session, topic, flags.brokers ?? (await ask("Its brokers", "127.0.0.1:9092")));
  } finally {
    await session.close();
  }
}

function sinkNamed(answer: string): "starrocks" | "doris" {
  const sink = answer.toLowerCase();
  if (sink !== "starrocks" && sink !== "doris") throw refusal(`"${sink}" is no warehouse.`, "Give starrocks or doris.");
  return sink;
}

function tableNamed(table: string): { table: string; name: TableName } {
  const name = parseTableName(table);
  if (name === undefined) throw refusal(`"${table}" is not a table's full name.`, "Give it as database.table.");
  return { table, name };
}

/** A slip costs one answer, not all of them. */
async function askUntilValid<T>(question: string, fallback: string, read: (answer: string) => T): Promise<T> {
  for (;;) {
    const answer = await ask(question, fallback);
    try {
      return read(answer);
    } catch (error) {
      if (!(error instanceof ConfigError) || answer === fallback) throw error;
      console.error(printable(`${error.problem} ${error.remedy}`));
    }
  }
}

/** Away from a terminal, the answer is the default. */
async function ask(question: string, fallback: string): Promise<string> {
  if (!process.stdin.isTTY || !process.stderr.isTTY) return fallback;
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  try {
    return (await terminal.question(`${question}${fallback && ` [${fallback}]`}: `)).trim() || fallback;
  } catch {
    throw refusal("init was cancelled.", "Nothing was written.");
  } finally {
    terminal.close();
  }
}

/** Names that need no quotes in the warehouse: `Unit Price (€)` becomes `unit_price`. */
function plainNames(names: readonly string[]): string[] {
  const taken = new Set<string>();
  return names.map((name) => {
    const words = /^[\p{L}_][\p{L}\p{N}_]*$/u.test(name)
      ? name
      : (name
          .toLowerCase()
          .match(/[\p{L}\p{N}]+/gu)
          ?.join("_") ?? "column");
    const stem = words.replace(/^\d/, "c$&");
    let plain = stem;
    for (let copy = 2; taken.has(plain.toLowerCase()); copy++) plain = `${stem}_${copy}`;
    taken.add(plain.toLowerCase());
    return plain;
  });
}

function refusal(problem: string, remedy: string): ConfigError {
  return new ConfigError("BAD_USAGE", { problem, remedy });
}
