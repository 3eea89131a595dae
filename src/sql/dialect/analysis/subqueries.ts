import { formatCount } from "../../../common/units.js";
import { cast, requireCommonType } from "../cast.js";
import { BOOLEAN, type Expr, typed } from "../expression.js";
import { compare, junction, not } from "../operators/comparison.js";
import { type Column, columnExpr, type Plan, type SubqueryTest } from "../plan.js";
import { refuse } from "../refusal.js";
import type { Node, NodeOf } from "../syntax/tree.js";
import { compile } from "./expressions.js";
import { analyseQuery } from "./queries.js";
import { type Scope, Stage, visible } from "./scope.js";

type SubqueryNode = NodeOf<"subquery">;

export function scalarSubquery(node: SubqueryNode, scope: Scope): Expr {
  const { plan, columns } = analyseInner(node, scope, 1);
  const [result = scope.analysis.column(BOOLEAN)] = columns;
  return attach(plan, { kind: "scalar", result }, scope);
}

export function exists(node: SubqueryNode, scope: Scope): Expr {
  return attach(analyseInner(node, scope).plan, { kind: "exists" }, scope);
}

/** Spark runs this as a join, so where the standard would answer NULL it answers false. */
export function inSubquery(operand: Node, node: SubqueryNode, negated: boolean, scope: Scope): Expr {
  const { timeZone } = scope.analysis;
  const values = (operand.kind === "row" ? operand.args : [operand]).map((value) => compile(value, scope));
  const { plan, columns } = analyseInner(node, scope, values.length);
  const stage = new Stage(scope.analysis, plan);
  const pairs = values.map((value, index) => {
    const choice = columnExpr(columns[index] ?? scope.analysis.column(value.type));
    const type = requireCommonType([value.type, choice.type]);
    return { value: cast(value, type, timeZone), choice: cast(choice, type, timeZone) };
  });
  const [first] = pairs;
  if (first !== undefined && pairs.length === 1) {
    const result = stage.columnFor(first.choice);
    const found = attach(stage.plan, { kind: "in", result, value: first.value }, scope);
    return typed(`(${found.sql} IS ${negated ? "FALSE" : "TRUE"})`, BOOLEAN);
  }
  const equal = junction(
    "and",
    pairs.map(({ value, choice }) => compare("=", choice, value, timeZone)),
  );
  stage.filter(negated ? typed(`(${equal.sql} IS NOT FALSE)`, BOOLEAN) : equal);
  const found = attach(stage.plan, { kind: "exists" }, scope);
  return negated ? not(found) : found;
}

function analyseInner({ query }: SubqueryNode, scope: Scope, width?: number): { plan: Plan; columns: Column[] } {
  const { plan, attributes } = analyseQuery(query, scope, scope);
  const columns = visible(attributes).map(({ column }) => column);
  if (width !== undefined && columns.length !== width) {
    refuse(`The subquery gives ${formatCount(columns.length, "column")}.`, `Make it give ${width}.`);
  }
  return { plan, columns };
}

function attach(plan: Plan, test: SubqueryTest, { stage, variables, analysis }: Scope): Expr {
  if (stage === undefined || variables !== undefined)
    refuse("A subquery cannot stand here.", "Compute it in a select list first.");
  const column = analysis.column(test.kind === "scalar" ? test.result.type : BOOLEAN);
  stage.plan = { kind: "subquery", input: stage.plan, column, plan, test };
  return columnExpr(column);
}
