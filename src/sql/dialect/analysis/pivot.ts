import { unify } from "../cast.js";
import { arrayType, type Expr, fieldOf, INT, textLiteral, typed, VOID } from "../expression.js";
import { rowOf } from "../operators/access.js";
import { isNull, junction, not } from "../operators/comparison.js";
import { type Attribute, columnExpr } from "../plan.js";
import { refuse } from "../refusal.js";
import { descendants, type Node, type NodeOf, withoutAlias } from "../syntax/tree.js";
import { kindOfCall } from "./calls.js";
import { argument, compile } from "./expressions.js";
import { aggregates, Grouping } from "./grouping.js";
import { membersOf } from "./grouping-sets.js";
import { labelOf } from "./labels.js";
import { columnNode, type Rows, resolved, type Scope, Stage, type StagedScope, visible } from "./scope.js";

/** Groups by every column that the clause does not mention, and filters each aggregate once for each value. */
export function pivot(call: NodeOf<"call">, input: StagedScope): Rows {
  const measures = argument(call, 0).args;
  const pivoted = argument(call, 1);
  const values = argument(call, 2).args;
  if (!measures.every((measure) => aggregates(measure, input)))
    refuse("PIVOT takes aggregates.", "Write it like PIVOT (sum(a) FOR b IN (1, 2)).");
  const groups = unmentioned([...measures, pivoted], input).map((attribute) => columnNode(attribute, call.at));
  const grouping = new Grouping(input, groups, []);
  const scope = { ...input, grouping, stage: new Stage(input.analysis, grouping.plan) };
  const output = (name: string, expr: Expr): Attribute => ({
    name,
    column: scope.stage.columnFor(expr),
    qualifiers: [],
  });
  const attributes = groups.map((group) => output(labelOf(group, scope), compile(group, scope)));
  const { type } = compile(pivoted, input);
  // Spark has a faster way for plain results, in which a value without rows gives NULL even for count.
  const arePlain = measures.every((measure) =>
    /^(boolean|\w*int|float|double|decimal)$/.test(compile(measure, scope).type.kind),
  );
  for (const value of values) {
    const typedValue: Node = { kind: "cast", at: value.at, args: [withoutAlias(value)], type, strict: false };
    const matches: Node = { kind: "operator", operator: "<=>", at: value.at, args: [pivoted, typedValue] };
    const rows = grouping.aggregate({
      name: "count",
      args: ["1"],
      distinct: false,
      filter: compile(matches, input).sql,
    });
    for (const measure of measures) {
      const result = compile(filtered(withoutAlias(measure), matches, scope), scope);
      const name = [value, ...(measures.length > 1 ? [measure] : [])].map((node) => pivotName(node, input)).join("_");
      attributes.push(
        output(name, arePlain ? typed(`CASE WHEN ${rows} > 0 THEN ${result.sql} END`, result.type) : result),
      );
    }
  }
  grouping.plan.input = input.stage.plan;
  return { plan: scope.stage.plan, attributes };
}

function pivotName(node: Node, scope: Scope): string {
  if (node.kind === "alias") return node.names.join();
  if (node.kind === "row") return `{${node.args.map((arg) => pivotName(arg, scope)).join(", ")}}`;
  return node.kind === "literal" ? String(compile(node, scope).value) : labelOf(node, scope);
}

function filtered(node: Node, condition: Node, scope: Scope): Node {
  if (node.kind !== "call" || kindOfCall(node, scope.analysis) !== "aggregate") {
    return { ...node, args: node.args.map((arg) => filtered(arg, condition, scope)) };
  }
  return {
    ...node,
    filter: node.filter
      ? { kind: "operator", operator: "and", at: node.at, args: [node.filter, condition] }
      : condition,
  };
}

function unmentioned(nodes: readonly Node[], scope: Scope): Attribute[] {
  const parts = nodes.flatMap((node) => descendants(node)).flatMap((node) => descendants(resolved(node, scope)));
  const mentioned = new Set(parts.flatMap((node) => (node.kind === "column" ? node.attribute.name.toLowerCase() : [])));
  return visible(scope.input ?? []).filter(({ name }) => !mentioned.has(name.toLowerCase()));
}

/** Makes a row of each listed column, or of each group of them. */
export function unpivot(call: NodeOf<"call">, scope: StagedScope): Rows {
  const { stage, analysis } = scope;
  const names = [argument(call, 1), ...membersOf(argument(call, 0))].map((node) => labelOf(node, scope));
  const entries = argument(call, 2).args.map((entry) => {
    const members = membersOf(withoutAlias(entry));
    if (members.length !== names.length - 1)
      refuse("UNPIVOT has groups of another size than its values.", "Make them alike.");
    const label =
      entry.kind === "alias" ? entry.names.join() : members.map((member) => labelOf(member, scope)).join("_");
    return [textLiteral(label), ...members.map((member) => compile(member, scope))];
  });
  const cells = names.map((_, index) =>
    unify(
      entries.flatMap((entry) => entry[index] ?? []),
      analysis.timeZone,
      false,
    ),
  );
  const rows = entries.map((_, row) =>
    rowOf(cells.flatMap((column) => column[row] ?? []).map((cell) => ({ ...cell, name: undefined }))),
  );
  const element = analysis.column(rows[0]?.type ?? VOID);
  const list = typed(`[${rows.map(({ sql }) => sql).join(", ")}]`, arrayType(element.type));
  stage.plan = { kind: "generate", input: stage.plan, list, element, position: analysis.column(INT), outer: false };
  const made = (element.type.kind === "struct" ? element.type.fields : []).map((field, index) => {
    return { name: names[index] ?? "", column: stage.compute(fieldOf(columnExpr(element), field)), qualifiers: [] };
  });
  if (call.ignoreNulls)
    stage.filter(
      junction(
        "or",
        made.slice(1).map(({ column }) => not(isNull(columnExpr(column)))),
      ),
    );
  return { plan: stage.plan, attributes: [...unmentioned(argument(call, 2).args, scope), ...made] };
}
