import { type Attribute, type Column, columnExpr, type Plan, type PlanOf } from "../plan.js";
import { refuse } from "../refusal.js";
import type { SelectNode } from "../syntax/tree.js";
import type { Context } from "./context.js";
import { compileCondition, expandStar } from "./expressions.js";
import { analyseFrom } from "./from.js";
import { aggregates, Grouping } from "./grouping.js";
import { sortAndLimit } from "./ordering.js";
import { requireOrderable } from "./over.js";
import { at, layerOf, type Rows, type Scope, Stage, type StagedScope, scopeOver } from "./scope.js";
import { SelectList } from "./select-list.js";
import { ONE_ROW } from "./table-functions.js";
import { TimeWindow } from "./time-windows.js";

export function analyseSelect(node: SelectNode, context: Context, outer?: Scope): Rows {
  if (node.from === undefined && node.items.some(({ kind }) => kind === "star"))
    at(context, node, () => refuse("A * needs a table.", "Add a FROM clause."));
  const from = node.from === undefined ? ONE_ROW : analyseFrom(node.from, context, outer);
  const input = scopeOver(context, from, outer);
  const earlier = layerOf(from.earlier ?? []);
  if (node.where !== undefined)
    input.stage.filter(compileCondition(node.where, { ...input, layers: [...input.layers, earlier] }));

  const window = new TimeWindow(input);
  const items = node.items.flatMap((item) => expandStar(window.replace(item), input));
  const groups = node.groups.map((group) => window.replace(group));
  const having = node.having && window.replace(node.having);
  const order = node.order.map((ordering) => ({ ...ordering, node: window.replace(ordering.node) }));

  const isGrouped = groups.length > 0 || having !== undefined || items.some((item) => aggregates(item, input));
  const grouping = isGrouped ? new Grouping(withWindow(input, window, "last"), groups, items) : undefined;
  const scope =
    grouping === undefined
      ? input
      : { ...withWindow(input, window, "first"), grouping, stage: new Stage(input.analysis, grouping.plan) };
  const list = new SelectList(items, scope);
  if (having !== undefined) {
    scope.stage.filter(
      compileCondition(having, { ...scope, layers: [list.aliases(), ...scope.layers], prefersKeys: true }),
    );
  }
  const output = list.all();

  const keepsInput = !isGrouped && !node.distinct;
  const sortScope = node.distinct
    ? distinctScope(node, output, scope)
    : { ...scope, layers: [...scope.layers, ...(keepsInput ? [earlier] : [])] };
  const plan = sortAndLimit({ ...node, order }, output, sortScope);
  const beneath = at(scope, node, () => window.withSessions(input.stage.plan, grouping?.plan.keys ?? []));
  if (grouping !== undefined) grouping.plan.input = beneath;
  return keepsInput ? withInput(plan, output, from, node) : { plan, attributes: output };
}

export function distinctOn(input: Plan, keys: readonly Column[], withinWatermark = false): PlanOf<"distinct"> {
  for (const key of keys) requireOrderable(columnExpr(key));
  return { kind: "distinct", input, keys, withinWatermark };
}

/** After DISTINCT, only the result is left to sort by. */
function distinctScope(node: SelectNode, output: readonly Attribute[], scope: StagedScope): StagedScope {
  const keys = output.map(({ column }) => column);
  return scopeOver(scope, { plan: at(scope, node, () => distinctOn(scope.stage.plan, keys)), attributes: [] });
}

/** Above a grouping, `window` is the new window. Beneath it, it is the input's column if there is one. */
function withWindow(scope: StagedScope, { attribute }: TimeWindow, rank: "first" | "last"): StagedScope {
  if (attribute === undefined) return scope;
  const layers = rank === "first" ? [layerOf([attribute]), ...scope.layers] : [...scope.layers, layerOf([attribute])];
  return { ...scope, layers, input: [...(scope.input ?? []), attribute] };
}

/** A `*` passes hidden columns on. Whatever else the select list leaves out stays in the plan. */
function withInput(plan: Plan, output: readonly Attribute[], from: Rows, node: SelectNode): Rows {
  const hasStar = node.items.some((item) => item.kind === "star" && item.parts.length === 0);
  const hidden = from.attributes.filter((attribute) => attribute.hidden !== undefined && hasStar);
  const names = new Set(from.attributes.map(({ name }) => name.toLowerCase()));
  const older = (from.earlier ?? []).filter(({ name }) => !names.has(name.toLowerCase()));
  return { plan, attributes: [...hidden, ...output], earlier: [...from.attributes, ...older] };
}
