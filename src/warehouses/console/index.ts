import { createReadStream } from "node:fs";
import { writeFile } from "node:fs/promises";
import { z } from "zod";
import { ConfigError, MillraceError } from "../../common/errors.js";
import { flag, integer, oneOf, parseOptions } from "../../common/options.js";
import type { EncodedPart } from "../../common/part.js";
import { formatTable } from "../../common/text-table.js";
import type { Loader, LoadReport } from "../../delivery/loader.js";
import { textRows } from "../../sql/display.js";
import { selectJsonLines } from "../../sql/json-lines.js";
import { quoteText } from "../../sql/quote.js";
import type { Relation } from "../../sql/relation.js";
import { withTable } from "../../sql/values/tables.js";
import type { EncodeContext, Sink, SinkRequest } from "../sink.js";

export const ConsoleOptions = z.strictObject({
  format: oneOf("table", "json").prefault("table").describe("A table for each batch, or every row as a line of JSON."),
  numRows: integer(1, 1_000_000).prefault(20).describe("Most rows in each table."),
  truncate: flag().prefault(true).describe("Cut a table's cells to 20 characters."),
});

type Settings = z.output<typeof ConsoleOptions> & Pick<SinkRequest, "timeZone" | "streaming">;

const TARGET = { table: "console", protocol: "one-phase", details: null } as const;

/** Prints batches to stdout. A terminal has no transactions, so a crash may print the last batch again. */
export function consoleSink({ options, timeZone, streaming }: SinkRequest): Sink {
  const settings = { ...parseOptions(ConsoleOptions, options, "the console sink"), timeZone, streaming };
  const write = settings.format === "json" ? writeJson : writeTable;
  return {
    description: "the console",
    loader: printer,
    policy: { labelPrefix: "console-", atLeastOnce: true },
    schema: async () => undefined,
    bind: async () => ({
      async encode(relation, context) {
        const path = context.newPath();
        const rows = await write(relation, path, context, settings);
        return { parts: rows === 0 ? [] : [{ path, rows, target: TARGET, lane: 0 }] };
      },
      misfits: async () => [],
    }),
    close: async () => {},
  };
}

function writeJson(rows: Relation, path: string, { connection }: EncodeContext, settings: Settings): Promise<number> {
  const verbatim = "FORMAT csv, HEADER false, QUOTE '', ESCAPE '', DELIMITER '\u0001'";
  return connection.run(`COPY (${selectJsonLines(rows, settings.timeZone)}) TO ${quoteText(path)} (${verbatim})`);
}

async function writeTable(rows: Relation, path: string, context: EncodeContext, settings: Settings): Promise<number> {
  const { connection, batchId } = context;
  const { numRows, truncate, timeZone, streaming } = settings;
  // Through a table, so that every row is computed and counted, and not only those that are shown.
  return withTable(connection, rows.sql, async (table) => {
    const [[count] = []] = await connection.values(`SELECT count(*) FROM ${table}`);
    const shown = await textRows(connection, { ...rows, sql: `FROM ${table}` }, numRows, timeZone);
    const header = rows.schema.map((field) => field.name);
    const rule = "-".repeat(43);
    await writeFile(path, [
      streaming ? `${rule}\nBatch: ${batchId}\n${rule}\n` : "",
      formatTable(header, shown, truncate ? { truncate: 20, align: "right" } : { truncate: 0, align: "left" }),
      Number(count) > numRows ? `only showing top ${numRows} rows\n\n` : "\n",
    ]);
    return Number(count);
  });
}

const printer: Loader = {
  prepare: refuseWarehousePart,
  commit: refuseWarehousePart,
  rollback: refuseWarehousePart,
  state: refuseWarehousePart,
  step: refuseWarehousePart,
  load: ({ target }, part) => (target.table === TARGET.table ? print(part) : refuseWarehousePart()),
};

async function print({ path }: EncodedPart): Promise<LoadReport> {
  for await (const text of createReadStream(path, "utf8")) {
    const error = await new Promise<Error | null | undefined>((resolve) => process.stdout.write(text, resolve));
    if (error) {
      const remedy = "Keep reading the output until the query ends. The batch stays in the checkpoint.";
      throw new MillraceError("STDOUT_CLOSED", { problem: `A batch could not be printed: ${error.message}.`, remedy });
    }
  }
  return {};
}

async function refuseWarehousePart(): Promise<never> {
  throw new ConfigError("OWED_TO_OTHER_SINK", {
    problem: "The checkpoint holds rows that are owed to a warehouse, and this query writes to the console.",
    remedy: "Run it with its earlier sink, or give the console a checkpointLocation of its own.",
  });
}
