import { type Attribute, columnExpr, type Plan } from "../plan.js";
import { refuse } from "../refusal.js";
import type { Node, QueryNode } from "../syntax/tree.js";
import { compile } from "./expressions.js";
import { isAllKeyword, ordinalOf } from "./grouping.js";
import { orderingSql } from "./over.js";
import { at, layerOf, type Scope, type StagedScope } from "./scope.js";

/** Ends the plan of `input`, whose names ORDER BY sees after those of `output`. */
export function sortAndLimit(node: QueryNode, output: readonly Attribute[], input: StagedScope): Plan {
  const scope = { ...input, layers: [layerOf(output), ...input.layers], allowsWindows: true };
  const { stage } = scope;
  const order = node.order.flatMap((ordering) =>
    at(scope, ordering.node, () => {
      const position = ordinalOf(ordering.node, output.length, scope);
      const isAll = node.order.length === 1 && isAllKeyword(ordering.node, scope);
      const chosen = isAll ? output : position === undefined ? undefined : output.slice(position, position + 1);
      const columns = chosen?.map(({ column }) => column) ?? [stage.columnFor(compile(ordering.node, scope))];
      return columns.map((column) => orderingSql(columnExpr(column), ordering));
    }),
  );
  const sorted: Plan = order.length === 0 ? stage.plan : { kind: "sort", input: stage.plan, order: order.join(", ") };
  if (node.limit === undefined && node.offset === undefined) return sorted;
  const [count, offset = 0] = [node.limit, node.offset].map((bound) => bound && rowCount(bound, scope));
  return { kind: "limit", input: sorted, count, offset };
}

function rowCount(node: Node, { analysis, source }: Scope): number {
  const scope = { analysis, source, layers: [] };
  const { value, type } = compile(node, scope);
  if (type.kind === "int" && typeof value === "number" && value >= 0) return value;
  return at(scope, node, () =>
    refuse("LIMIT and OFFSET take a constant INT that is not negative.", "Write it like LIMIT 10."),
  );
}
