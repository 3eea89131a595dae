import type { Plan } from "../../engine/plan.js";
import type { Section } from "./section.js";
import { SOURCE_KEYS, sourcePlan } from "./source.js";

const STATIC_KEYS = ["format", "path", "schema", "valueFormat", "options", "refreshInterval"];

/** The plans of the `tables` (static) and the `streams` that a pipeline's SQL can read beside `source`. */
export function namedPlans(root: Section, baseDirectory: string): Map<string, Plan> {
  const plans = new Map<string, Plan>();
  for (const [key, keys] of Object.entries({ tables: STATIC_KEYS, streams: SOURCE_KEYS })) {
    const section = root.section(key);
    for (const name of section.keys) {
      if (name.toLowerCase() === "source" || plans.has(name.toLowerCase())) {
        throw section.mistake(name, `The name "${name}" is taken.`, "Choose another.");
      }
      if (!root.has("sql")) {
        throw section.mistake(
          name,
          `Nothing reads "${name}".`,
          "Add `sql` that joins it, or unites it, with `source`.",
        );
      }
      plans.set(name.toLowerCase(), sourcePlan(section.section(name, keys), baseDirectory, key === "streams"));
    }
  }
  return plans;
}
