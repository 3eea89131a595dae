import { isOrderable } from "../coercion.js";
import type { Call, FunctionDefinition, ScalarFunction } from "../definition.js";
import {
  BOOLEAN,
  bind,
  DOUBLE,
  type Expr,
  FLOAT,
  failure,
  nullOf,
  retyped,
  STRING,
  textLiteral,
  typed,
  VOID,
} from "../expression.js";
import { isNull, not } from "../operators/comparison.js";
import { compute, scalar, wrongType } from "./define.js";
import { extremeOf } from "./ordering.js";

/** Oracle's `decode(value, search, result, …, default)`. */
export function decodeBySearch(call: Call, subject: Expr, rest: readonly Expr[]): Expr {
  const searches = rest.filter((_, index) => index % 2 === 0 && index + 1 < rest.length);
  const given = rest.filter((_, index) => index % 2 === 1 || index + 1 === rest.length);
  const results = call.unify(rest.length % 2 === 1 ? given : [...given, nullOf(STRING)]);
  const sql = bind([subject], (value) => {
    const cases = searches.map(
      (search, index) => `WHEN ${call.operator("<=>", value, search).sql} THEN ${results[index]?.sql}`,
    );
    return `CASE ${cases.join(" ")} ELSE ${results.at(-1)?.sql} END`;
  });
  return typed(sql, results[0]?.type ?? STRING);
}

function extreme(name: "greatest" | "least"): ScalarFunction {
  return scalar(name, "a, b[, ...]", (call, ...args) => {
    const values = call.unify(args, { strings: false });
    const [first = nullOf(VOID)] = values;
    const { type } = first;
    if (!isOrderable(type)) wrongType(call, first, "values that have an order");
    const list = values.map(({ sql }) => sql).join(", ");
    const nested = type.kind === "array" || type.kind === "struct";
    return retyped(nested ? extremeOf(`[${list}]`, type, name === "least" ? "min" : "max") : `${name}(${list})`, type);
  });
}

export const CONDITIONALS: readonly FunctionDefinition[] = [
  scalar("nvl ifnull", "value, otherwise", (call, value, otherwise) => call.invoke("coalesce", value, otherwise)),
  scalar("nvl2", "value, ifSet, ifNull", (call, value, ifSet, ifNull) =>
    call.invoke("if", call.invoke("isnotnull", value), ifSet, ifNull),
  ),
  scalar("nullif", "value, unwanted", (call, value, unwanted) => {
    const sql = bind(
      [value],
      (kept) => `CASE WHEN ${call.operator("=", kept, unwanted).sql} THEN NULL ELSE ${kept.sql} END`,
    );
    return typed(sql, value.type);
  }),
  scalar("nanvl", "x, otherwise", (call, ...args) => {
    const type =
      args[0]?.type.kind === "float" && args.every((arg) => /float|void/.test(arg.type.kind)) ? FLOAT : DOUBLE;
    return compute(
      args.map((arg) => call.coerce(arg, type)),
      type,
      (x, otherwise) => `if(isnan(${x}), ${otherwise}, ${x})`,
    );
  }),
  scalar("isnull", "value", (_, value) => isNull(value)),
  scalar("isnotnull", "value", (_, value) => not(isNull(value))),
  scalar("equal_null", "a, b", (call, a, b) => call.operator("<=>", a, b)),
  extreme("greatest"),
  extreme("least"),
  scalar(
    "assert_true",
    "condition[, message]",
    (call, condition, message = textLiteral("The condition of assert_true is not true.")) => {
      return retyped(
        `CASE WHEN ${call.coerce(condition, BOOLEAN).sql} THEN NULL ELSE ${call.invoke("raise_error", message).sql} END`,
        VOID,
      );
    },
  ),
  scalar("raise_error", "message", (call, message) =>
    retyped(failure(`coalesce(${call.coerce(message, STRING).sql}, 'raise_error')`), VOID),
  ),
];
