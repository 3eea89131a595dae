import { unify } from "../cast.js";
import { type Expr, typed } from "../expression.js";
import { compare } from "../operators/comparison.js";
import { type Attribute, columnExpr, conjuncts, type JoinType, type Plan } from "../plan.js";
import { refuse } from "../refusal.js";
import { descendants, type FromOf, holdsSubquery, type Node, PIVOT, UNPIVOT } from "../syntax/tree.js";
import { kindOfCall } from "./calls.js";
import type { Context } from "./context.js";
import { compileCondition } from "./expressions.js";
import { analyseFrom, named } from "./from.js";
import { generate } from "./generate.js";
import { pivot, unpivot } from "./pivot.js";
import {
  type Rows,
  requireAttribute,
  resolved,
  type Scope,
  Stage,
  type StagedScope,
  scopeOver,
  visible,
} from "./scope.js";

type JoinNode = FromOf<"join">;

export function analyseJoin(node: JoinNode, context: Context, outer?: Scope): Rows {
  const left = analyseFrom(node.left, context, outer);
  const scope = scopeOver(context, left, outer);
  const extended = analyseExtension(node, scope);
  if (extended !== undefined) return extended;
  const lateral = node.right.naming.lateral === true;
  if (lateral && node.type !== "inner" && node.type !== "left")
    refuse("LATERAL needs an inner or a left join.", "Change the join.");
  const right = analyseFrom(node.right, context, lateral ? scope : outer);
  const rightScope = scopeOver(context, right, outer);
  const join = (conditions: readonly Expr[], first = left.plan): Plan => {
    return { kind: "join", type: node.type, left: first, right: rightScope.stage.plan, conditions, lateral };
  };
  if (node.using !== undefined) return joinUsing(node, left, right, join, context);
  const both = scopeOver(context, { plan: left.plan, attributes: [...left.attributes, ...right.attributes] }, outer);
  const parts = node.condition === undefined ? [] : partsOf(node.condition);
  // What holds a subquery is a filter after an inner join. In other joins, it may read only one side.
  const scopeOf = (part: Node): Scope =>
    holdsSubquery(part) && readsOnly(part, rightScope) ? { ...both, stage: rightScope.stage } : both;
  const later = node.type === "inner" ? parts.filter(holdsSubquery) : [];
  const conditions = parts
    .filter((part) => !later.includes(part))
    .flatMap((part) => conjuncts(compileCondition(part, scopeOf(part))));
  both.stage.plan = join(
    conditions.filter(({ value }) => value !== true),
    both.stage.plan,
  );
  for (const part of later) both.stage.filter(compileCondition(part, both));
  return { plan: both.stage.plan, attributes: keepsRight(node.type) ? (both.input ?? []) : left.attributes };
}

/** PIVOT, UNPIVOT and lateral generators are written as joins, but have only one input. */
function analyseExtension({ right, type, using, condition }: JoinNode, scope: StagedScope): Rows | undefined {
  if (right.kind !== "function") return undefined;
  const { call, naming } = right;
  if (call.name === PIVOT) return pivot(call, scope);
  if (call.name === UNPIVOT) return named(unpivot(call, scope), naming);
  const isBare =
    type === "inner" &&
    using === undefined &&
    condition?.kind === "literal" &&
    compileCondition(condition, scope).value === true;
  if (naming.view === undefined) {
    if (!naming.lateral || kindOfCall(call, scope.analysis) !== "generator") return undefined;
    if (!isBare)
      refuse("A lateral generator takes no outer join and no condition.", "Use LATERAL VIEW OUTER, and WHERE.");
  }
  const attributes = generate(call, scope, naming.columns, naming.view?.outer);
  const made = named({ plan: scope.stage.plan, attributes }, { alias: naming.alias });
  return { plan: made.plan, attributes: [...(scope.input ?? []), ...made.attributes] };
}

function keepsRight(type: JoinType): boolean {
  return type !== "semi" && type !== "anti";
}

function partsOf(condition: Node): readonly Node[] {
  return condition.kind === "operator" && condition.operator === "and" ? condition.args : [condition];
}

/** It names a column outside its subqueries, and all such are in this scope. */
function readsOnly(node: Node, scope: Scope): boolean {
  const names = descendants(node).filter(({ kind }) => kind === "name");
  return names.length > 0 && names.every((name) => resolved(name, scope) !== name);
}

/** Each key appears once, and first. */
function joinUsing(
  node: JoinNode,
  left: Rows,
  right: Rows,
  join: (conditions: readonly Expr[]) => Plan,
  { analysis }: Context,
): Rows {
  const { timeZone } = analysis;
  const namesOf = ({ attributes }: Rows): string[] => visible(attributes).map(({ name }) => name);
  const names =
    node.using === "natural" ? namesOf(left).filter((name) => namesOf(right).includes(name)) : (node.using ?? []);
  const pairs = names.map((name) => [keyOf(left, name), keyOf(right, name)] as const);
  const conditions = pairs.map(([a, b]) => compare("=", columnExpr(a.column), columnExpr(b.column), timeZone));
  const stage = new Stage(analysis, join(conditions));
  const keys = pairs.map(([a, b]): Attribute => {
    if (node.type !== "full") return node.type === "right" ? b : a;
    const [x, y] = unify([columnExpr(a.column), columnExpr(b.column)], timeZone);
    return {
      name: a.name,
      column: stage.compute(typed(`coalesce(${x?.sql}, ${y?.sql})`, x?.type ?? a.column.type)),
      qualifiers: [],
    };
  });
  const available = keepsRight(node.type) ? [...left.attributes, ...right.attributes] : left.attributes;
  const sideKeys = pairs.flat();
  const hidden = available.filter((each) => sideKeys.includes(each) && !keys.includes(each));
  const rest = available.filter((each) => !sideKeys.includes(each));
  return {
    plan: stage.plan,
    attributes: [...hidden.map((key) => ({ ...key, hidden: "joinKey" as const })), ...keys, ...rest],
  };
}

function keyOf({ attributes }: Rows, name: string): Attribute {
  const found = requireAttribute(attributes, [name]);
  return visible(attributes).find((each) => each.name.toLowerCase() === name.toLowerCase()) ?? found;
}
