import { formatName } from "../../ddl.js";
import { aggregationSql } from "../emit/emit.js";
import { BIGINT, type Expr, retyped, TINYINT } from "../expression.js";
import {
  type Aggregation,
  type Attribute,
  type Column,
  type Computed,
  columnExpr,
  columnName,
  type Plan,
  type PlanOf,
  references,
} from "../plan.js";
import { refuse } from "../refusal.js";
import { descendants, type Node, type NodeOf, withoutAlias } from "../syntax/tree.js";
import { kindOfCall } from "./calls.js";
import { compile } from "./expressions.js";
import { expandSets } from "./grouping-sets.js";
import { fingerprint } from "./labels.js";
import { requireOrderable } from "./over.js";
import { at, resolved, type Scope, type StagedScope } from "./scope.js";

/** The aggregate step of a SELECT. Expressions above it find their keys here, and add their aggregations. */
export class Grouping {
  /** Its input is set last, as the arguments of aggregates may add steps to it. */
  readonly plan: Omit<PlanOf<"aggregate">, "input"> & { input: Plan };
  private readonly keys = new Map<string, Computed>();
  private readonly aggregations: Aggregation[] = [];
  private readonly aggregationIds = new Map<string, number>();
  private readonly inputIds: ReadonlySet<number>;

  /** `items` is the select list, to which GROUP BY may refer. */
  constructor(
    readonly input: StagedScope,
    groups: readonly Node[],
    private readonly items: readonly Node[],
  ) {
    this.inputIds = new Set(input.input?.map(({ column }) => column.id));
    const [first] = groups;
    const isAll = groups.length === 1 && first !== undefined && isAllKeyword(first, input);
    const listed = isAll ? items.map(withoutAlias).filter((item) => !aggregates(item, input)) : groups;
    const { leaves, sets } = at(input, first ?? { at: 0 }, () => expandSets(listed));
    if (sets !== undefined && leaves.length === 0) refuse("The grouping sets have no key.", "Remove GROUP BY.");
    const columns = new Map(leaves.map((leaf) => [leaf, this.addKey(isAll ? leaf : this.meaningOf(leaf))]));
    const columnsOf = (set: readonly Node[]): Column[] => [...new Set(set.flatMap((leaf) => columns.get(leaf) ?? []))];
    this.plan = {
      kind: "aggregate",
      input: input.stage.plan,
      keys: [...this.keys.values()],
      aggregations: this.aggregations,
      groupingSets: sets && { sets: sets.map(columnsOf), mask: input.analysis.column(BIGINT) },
    };
  }

  get hasSets(): boolean {
    return this.plan.groupingSets !== undefined;
  }

  keyFor(node: Node, scope: Scope): Expr | undefined {
    if (this.keys.size === 0 || (node.kind === "literal" && !this.hasSets)) return undefined;
    const asInput = scope.prefersKeys
      ? this.keys.get(fingerprint(node, { ...this.input, variables: scope.variables }))
      : undefined;
    const key = asInput ?? this.keys.get(fingerprint(node, scope));
    return key && columnExpr(key.column);
  }

  checkAvailable({ name, column }: Attribute): void {
    if (!this.inputIds.has(column.id)) return;
    refuse(
      `${formatName(name)} is neither grouped nor aggregated.`,
      `Add it to GROUP BY, or write any_value(${formatName(name)}).`,
    );
  }

  /** Returns the name of the result. */
  aggregate(aggregation: Omit<Aggregation, "id">): string {
    const sql = aggregationSql(aggregation);
    const read = references(sql);
    if (this.input.outer !== undefined && read.length > 0 && !read.some((id) => this.inputIds.has(id))) {
      refuse("This aggregate reads only columns of the outer query.", "Compute it there, in a subquery of its own.");
    }
    const key = aggregation.summarise === undefined ? sql : `summary of ${sql}`;
    const id = this.aggregationIds.get(key) ?? this.input.analysis.id();
    if (!this.aggregationIds.has(key)) this.aggregations.push({ ...aggregation, id });
    this.aggregationIds.set(key, id);
    return columnName(id);
  }

  /** `grouping(column)` and `grouping_id(…)` */
  groupingCall({ name, args }: NodeOf<"call">, scope: Scope): Expr {
    const mask = columnName(this.plan.groupingSets?.mask.id ?? 0);
    const known = [...this.keys.keys()];
    const positions = args.map((arg) => known.indexOf(fingerprint(arg, { ...scope, layers: this.input.layers })));
    const [position = -1] = positions;
    if (name === "grouping" && args.length === 1 && position >= 0)
      return retyped(`(${mask} >> ${known.length - 1 - position}) & 1`, TINYINT);
    const listsAll = positions.length === known.length && positions.every((found, index) => found === index);
    if (name === "grouping_id" && (args.length === 0 || listsAll)) return retyped(mask, BIGINT);
    refuse(
      `The arguments of ${name} do not match GROUP BY.`,
      "Give grouping one of its keys, and grouping_id none or all.",
    );
  }

  /** A number is a position in the select list. */
  private meaningOf(node: Node): Node {
    const position = ordinalOf(node, this.items.length, this.input);
    return position === undefined ? this.withAliases(node) : withoutAlias(this.items[position] ?? node);
  }

  /** A name that is no column may be an alias of the select list. */
  private withAliases(node: Node): Node {
    if (node.kind === "lambda") return node;
    if (node.kind !== "name" || resolved(node, this.input) !== node)
      return { ...node, args: node.args.map((arg) => this.withAliases(arg)) };
    const name = node.parts.join(".").toLowerCase();
    return withoutAlias(
      this.items.find((item) => item.kind === "alias" && item.names.join().toLowerCase() === name) ?? node,
    );
  }

  private addKey(node: Node): Column {
    const { input } = this;
    const expr = at(input, node, () => requireOrderable(compile(node, input)));
    const print = fingerprint(node, input);
    const key = this.keys.get(print) ?? { column: input.analysis.column(expr.type), expr };
    this.keys.set(print, key);
    return key.column;
  }
}

export function aggregates(node: Node, { analysis }: Scope): boolean {
  return descendants(node).some((each) => kindOfCall(each, analysis) === "aggregate");
}

/** The ALL of `GROUP BY ALL` and `ORDER BY ALL`, unless a column has that name. */
export function isAllKeyword(node: Node, scope: Scope): boolean {
  return node.kind === "name" && node.parts.join().toUpperCase() === "ALL" && resolved(node, scope) === node;
}

/** The index that an INT in GROUP BY or ORDER BY stands for. */
export function ordinalOf(node: Node, count: number, scope: Scope): number | undefined {
  return at(scope, node, () => {
    const literal = node.kind === "literal" ? node.make(scope.analysis.timeZone) : undefined;
    if (literal?.type.kind !== "int") return undefined;
    const position = Number(literal.value);
    if (position < 1 || position > count) refuse(`The select list has no position ${position}.`, `Use 1 to ${count}.`);
    return position - 1;
  });
}
