import { formatCount } from "../../../common/units.js";
import { INT, VOID } from "../expression.js";
import { type Attribute, columnExpr } from "../plan.js";
import { refuse } from "../refusal.js";
import type { NodeOf } from "../syntax/tree.js";
import { compileGenerator } from "./calls.js";
import { at, type StagedScope } from "./scope.js";

/** Adds a generator's step to the scope's plan, and returns the columns that it makes. */
export function generate(
  call: NodeOf<"call">,
  scope: StagedScope,
  names?: readonly string[],
  outer = false,
): Attribute[] {
  const { stage, analysis } = scope;
  const generator = compileGenerator(call, scope);
  const { list } = generator;
  const element = analysis.column(list.type.kind === "array" ? list.type.element : VOID);
  const position = analysis.column(INT);
  stage.plan = {
    kind: "generate",
    input: stage.plan,
    list,
    element,
    position,
    outer: outer || generator.outer === true,
  };
  return at(scope, call, () => {
    const columns = generator.columns(columnExpr(element), columnExpr(position));
    if (names !== undefined && names.length !== columns.length) {
      refuse(
        `${call.name} makes ${formatCount(columns.length, "column")} here.`,
        "Give it a name for each, like AS (a, b).",
      );
    }
    return columns.map((expr, index) => ({
      name: names?.[index] ?? expr.name,
      column: stage.columnFor(expr),
      qualifiers: [],
    }));
  });
}
