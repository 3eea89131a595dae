import { pipeline } from "node:stream/promises";
import type { SessionContext } from "../../api/context.js";
import { DataFrame } from "../../api/data-frame.js";
import { runStatement } from "../../api/statements/index.js";
import { formatTable } from "../../common/text-table.js";
import { formatCount } from "../../common/units.js";
import { readJsonLines, readText } from "../../engine/reading/read.js";
import { unlessPipeClosed } from "../exit.js";
import type { SqlFlags } from "../sql.js";

/** A table is aligned, and so held whole. JSON has no limit. */
const MAX_TABLE_ROWS = 10_000;

/** Rows go to stdout, and everything else to stderr. */
export async function runAndPrint(context: SessionContext, sql: string, output: SqlFlags["output"]): Promise<void> {
  const outcome = await runStatement(context, sql);
  if (outcome.writtenRows !== undefined) context.log.info(`Wrote ${formatCount(outcome.writtenRows, "row")}.`);
  if (outcome.plan === undefined || (outcome.isEcho && output === "json")) return;
  const [plan, { signal }] = [new DataFrame(context, outcome.plan).batchPlan("Printing"), context];
  if (output === "json") {
    const lines = context.iterate((environment) => readJsonLines(plan, environment, signal));
    return pipeline(lines, process.stdout, { end: false }).catch(unlessPipeClosed);
  }
  if (outcome.text !== undefined) return console.log(outcome.text);
  const { labels, rows } = await context.act((environment) => readText(plan, environment, signal, MAX_TABLE_ROWS + 1));
  process.stdout.write(formatTable(labels, rows.slice(0, MAX_TABLE_ROWS), { truncate: 0, align: "left" }));
  if (rows.length > MAX_TABLE_ROWS) {
    context.log.warn(`Those are the first ${formatCount(MAX_TABLE_ROWS, "row")}. --output json prints them all.`);
  }
}
