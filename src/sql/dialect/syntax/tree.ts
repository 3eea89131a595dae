import type { DataType } from "../../types.js";
import type { Expr } from "../expression.js";
import type { Attribute, JoinType } from "../plan.js";

/** An expression before its names are resolved. `at` is its offset in the user's text. */
export type Node = { readonly at: number; readonly args: readonly Node[] } & Form;

export type Form =
  | { readonly kind: "literal"; readonly make: (timeZone: string) => Expr }
  | { readonly kind: "name"; readonly parts: readonly string[] }
  /** What the analysis puts in the place of a name or a star. */
  | { readonly kind: "column"; readonly attribute: Attribute }
  | { readonly kind: "star"; readonly parts: readonly string[] }
  | { readonly kind: "field"; readonly name: string }
  | { readonly kind: "operator"; readonly operator: string; readonly negated?: boolean; readonly escapeMark?: string }
  | { readonly kind: "cast"; readonly type: DataType; readonly strict: boolean }
  /** The operand if it has one, then each WHEN and its THEN, then the ELSE if it has one. */
  | { readonly kind: "case"; readonly hasOperand: boolean }
  /** `(a, b)` is a struct, and `(a)` is `a`. A `list` is neither: it holds the choices of an IN. */
  | { readonly kind: "row" | "list" }
  | { readonly kind: "alias"; readonly names: readonly string[] }
  | { readonly kind: "lambda"; readonly parameters: readonly string[] }
  | { readonly kind: "subquery"; readonly query: QueryNode }
  | CallForm;

export interface CallForm {
  readonly kind: "call";
  /** In lower case. */
  readonly name: string;
  readonly distinct?: boolean;
  readonly ignoreNulls?: boolean;
  readonly filter?: Node;
  readonly over?: WindowNode;
}

export type NodeOf<Kind extends Node["kind"]> = Node & { readonly kind: Kind };

export interface Ordering {
  readonly node: Node;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

export interface Bound {
  readonly side: "PRECEDING" | "FOLLOWING" | "CURRENT ROW";
  /** Absent where the frame is unbounded. */
  readonly distance?: Node;
}

export interface WindowNode {
  readonly partitions: readonly Node[];
  readonly order: readonly Ordering[];
  readonly unit: "ROWS" | "RANGE";
  readonly bounds: readonly [Bound, Bound];
}

/** What stands around a relation in FROM. */
export interface Naming {
  readonly alias?: string;
  readonly columns?: readonly string[];
  readonly lateral?: boolean;
  /** Of a LATERAL VIEW, whose columns alone take the alias. */
  readonly view?: { readonly outer: boolean };
}

export type FromNode = { readonly at: number; readonly naming: Naming } & (
  | { readonly kind: "table"; readonly parts: readonly string[] }
  | { readonly kind: "subquery"; readonly query: QueryNode }
  | { readonly kind: "common"; readonly name: string; readonly definition: CommonTable }
  /** Also VALUES, PIVOT and UNPIVOT, under names that no function can have. */
  | { readonly kind: "function"; readonly call: NodeOf<"call"> }
  | { readonly kind: "nested"; readonly from: FromNode }
  | {
      readonly kind: "join";
      readonly type: JoinType;
      readonly left: FromNode;
      readonly right: FromNode;
      readonly condition?: Node;
      readonly using?: readonly string[] | "natural";
    }
);

export type FromOf<Kind extends FromNode["kind"]> = FromNode & { readonly kind: Kind };

export interface CommonTable {
  readonly query: QueryNode;
  readonly columns?: readonly string[];
}

interface Ordered {
  readonly at: number;
  readonly order: readonly Ordering[];
  readonly limit?: Node;
  readonly offset?: Node;
}

export interface SelectNode extends Ordered {
  readonly kind: "select";
  readonly distinct: boolean;
  readonly items: readonly Node[];
  readonly from?: FromNode;
  readonly where?: Node;
  readonly groups: readonly Node[];
  readonly having?: Node;
}

export interface SetNode extends Ordered {
  readonly kind: "set";
  readonly operator: "UNION" | "INTERSECT" | "EXCEPT";
  readonly all: boolean;
  readonly left: QueryNode;
  readonly right: QueryNode;
}

export type QueryNode = SelectNode | SetNode;

/** Syntax that is written as a call. The names have a capital, which a function's name never has. */
export const VALUES = "Values";
export const PIVOT = "Pivot";
export const UNPIVOT = "Unpivot";
export const GROUPING_SETS = "Grouping sets";
/** The last of a GROUP BY list, which applies to all before it. */
export const WITH_ROLLUP = "With rollup";
export const WITH_CUBE = "With cube";
export const WITH_SETS = "With grouping sets";

/** Every node under this one and itself, without those of subqueries. */
export function descendants(node: Node, found: Node[] = []): Node[] {
  found.push(node);
  const over = node.kind === "call" ? node.over : undefined;
  const inWindow = over ? [...over.partitions, ...over.order.map((ordering) => ordering.node)] : [];
  for (const child of [...node.args, ...inWindow]) descendants(child, found);
  return found;
}

export function holdsSubquery(node: Node): boolean {
  return descendants(node).some(({ kind }) => kind === "subquery");
}

export function withoutAlias(node: Node): Node {
  return node.kind === "alias" ? (node.args[0] ?? node) : node;
}
