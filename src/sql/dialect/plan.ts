import type { DataType } from "../types.js";
import type { Expr } from "./expression.js";
import type { Table } from "./query.js";

/** Its id is unique in a translation, and stays the same while steps only pass the column on. */
export interface Column {
  readonly id: number;
  readonly type: DataType;
}

/** A column under a name. */
export interface Attribute {
  readonly name: string;
  readonly column: Column;
  /** The dotted table names that may stand before it, in lower case. */
  readonly qualifiers: readonly (readonly string[])[];
  /** Left out of `*`. One side's key of a USING join is reachable only with its qualifier. */
  readonly hidden?: "metadata" | "joinKey";
}

export interface Computed {
  readonly column: Column;
  readonly expr: Expr;
}

/** One of DuckDB's aggregates. Spark's `avg` may be two of them, and a later projection. */
export interface Aggregation {
  /** The id of its result, whose type is DuckDB's choice. */
  readonly id: number;
  readonly name: string;
  /** SQL over the input's columns, like `filter` and `orderBy`. */
  readonly args: readonly string[];
  readonly distinct: boolean;
  readonly filter?: string;
  readonly orderBy?: string;
  /** Of a `list`: SQL for a short list that serves as well, also when several of them are concatenated. */
  readonly summarise?: (list: string) => string;
}

export type JoinType = "inner" | "left" | "right" | "full" | "semi" | "anti";

/** Steps that give their input's columns, and those that they name. */
type Extension =
  /** No item refers to another. */
  | { readonly kind: "project"; readonly items: readonly Computed[] }
  | { readonly kind: "filter"; readonly condition: Expr }
  /** Keeps the first row of each key. `fromEdit` tells `dropDuplicates` from DISTINCT and UNION. */
  | {
      readonly kind: "distinct";
      readonly keys: readonly Column[];
      readonly withinWatermark: boolean;
      readonly fromEdit?: true;
    }
  | {
      readonly kind: "generate";
      readonly list: Expr;
      readonly element: Column;
      readonly position: Column;
      readonly outer: boolean;
    }
  /** `sql` is one call with its OVER. */
  | { readonly kind: "window"; readonly id: number; readonly sql: string }
  /** `result` is the inner plan's column. That plan's expressions may refer to the input's columns. */
  | { readonly kind: "subquery"; readonly column: Column; readonly plan: Plan; readonly test: SubqueryTest }
  /** Repeats a row for each window that holds its time, as a struct of `start` and `end`. Drops it if that is NULL. */
  | { readonly kind: "timeWindow"; readonly column: Column; readonly time: Expr; readonly micros: WindowMicros }
  /** Gives a row its session among those of its keys. `end` is its time plus the gap. Always under an aggregate. */
  | {
      readonly kind: "sessionWindow";
      readonly column: Column;
      readonly time: Expr;
      readonly end: Expr;
      readonly keys: readonly Expr[];
    }
  /** Changes no row. */
  | { readonly kind: "watermark"; readonly column: Column; readonly delayMicros: bigint }
  /** `order` is SQL for after ORDER BY. */
  | { readonly kind: "sort"; readonly order: string }
  | { readonly kind: "limit"; readonly count?: number; readonly offset: number };

export type SubqueryTest =
  | { readonly kind: "exists" }
  | { readonly kind: "scalar"; readonly result: Column }
  | { readonly kind: "in"; readonly result: Column; readonly value: Expr };

export interface WindowMicros {
  readonly duration: bigint;
  readonly slide: bigint;
  readonly offset: bigint;
}

