import type { Attribute } from "../plan.js";
import { refuse } from "../refusal.js";
import { type Node, withoutAlias } from "../syntax/tree.js";
import { kindOfCall } from "./calls.js";
import { compile } from "./expressions.js";
import { generate } from "./generate.js";
import { labelOf } from "./labels.js";
import { at, type Layer, resolved, type StagedScope } from "./scope.js";

/** The items of a SELECT. Each is computed when it is first needed, as HAVING and later items may use its alias. */
export class SelectList {
  private readonly done = new Map<number, readonly Attribute[]>();
  private readonly positions = new Map<string, number[]>();
  private allowsWindows = false;

  constructor(
    private readonly items: readonly Node[],
    private readonly scope: StagedScope,
  ) {
    for (const [index, item] of items.entries()) {
      for (const name of item.kind === "alias" ? item.names : []) {
        this.positions.set(name.toLowerCase(), [...(this.positions.get(name.toLowerCase()) ?? []), index]);
      }
    }
  }

  /** The aliases of the items before `end`. */
  aliases(end = this.items.length): Layer {
    return {
      names: () => this.items.slice(0, end).flatMap((item) => (item.kind === "alias" ? item.names : [])),
      find: (name) =>
        (this.positions.get(name) ?? [])
          .flatMap((index) => (index < end ? this.item(index) : []))
          .filter((attribute) => attribute.name.toLowerCase() === name),
    };
  }

  /** Rows are generated first: window functions and `rand()` see each of them. */
  all(): Attribute[] {
    const generators = this.items.filter((item) => kindOfCall(withoutAlias(item), this.scope.analysis) === "generator");
    for (const generator of generators) this.item(this.items.indexOf(generator));
    this.allowsWindows = true;
    return this.items.flatMap((_, index) => this.item(index));
  }

  private item(index: number): readonly Attribute[] {
    const node = this.items[index];
    const attributes = this.done.get(index) ?? (node === undefined ? [] : this.compute(node, index));
    this.done.set(index, attributes);
    return attributes;
  }

  private compute(item: Node, index: number): readonly Attribute[] {
    const { stage, analysis, layers } = this.scope;
    if (item.kind === "column" && this.scope.grouping === undefined) return [{ ...item.attribute, hidden: undefined }];
    const scope = { ...this.scope, layers: [...layers, this.aliases(index)], allowsWindows: this.allowsWindows };
    const node = withoutAlias(item);
    const names = item.kind === "alias" ? item.names : undefined;
    if (node.kind === "call" && kindOfCall(node, analysis) === "generator") return generate(node, scope, names);
    if (names !== undefined && names.length > 1)
      at(scope, item, () => refuse("Only a generator takes several aliases.", "Give it one."));
    const column = stage.columnFor(compile(node, scope));
    const source = resolved(item, scope);
    return [
      {
        name: names?.[0] ?? labelOf(node, scope),
        column,
        qualifiers: source.kind === "column" ? source.attribute.qualifiers : [],
      },
    ];
  }
}
