import { parseType, simpleString } from "../ddl.js";
import type { Call, FunctionDefinition, ScalarFunction } from "./definition.js";
import { type Expr, fieldOf, textLiteral, typed, VOID } from "./expression.js";
import { DAY_TIME, intervalLiteral } from "./intervals.js";
import { like } from "./operators/comparison.js";
import { caseWhen } from "./operators/conditional.js";
import { refuse } from "./refusal.js";

export const CAST_NAMES = "boolean tinyint smallint int bigint float double decimal string binary date timestamp".split(
  " ",
);

function scalar(
  name: string,
  signature: string,
  arity: ScalarFunction["arity"],
  build: ScalarFunction["build"],
): ScalarFunction {
  return { kind: "scalar", names: [name], signature, arity, build };
}

/** The analysis knows these by name, and builds them where they may stand. */
function clause(name: string, signature: string, arity: ScalarFunction["arity"], place: string): ScalarFunction {
  return scalar(name, signature, arity, () => refuse(`${name} cannot stand here.`, `Use it ${place}.`));
}

/** Functions that are another spelling of the dialect's syntax, or part of a clause. */
export const CORE_FUNCTIONS: readonly FunctionDefinition[] = [
  ...CAST_NAMES.map((name) => scalar(name, "expr", [1, 1], (call, value) => call.cast(value, parseType(name)))),
  scalar("if", "condition, then, else", [3, 3], (call, ...parts) => caseWhen(parts, call.timeZone)),
  scalar("coalesce", "expr, …", [1, Infinity], (call, ...values) => {
    const unified = call.unify(values);
    return typed(`coalesce(${unified.map(({ sql }) => sql).join(", ")})`, unified[0]?.type ?? VOID);
  }),
  ...["like", "ilike"].map((name) =>
    scalar(name, "str, pattern", [2, 2], (call, text, pattern) =>
      like(text, pattern, { ignoreCase: name === "ilike" }, call.timeZone),
    ),
  ),
  scalar("typeof", "expr", [1, 1], (_, { type }) => textLiteral(simpleString(type))),
  scalar("window_time", "window", [1, 1], lastInstant),
  clause("window", "time, duration[, slide[, offset]]", [2, 4], "in GROUP BY or in the select list"),
  clause("session_window", "time, gap", [2, 2], "in GROUP BY"),
  clause("grouping", "column", [1, 1], "with ROLLUP, CUBE or GROUPING SETS"),
  clause("grouping_id", "[column, …]", [0, Infinity], "with ROLLUP, CUBE or GROUPING SETS"),
];

/** The event time of a window is its last microsecond. */
export function lastInstant(call: Pick<Call, "operator">, window: Expr): Expr {
  const [start, end] = window.type.kind === "struct" ? window.type.fields : [];
  if (start?.name !== "start" || end?.name !== "end" || !end.type.kind.startsWith("timestamp")) {
    refuse("This is not a time window.", "Pass a column that window() or session_window() made.");
  }
  return call.operator("-", fieldOf(window, end), intervalLiteral(1n, DAY_TIME));
}
