import { type DataType, type Field, isIntegral } from "../types.js";
import type { Comparison, Expr } from "./expression.js";
import { inputsOf, type Plan, type PlanOf } from "./plan.js";
import type { Condition, Constant, RowNeed } from "./query.js";

const OPAQUE: Condition = { kind: "opaque" };
const MIRRORED: Partial<Record<Comparison, Comparison>> = { "<": ">", "<=": ">=", ">": "<", ">=": "<=" };
const DIGITS: Partial<Record<DataType["kind"], number>> = { tinyint: 3, smallint: 5, int: 10, bigint: 19 };

/** What the steps above ask of a step's rows. */
interface Demand {
  readonly conditions: readonly Expr[];
  readonly limit?: number;
  /** Columns that only rename or widen others. */
  readonly aliases: ReadonlyMap<number, Expr>;
}

const EVERYTHING: Demand = { conditions: [], aliases: new Map() };

/** For each table, what each place that scans it needs of its rows. The plan still applies every filter itself. */
export function rowNeeds(root: Plan): Map<string, RowNeed[]> {
  const needs = new Map<string, RowNeed[]>();
  const visit = (plan: Plan, demand: Demand): void => {
    if (plan.kind === "scan") needs.set(plan.table.name, [...(needs.get(plan.table.name) ?? []), needOf(plan, demand)]);
    const demands = passedDown(plan, demand);
    for (const [index, input] of inputsOf(plan).entries()) visit(input, demands[index] ?? EVERYTHING);
  };
  visit(root, { ...EVERYTHING, limit: Number.POSITIVE_INFINITY });
  return needs;
}

/** The demand on each input. One that is left out must give everything. */
function passedDown(plan: Plan, demand: Demand): readonly Demand[] {
  const unlimited = { ...demand, limit: undefined };
  switch (plan.kind) {
    case "filter":
      return [{ ...demand, conditions: [...demand.conditions, plan.condition] }];
    case "project": {
      if (plan.items.some(({ expr }) => expr.volatile)) return [];
      const aliases = plan.items.map(({ column, expr }) => [column.id, expr] as const);
      return [{ ...demand, aliases: new Map([...demand.aliases, ...aliases]) }];
    }
    case "limit":
      return [{ ...EVERYTHING, limit: plan.count === undefined ? undefined : plan.count + plan.offset }];
    case "sort":
    case "generate":
    case "subquery":
      return [unlimited];
    case "join": {
      if (plan.type === "full" || plan.lateral) return [];
      // A side whose rows are kept without a match ignores ON. One that is filled with NULLs ignores WHERE.
      const matched = { ...EVERYTHING, conditions: plan.conditions };
      const both = { ...unlimited, conditions: [...demand.conditions, ...plan.conditions] };
      if (plan.type === "inner") return [both, both];
      return plan.type === "right" ? [matched, unlimited] : [plan.type === "semi" ? both : unlimited, matched];
    }
    default:
      return [];
  }
}

function needOf({ table, columns }: PlanOf<"scan">, { conditions, limit, aliases }: Demand): RowNeed {
  const fieldOf = ({ shape, type }: Expr): Field | undefined => {
    if (shape?.kind === "cast") return keepsValues(shape.of.type, type) ? fieldOf(shape.of) : undefined;
    if (shape?.kind !== "column") return undefined;
    const alias = aliases.get(shape.id);
    return table.schema[columns.findIndex(({ id }) => id === shape.id)] ?? (alias && fieldOf(alias));
  };
  return { condition: { kind: "and", operands: conditions.map((each) => conditionOf(each, fieldOf)) }, limit };
}

function keepsValues(from: DataType, to: DataType): boolean {
  const whole = (type: DataType): number | undefined =>
    type.kind === "decimal" ? type.precision - type.scale : DIGITS[type.kind];
  const scale = (type: DataType): number => (type.kind === "decimal" ? type.scale : 0);
  if (isIntegral(to) && !isIntegral(from)) return false;
  return (whole(from) ?? Number.NaN) <= (whole(to) ?? Number.NaN) && scale(from) <= scale(to);
}

function conditionOf(expr: Expr, fieldOf: (expr: Expr) => Field | undefined): Condition {
  const { shape } = expr;
  const about = (of: Expr, make: (column: string) => Condition | undefined): Condition | undefined => {
    const field = fieldOf(of);
    return field && make(field.name);
  };
  const compared = (of: Expr, operator: Comparison, other: Expr): Condition | undefined => {
    const value = constantOf(other);
    return value && about(of, (column) => ({ kind: "compare", column, operator, value }));
  };
  switch (shape?.kind) {
    case "and":
    case "or":
      return { kind: shape.kind, operands: shape.operands.map((operand) => conditionOf(operand, fieldOf)) };
    case "not":
      return { kind: "not", of: conditionOf(shape.of, fieldOf) };
    case "isNull":
      return about(shape.of, (column) => ({ kind: "isNull", column })) ?? OPAQUE;
    case "like":
      return about(shape.of, (column) => ({ kind: "like", column, pattern: shape.pattern })) ?? OPAQUE;
    case "in": {
      const values = shape.list.map(constantOf);
      if (!values.every((value) => value !== undefined)) return OPAQUE;
      return about(shape.of, (column) => ({ kind: "in", column, values })) ?? OPAQUE;
    }
    case "compare": {
      const { left, operator, right } = shape;
      return compared(left, operator, right) ?? compared(right, MIRRORED[operator] ?? operator, left) ?? OPAQUE;
    }
    case "column":
      return compared(expr, "=", { ...expr, value: true }) ?? OPAQUE;
    default:
      return OPAQUE;
  }
}

function constantOf({ value, type, shape }: Expr): Constant | undefined {
  if (value === undefined && shape?.kind === "cast" && keepsValues(shape.of.type, type)) return constantOf(shape.of);
  return value === undefined || typeof value === "object" ? undefined : { type, text: String(value) };
}
