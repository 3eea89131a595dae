import { suggest } from "../../../common/nearest.js";
import { formatName } from "../../ddl.js";
import type { Expr } from "../expression.js";
import { type Attribute, type Column, type Computed, type Plan, references } from "../plan.js";
import { refuse } from "../refusal.js";
import type { Node } from "../syntax/tree.js";
import { placed } from "../tokens.js";
import type { Analysis, Context } from "./context.js";
import type { Grouping } from "./grouping.js";

/** An analysed relation. */
export interface Rows {
  readonly plan: Plan;
  readonly attributes: readonly Attribute[];
  /** What earlier steps of a DataFrame left out, and a filter or a sort may still use. */
  readonly earlier?: readonly Attribute[];
}

/** Names of one rank: a match here hides those of later layers. */
export interface Layer {
  readonly names: () => readonly string[];
  /** By a name in lower case. */
  readonly find: (name: string) => readonly Attribute[];
}

/** What an expression can see, and where it puts the steps that it needs. */
export interface Scope extends Context {
  readonly layers: readonly Layer[];
  /** What a `*` chooses from. */
  readonly input?: readonly Attribute[];
  /** The parameters of the lambdas around it, by name in lower case. */
  readonly variables?: ReadonlyMap<string, Expr>;
  /** Of the query that this one is a subquery of. */
  readonly outer?: Scope;
  /** Absent where no subquery may stand. */
  readonly stage?: Stage;
  /** Present above a GROUP BY. */
  readonly grouping?: Grouping;
  /** In HAVING, a key's expression means the key even where an alias hides one of its columns. */
  readonly prefersKeys?: boolean;
  readonly allowsWindows?: boolean;
}

export type StagedScope = Scope & { readonly stage: Stage };

/** A plan that grows as expressions ask for steps. */
export class Stage {
  private open?: { readonly plan: Plan; readonly items: Computed[]; readonly ids: Set<number> };

  constructor(
    private readonly analysis: Analysis,
    public plan: Plan,
  ) {}

  /** Always a new column. Independent ones share a projection. */
  compute(expr: Expr): Column {
    if (this.open?.plan !== this.plan || references(expr.sql).some((id) => this.open?.ids.has(id))) {
      const items: Computed[] = [];
      this.plan = { kind: "project", input: this.plan, items };
      this.open = { plan: this.plan, items, ids: new Set() };
    }
    const column = this.analysis.column(expr.type);
    this.open.items.push({ column, expr });
    this.open.ids.add(column.id);
    return column;
  }

  /** The column that the expression is, or else a new one. */
  columnFor(expr: Expr): Column {
    return expr.shape?.kind === "column" ? { id: expr.shape.id, type: expr.type } : this.compute(expr);
  }

  filter(condition: Expr): void {
    this.plan = { kind: "filter", input: this.plan, condition };
  }
}

export function layerOf(attributes: readonly Attribute[]): Layer {
  let byName: Map<string, Attribute[]> | undefined;
  const index = (): Map<string, Attribute[]> => {
    const found = new Map<string, Attribute[]>();
    for (const attribute of attributes) {
      const name = attribute.name.toLowerCase();
      found.set(name, [...(found.get(name) ?? []), attribute]);
    }
    return found;
  };
  return {
    names: () => attributes.map(({ name }) => name),
    find: (name) => {
      byName ??= index();
      return byName.get(name) ?? [];
    },
  };
}

/** The scope of a clause that reads these rows. */
export function scopeOver({ analysis, source }: Context, { plan, attributes }: Rows, outer?: Scope): StagedScope {
  return {
    analysis,
    source,
    outer,
    layers: [layerOf(attributes)],
    input: attributes,
    stage: new Stage(analysis, plan),
  };
}

export function visible(attributes: readonly Attribute[]): Attribute[] {
  return attributes.filter((attribute) => attribute.hidden === undefined);
}

export function at<Result>({ source }: Context, place: { readonly at: number }, work: () => Result): Result {
  return placed(source.query.text, place.at, work);
}

export function hasQualifier({ qualifiers }: Attribute, qualifier: readonly string[]): boolean {
  const wanted = qualifier.map((part) => part.toLowerCase()).join("\0");
  return qualifiers.some((own) => own.slice(-qualifier.length).join("\0") === wanted);
}

/** The column that the first parts of a dotted name mean. The other parts are `fields` of it. */
function findAttribute(
  layers: readonly Layer[],
  parts: readonly string[],
): { readonly attribute: Attribute; readonly fields: readonly string[] } | undefined {
  for (const layer of layers) {
    for (let length = Math.min(parts.length - 1, 3); length >= 0; length--) {
      const named = layer.find(parts[length]?.toLowerCase() ?? "");
      const matches = named.filter((each) =>
        length === 0 ? each.hidden !== "joinKey" : hasQualifier(each, parts.slice(0, length)),
      );
      const shown = visible(matches);
      const [attribute, ...others] = shown.length > 0 ? shown : matches;
      if (attribute === undefined) continue;
      if (others.some((other) => other.column.id !== attribute.column.id)) {
        refuse(
          `The name ${formatPath(parts)} is ambiguous.`,
          "Put its table's alias before it, or rename one of the columns.",
        );
      }
      return { attribute: { ...attribute, name: parts[length] ?? attribute.name }, fields: parts.slice(length + 1) };
    }
  }
  return undefined;
}

export function requireAttribute(attributes: readonly Attribute[], parts: readonly string[]): Attribute {
  const layers = [layerOf(attributes)];
  const found = findAttribute(layers, parts);
  return found?.fields.length === 0 ? found.attribute : refuseUnknown(layers, parts);
}

export function refuseUnknown(layers: readonly Layer[], parts: readonly string[]): never {
  const names = layers.flatMap((layer) => layer.names());
  const last = parts.at(-1) ?? "";
  const isKnown = parts.length > 1 && names.some((name) => name.toLowerCase() === last.toLowerCase());
  const remedy = names.length === 0 ? "Add a FROM clause, or put text in quotes." : suggest(last, names);
  refuse(`There is no column ${formatPath(parts)}.`, isKnown ? "Check the name or alias of its table." : remedy);
}

export function formatPath(parts: readonly string[]): string {
  return parts.map(formatName).join(".");
}

export function columnNode(attribute: Attribute, offset: number): Node {
  return { kind: "column", at: offset, args: [], attribute };
}

/** A name as a column of this scope with its fields. Any other node, and a name that is none, stays as it is. */
export function resolved(node: Node, scope: Scope): Node {
  if (node.kind !== "name" || scope.variables?.has(node.parts[0]?.toLowerCase() ?? "")) return node;
  const found = at(scope, node, () => findAttribute(scope.layers, node.parts));
  if (found === undefined) return node;
  return found.fields.reduce<Node>(
    (of, name) => ({ kind: "field", at: node.at, args: [of], name }),
    columnNode(found.attribute, node.at),
  );
}
