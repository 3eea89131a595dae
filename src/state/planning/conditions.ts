import type { Expr } from "../../sql/dialect/expression.js";
import { type Computed, columnName, conjuncts, type Plan, type PlanOf, references } from "../../sql/dialect/plan.js";

/**
 * Spark moves filters beneath a watermark where it can, so the rows that they drop do not move it. These functions
 * carry a plan's conditions, as SQL, down to its watermarks. The filters themselves stay where they are.
 */

const MAX_CONDITION_LENGTH = 20_000;

/** Replaces the columns of which `sqlOf` knows. */
export function substitute(sql: string, sqlOf: (id: number) => string | undefined): string {
  return sql.replace(/'[^']*'|"[^"]*"|\b__c(\d+)\b/g, (text, id) => (id && sqlOf(Number(id))) || text);
}

/** What holds for those rows of the step's `input`th input that matter, given what holds `above` it. */
export function conditionsBeneath(plan: Plan, input: number, above: readonly string[]): readonly string[] {
  switch (plan.kind) {
    case "filter":
      return [...conditionsOf(conjuncts(plan.condition)), ...above];
    case "project":
      return through(plan.items, above);
    case "aggregate":
      return plan.keys.length === 0 || plan.groupingSets !== undefined ? [] : through(plan.keys, above);
    case "join":
      return throughJoin(plan, input, above);
    case "set": {
      const own = plan.inputs[input]?.columns ?? [];
      const names = new Map(plan.columns.map(({ id }, place) => [id, columnName(own[place]?.id ?? id)]));
      return above.map((sql) => substitute(sql, (id) => names.get(id)));
    }
    case "distinct":
    case "limit":
      return [];
    default:
      return input === 0 ? above : [];
  }
}

function conditionsOf(parts: readonly Expr[]): string[] {
  return parts.filter((part) => !part.volatile).flatMap((part) => [...impliedPresence(part), part.sql]);
}

/** A comparison holds only where neither side is NULL. */
function impliedPresence({ shape }: Expr): string[] {
  if (shape?.kind !== "compare" || shape.operator === "<=>") return [];
  return [shape.left, shape.right]
    .filter((side) => side.shape?.kind === "column")
    .map(({ sql }) => `${sql} IS NOT NULL`);
}

function through(items: readonly Computed[], above: readonly string[]): string[] {
  const exprs = new Map(items.map(({ column, expr }) => [column.id, expr]));
  return above
    .filter((sql) => !references(sql).some((id) => exprs.get(id)?.volatile))
    .map((sql) => substitute(sql, (id) => exprs.get(id)?.sql))
    .filter((sql) => sql.length <= MAX_CONDITION_LENGTH);
}

function throughJoin({ type, conditions }: PlanOf<"join">, input: number, above: readonly string[]): readonly string[] {
  if (type === "full") return [];
  if (type === "inner" || type === "semi") return [...conditionsOf(conditions), ...above];
  const isKept = input === (type === "right" ? 1 : 0);
  return isKept ? above : conditionsOf(conditions);
}
