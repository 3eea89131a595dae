import { unify } from "../cast.js";
import { type Expr, typed, VOID } from "../expression.js";
import { requireBoolean } from "./comparison.js";

/** `parts` is each condition with its result, and last the ELSE if there is one. */
export function caseWhen(parts: readonly Expr[], timeZone: string): Expr {
  const isResult = (index: number): boolean => index % 2 === 1 || index === parts.length - 1;
  const conditions = parts.filter((_, index) => !isResult(index)).map(requireBoolean);
  const results = unify(
    parts.filter((_, index) => isResult(index)),
    timeZone,
  );
  const branches = results.map(({ sql }, index) => {
    const condition = conditions[index];
    return condition === undefined ? `ELSE ${sql}` : `WHEN ${condition.sql} THEN ${sql}`;
  });
  return typed(`CASE ${branches.join(" ")} END`, results[0]?.type ?? VOID);
}
