import { ConfigError } from "../../common/errors.js";
import type { Plan } from "../../engine/plan.js";
import { explainProgram } from "../../engine/program/explain.js";
import { inspectPlan } from "../../engine/reading/read.js";
import { parseSchema, simpleString } from "../../sql/ddl.js";
import { checkLength } from "../../sql/dialect/tokens.js";
import { withoutSecrets } from "../../sql/statements/cursor.js";
import { parseStatement, type Statement } from "../../sql/statements/parse.js";
import { splitScript } from "../../sql/statements/script.js";
import type { Schema } from "../../sql/types.js";
import { literalOf } from "../../sql/values/literal.js";
import type { SessionContext } from "../context.js";
import { rowsPlan } from "../rows-plan.js";
import { create, drop } from "./definitions.js";
import { insert } from "./insert.js";
import { bindQuery, type QueryText } from "./query.js";
import { show } from "./show.js";

export interface Outcome {
  /** The rows of a query, not yet read. */
  readonly plan?: Plan;
  /** The one cell of `plan`, where that is text to be printed as it is. */
  readonly text?: string;
  /** The rows only repeat what the statement said. */
  readonly isEcho?: boolean;
  readonly writtenRows?: number;
}

export async function runStatement(
  context: SessionContext,
  sql: string,
  parameters: Readonly<Record<string, unknown>> = {},
): Promise<Outcome> {
  try {
    checkLength(sql);
    const statements = splitScript(sql);
    const [first] = statements;
    if (first === undefined || statements.length > 1) {
      const problem = `The text holds ${statements.length} statements.`;
      throw new ConfigError("BAD_SQL", { problem, remedy: "Run one at a time." });
    }
    // What comes before it stays, so that an error's line is the user's.
    const text = sql.slice(0, first.offset + first.text.length);
    const literals = Object.entries(parameters).map(([name, value]) => [name, literalOf(value)]);
    return await run(context, parseStatement(text), { text, parameters: Object.fromEntries(literals) });
  } catch (error) {
    throw withoutSecrets(error, sql);
  }
}

async function run(context: SessionContext, statement: Statement, whole: QueryText): Promise<Outcome> {
  const query = "start" in statement ? { ...whole, start: statement.start } : whole;
  const table = (ddl: string, rows: readonly unknown[]): Outcome => ({
    plan: rowsPlan(context, rows, parseSchema(ddl)),
  });
  const describe = (schema: Schema): Outcome =>
    table(
      "col_name STRING, data_type STRING, comment STRING",
      schema.map(({ name, type }) => [name, simpleString(type), null]),
    );

  switch (statement.kind) {
    case "query":
      return { plan: (await bindQuery(context, query)).plan };
    case "insert":
      return { writtenRows: await insert(context, statement, query) };
    case "explain": {
      const text = explainProgram((await bindQuery(context, query)).program);
      return { ...table("plan STRING", [[text]]), text };
    }
    case "describeQuery":
      return describe((await bindQuery(context, query)).program.root.schema);
    case "describe": {
      const plan = await context.resolveTable(statement.name);
      return describe((await context.act((environment) => inspectPlan(plan, environment))).root.schema);
    }
    case "show":
      return table(...(await show(context, statement)));
    case "set":
      if (statement.key !== undefined && statement.value !== undefined)
        context.config.set(statement.key, statement.value, context.log);
      return {
        ...table("key STRING, value STRING", context.config.shown(statement.key)),
        isEcho: statement.value !== undefined,
      };
    case "reset":
      context.config.reset(statement.key);
      return {};
    case "use":
      await context.catalogs.use(statement.name, context.signal);
      return {};
    case "drop":
      drop(context, statement);
      return {};
    default:
      await create(context, statement, query);
      return {};
  }
}
