import type { FunctionDefinition, WindowCall, WindowFunction } from "../definition.js";
import { DOUBLE, type Expr, INT, retyped, typed } from "../expression.js";
import { refuse } from "../refusal.js";
import { analytic, constantInteger } from "./define.js";

function positive(call: WindowCall, count: Expr): string {
  const value = constantInteger(call, count, "number") ?? 0;
  return value > 0 ? String(value) : refuse(`${call.name} takes a positive number.`, "Count from 1.");
}

function neighbour(name: string): WindowFunction {
  return analytic(name, "value[, offset[, default]]", (call, value, offset?: Expr, otherwise?: Expr) => {
    const distance = offset === undefined ? 1 : constantInteger(call, offset, "offset");
    if (distance === null) refuse(`The offset of ${name} is NULL.`, "Write a whole number.");
    const beyond = otherwise === undefined ? [] : [call.coerce(otherwise, value.type).sql];
    return typed(call.over(name, [value.sql, String(distance), ...beyond]), value.type);
  });
}

export const ANALYTICS: readonly FunctionDefinition[] = [
  ...["row_number", "rank", "dense_rank"].map((name) =>
    analytic(name, "", (call) => retyped(call.over(name, []), INT)),
  ),
  ...["percent_rank", "cume_dist"].map((name) => analytic(name, "", (call) => typed(call.over(name, []), DOUBLE))),
  analytic("ntile", "[buckets]", (call, buckets?: Expr) =>
    retyped(call.over("ntile", [buckets ? positive(call, buckets) : "1"]), INT),
  ),
  neighbour("lag"),
  neighbour("lead"),
  analytic("nth_value", "value, n", (call, value, n) =>
    typed(call.over("nth_value", [value.sql, positive(call, n)]), value.type),
  ),
];
