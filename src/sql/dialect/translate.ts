import { type Connection, SqlError } from "../database.js";
import { quoteName } from "../quote.js";
import { type Analysed, analyse } from "./analyse.js";
import { emitResult } from "./emit/emit.js";
import { nullOf } from "./expression.js";
import { isPiecewise, keepsOrder, scansOf } from "./plan.js";
import { rowNeeds } from "./pushdown.js";
import type { DialectSettings, Query, TableUse, Translation } from "./query.js";
import { errorAt } from "./tokens.js";

/** Spark SQL as DuckDB SQL with the same answer. What cannot have it is refused with a `ConfigError`. */
export async function translate(query: Query, settings: DialectSettings, connection: Connection): Promise<Translation> {
  const analysed = await analyse(query, settings, connection);
  const translation = translatePlan(analysed);
  if (analysed.plan.kind !== "scan") await checkRuns(query, analysed, translation.sql, connection);
  return translation;
}

/** For a plan that has been analysed, and perhaps rewritten. */
export function translatePlan({ plan, output }: Analysed): Translation {
  const tables = new Map<string, TableUse>();
  const needs = rowNeeds(plan);
  const sql = emitResult(plan, output, false, ({ table: { name } }, columns) => {
    const known = tables.get(name);
    const piecewise = known?.piecewise ?? isPiecewise(plan, name);
    tables.set(name, {
      columns: new Set([...(known?.columns ?? []), ...columns]),
      piecewise,
      needs: needs.get(name) ?? [],
    });
  });
  return {
    sql,
    tracedSql: emitResult(plan, output, true),
    schema: output.map(({ name, column }) => ({ name, type: column.type })),
    keepsOrder: keepsOrder(plan),
    tables,
  };
}

/** DuckDB has limits of its own, such as on depth and on correlation. They are met now, not on the first batch. */
async function checkRuns(query: Query, { plan }: Analysed, sql: string, connection: Connection): Promise<void> {
  const tables = new Map(scansOf(plan).map(({ table }) => [table.name, table.schema]));
  const empty = Array.from(tables, ([name, schema]) => {
    const columns = schema.map((field) => `${nullOf(field.type).sql} AS ${quoteName(field.name)}`);
    return `${name} AS (SELECT ${columns.join(", ") || "1"})`;
  });
  try {
    await connection.run(`DESCRIBE ${empty.length === 0 ? "" : `WITH ${empty.join(", ")} `}${sql}`);
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    const problem = `DuckDB cannot run this query: ${error.reason.replace(/\.$/, "")}.`;
    throw errorAt(query.text, query.start ?? 0, problem, "Simplify it, or split it into several.", "SQL_NOT_RUNNABLE");
  }
}
