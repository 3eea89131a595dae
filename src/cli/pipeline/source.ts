import { resolve } from "node:path";
import type { Plan, ScanPlan } from "../../engine/plan.js";
import { parseSchema } from "../../sql/ddl.js";
import type { Edit } from "../../sql/dialect/query.js";
import type { Section } from "./section.js";

export const SOURCE_KEYS = [
  "format",
  "path",
  "schema",
  "valueFormat",
  "options",
  "watermark",
  "dropDuplicates",
  "dropDuplicatesWithinWatermark",
];

/** The plan of the `source` section, or of one under `streams` or `tables`. */
export function sourcePlan(source: Section, baseDirectory: string, streaming = true): Plan {
  return editsOf(source).reduce(
    (input: Plan, edit): Plan => ({
      kind: "sql",
      text: "SELECT * FROM source",
      edit,
      step: true,
      streaming: true,
      resolve: async () => input,
    }),
    scanOf(source, baseDirectory, streaming),
  );
}

export function scanOf(source: Section, baseDirectory: string, streaming = true): ScanPlan {
  const { path: pathOption, ...given } = source.section("options").options();
  const options = { ...given };
  const path = source.text("path") ?? pathOption?.toString();
  const schema = source.text("schema");
  for (const key of ["valueFormat", "refreshInterval"]) {
    const value = source.text(key);
    if (value !== undefined) options[key] = value;
  }
  return {
    kind: "scan",
    format: source.requiredText("format", "csv"),
    path: path === undefined ? undefined : resolve(baseDirectory, path),
    schema: schema === undefined ? undefined : source.locating(() => parseSchema(schema)),
    options,
    streaming,
    baseDirectory,
  };
}

function editsOf(source: Section): Edit[] {
  const edits: Edit[] = [];
  if (source.has("watermark")) {
    const watermark = source.section("watermark", ["column", "delay"]);
    const [name, delay] = [watermark.requiredText("column", "ts"), watermark.requiredText("delay", "10 minutes")];
    edits.push({ kind: "watermark", name, delay });
  }
  for (const [key, withinWatermark] of Object.entries({ dropDuplicates: false, dropDuplicatesWithinWatermark: true })) {
    const names = source.list(key);
    if (names !== undefined)
      edits.push({ kind: "dropDuplicates", names: names.length === 0 ? undefined : names, withinWatermark });
  }
  return edits;
}
