import type { Plan, SqlPlan } from "../../engine/plan.js";
import type { Program } from "../../engine/program/compile.js";
import { inspectPlan } from "../../engine/reading/read.js";
import type { SessionContext } from "../context.js";

export type QueryText = Pick<SqlPlan, "text" | "start" | "parameters" | "edit" | "timeZone">;

/** Checks a query, and ties it to the tables that its names stand for now. `within`: see `ViewText.bind`. */
export async function bindQuery(
  context: SessionContext,
  query: QueryText,
  within: readonly string[] = [],
  from = context.catalogs.current,
): Promise<{ plan: Plan; program: Program }> {
  const tables = new Map<string, Plan>();
  const resolve = async (name: readonly string[]): Promise<Plan> => {
    const key = JSON.stringify(name);
    const table = tables.get(key) ?? (await context.resolveTable(name, within, from));
    tables.set(key, table);
    return table;
  };
  const plan = { ...query, kind: "sql", resolve, streaming: false } as const;
  const program = await context.act((environment) => inspectPlan(plan, environment));
  return { plan: { ...plan, streaming: [...tables.values()].some((table) => table.streaming) }, program };
}
