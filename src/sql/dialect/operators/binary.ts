import type { Expr } from "../expression.js";
import { arithmetic } from "./arithmetic.js";
import { compare, isComparison } from "./comparison.js";

export function binary(operator: string, left: Expr, right: Expr, timeZone: string): Expr {
  return isComparison(operator)
    ? compare(operator, left, right, timeZone)
    : arithmetic(operator, left, right, timeZone);
}