/** What a query computes. A step may offer more columns than are wanted: only those asked for are emitted. */
export type Plan =
  /** `columns` has one for each field of the table's schema. */
  | { readonly kind: "scan"; readonly table: Table; readonly columns: readonly Column[] }
  | { readonly kind: "values"; readonly columns: readonly Column[]; readonly rows: readonly (readonly Expr[])[] }
  /** A DuckDB SELECT that gives the columns of these ids under their `columnName`s, in order. */
  | { readonly kind: "sql"; readonly sql: string; readonly ids: readonly number[] }
  | ({ readonly input: Plan } & Extension)
  /** Gives only its keys, its aggregations and, with grouping sets, the `mask` of keys that a row's set lacks. */
  | {
      readonly kind: "aggregate";
      readonly input: Plan;
      readonly keys: readonly Computed[];
      readonly aggregations: readonly Aggregation[];
      readonly groupingSets?: { readonly sets: readonly (readonly Column[])[]; readonly mask: Column };
    }
  /** All `conditions` must hold. If `lateral`, the right side refers to the left's columns. */
  | {
      readonly kind: "join";
      readonly type: JoinType;
      readonly left: Plan;
      readonly right: Plan;
      readonly conditions: readonly Expr[];
      readonly lateral: boolean;
    }
  /** Each input lists its columns in the order of `columns`. */
  | {
      readonly kind: "set";
      readonly operator: "UNION" | "INTERSECT" | "EXCEPT";
      readonly all: boolean;
      readonly inputs: readonly { readonly plan: Plan; readonly columns: readonly Column[] }[];
      readonly columns: readonly Column[];
    };

export type PlanOf<Kind extends Plan["kind"]> = Extract<Plan, { readonly kind: Kind }>;

/** The id under which `RECORD_COLUMN` passes through a traced plan. */
export const RECORD_ID = 0;

const REFERENCE = /'[^']*'|"[^"]*"|\b__c(\d+)\b/g;

/** What SQL calls the column. */
export function columnName(id: number): string {
  return `__c${id}`;
}

export function columnExpr({ id, type }: Column): Expr {
  return { sql: columnName(id), type, shape: { kind: "column", id } };
}

/** The ids of the columns that some SQL refers to. */
export function references(sql: string): number[] {
  return Array.from(sql.matchAll(REFERENCE)).flatMap(([, id]) => (id === undefined ? [] : [Number(id)]));
}

/** The parts of a condition that AND joins. */
export function conjuncts(condition: Expr): readonly Expr[] {
  return condition.shape?.kind === "and" ? condition.shape.operands : [condition];
}

export function inputsOf(plan: Plan): readonly Plan[] {
  if (plan.kind === "join") return [plan.left, plan.right];
  if (plan.kind === "set") return plan.inputs.map((input) => input.plan);
  if (plan.kind === "subquery") return [plan.input, plan.plan];
  return "input" in plan ? [plan.input] : [];
}

/** The same step over other inputs, for rewriting a plan. */
export function mapInputs(plan: Plan, change: (input: Plan) => Plan): Plan {
  if (plan.kind === "join") return { ...plan, left: change(plan.left), right: change(plan.right) };
  if (plan.kind === "set")
    return { ...plan, inputs: plan.inputs.map((input) => ({ ...input, plan: change(input.plan) })) };
  if (plan.kind === "subquery") return { ...plan, input: change(plan.input), plan: change(plan.plan) };
  return "input" in plan ? { ...plan, input: change(plan.input) } : plan;
}

export function scansOf(plan: Plan): PlanOf<"scan">[] {
  return plan.kind === "scan" ? [plan] : inputsOf(plan).flatMap(scansOf);
}

/** Running the plan on each piece of the table in turn gives the same rows as running it on the whole. */
export function isPiecewise(plan: Plan, table: string): boolean {
  const only = (side: Plan, other: Plan): boolean =>
    scansOf(other).every((scan) => scan.table.name !== table) && isPiecewise(side, table);
  switch (plan.kind) {
    case "scan":
      return plan.table.name === table;
    case "join":
      return (
        (plan.type !== "right" && plan.type !== "full" && only(plan.left, plan.right)) ||
        ((plan.type === "right" || plan.type === "inner") && !plan.lateral && only(plan.right, plan.left))
      );
    case "subquery":
      return only(plan.input, plan.plan);
    default:
      return isRowWise(plan) && inputsOf(plan).every((input) => isPiecewise(input, table));
  }
}

/** Rows come in the order of the input or of an ORDER BY. */
export function keepsOrder(plan: Plan): boolean {
  if (plan.kind === "sort" || inputsOf(plan).length === 0) return true;
  return (isRowWise(plan) || plan.kind === "limit") && inputsOf(plan).every(keepsOrder);
}

function isRowWise(plan: Plan): boolean {
  if (plan.kind === "set") return plan.operator === "UNION" && plan.all;
  return ["project", "filter", "generate", "timeWindow", "watermark"].includes(plan.kind);
}
