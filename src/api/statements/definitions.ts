import { resolve } from "node:path";
import { ConfigError } from "../../common/errors.js";
import { suggest } from "../../common/nearest.js";
import { partitionOptions } from "../../common/options.js";
import { SINK_FORMATS, sourceProvider } from "../../engine/connectors.js";
import type { Plan, ScanPlan } from "../../engine/plan.js";
import type { Mapping, Statement } from "../../sql/statements/parse.js";
import type { SessionContext } from "../context.js";
import { bindQuery, type QueryText } from "./query.js";

type Creation = Extract<Statement, { kind: "createView" | "createMapping" }>;

export async function create(context: SessionContext, statement: Creation, query: QueryText): Promise<void> {
  const name = statement.name.join(".");
  if (context.views.has(name) && statement.ifExists !== "replace") {
    if (statement.ifExists === "keep") return;
    const remedy = "Write CREATE OR REPLACE, or DROP it first.";
    throw new ConfigError("VIEW_EXISTS", { problem: `There is a table or view ${name} already.`, remedy });
  }
  if (statement.kind === "createMapping") return context.views.set(name, await mappingPlan(statement));

  const edit = statement.columns && ({ kind: "toDF", names: statement.columns } as const);
  // As in Spark, a view keeps the zone, the catalog and the database in which it was made.
  const from = context.catalogs.current;
  const { timeZone } = context.environment().dialect;
  const bind = async (within: readonly string[]): Promise<Plan> =>
    (await bindQuery(context, { ...query, start: statement.start, edit, timeZone }, within, from)).plan;
  await bind([name.toLowerCase()]);
  context.views.set(name, { kind: "text", bind });
}

/** Its options are checked when it is used, as reading and writing take different ones. */
async function mappingPlan({ format, schema, options: given }: Mapping): Promise<ScanPlan> {
  if (!SINK_FORMATS.includes(format.toLowerCase())) await sourceProvider(format);
  const [paths, options] = partitionOptions(given, (option) => option === "path");
  const [path] = Object.values(paths).map((each) => resolve(String(each)));
  return { kind: "scan", format, schema, options, path, streaming: false, baseDirectory: process.cwd() };
}

/** Forgets a name. No warehouse hears of it. */
export function drop(context: SessionContext, statement: Extract<Statement, { kind: "drop" }>): void {
  const name = statement.name.join(".");
  if (context.views.delete(name) || statement.ifExists) return;
  const hint = context.views.names.length === 0 ? "" : `${suggest(name, context.views.names)} `;
  throw new ConfigError("UNKNOWN_TABLE", {
    problem: `This session has no table or view ${name}.`,
    remedy: `${hint}DROP removes only what CREATE made here, never a warehouse's table.`,
  });
}
