import { ConfigError } from "../common/errors.js";
import type { Plan } from "../engine/plan.js";

/** A view made by SQL is kept as its text. As in Spark, its tables are looked up anew each time it is used. */
export interface ViewText {
  readonly kind: "text";
  /** `within` names the views that are being looked up around it, by which a cycle is found. */
  readonly bind: (within: readonly string[]) => Promise<Plan>;
}

/** A session's temporary views and table mappings. Names match in any letter case. */
export class Views {
  private readonly entries = new Map<string, { readonly name: string; readonly view: Plan | ViewText }>();

  get names(): string[] {
    return Array.from(this.entries.values(), (entry) => entry.name).sort();
  }

  has(name: string): boolean {
    return this.entries.has(name.toLowerCase());
  }

  set(name: string, view: Plan | ViewText): void {
    this.entries.set(name.toLowerCase(), { name, view });
  }

  delete(name: string): boolean {
    return this.entries.delete(name.toLowerCase());
  }

  async find(name: string, within: readonly string[]): Promise<Plan | undefined> {
    const key = name.toLowerCase();
    if (within.includes(key)) {
      throw new ConfigError("RECURSIVE_VIEW", {
        problem: `The view ${name} would select from itself: ${[...within, key].join(" -> ")}.`,
        remedy: "Give the new view another name.",
      });
    }
    const view = this.entries.get(key)?.view;
    return view?.kind === "text" ? view.bind([...within, key]) : view;
  }
}
