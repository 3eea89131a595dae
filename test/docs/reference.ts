import { optionMeta } from "../../src/common/options.js";
import { SINK_FORMATS, SOURCE_FORMATS } from "../../src/engine/connectors.js";
import { OUTPUT_MODES } from "../../src/engine/query-spec.js";
import { VALUE_FORMAT_OPTIONS } from "../../src/formats/value-options.js";
import { CORE_FUNCTIONS } from "../../src/sql/dialect/core-functions.js";
import { FAMILIES } from "../../src/sql/dialect/functions/index.js";
import { OPTION_GROUPS } from "./option-groups.js";

const NOTICE = "`npm run docs` makes this page from the code.";

export function optionsOf(schemas) {
  const fields = schemas.flatMap((schema) => Object.entries(schema.shape));
  return fields.map(([name, field]) => ({
    name,
    ...optionMeta(field),
    fallback: field.def.defaultValue,
    isRequired: !field.safeParse(undefined).success,
  }));
}

const cell = (text) =>
  String(text)
    .replaceAll("|", "\\|")
    .replace(/`[^`]*`|</g, (piece) => (piece === "<" ? "&lt;" : piece));

export function optionsPage() {
  const sections = Object.entries(OPTION_GROUPS).flatMap(([place, groups]) =>
    Object.entries(groups).map(([title, schemas]) => {
      const rows = optionsOf(schemas).map(({ name, fallback, isRequired, description, expected = "" }) => {
        const shown = isRequired
          ? "required"
          : fallback === undefined || fallback === ""
            ? ""
            : `\`${JSON.stringify(String(fallback)).slice(1, -1)}\``;
        const choices = expected.startsWith("one of") ? ` O${expected.slice(1)}.` : "";
        return `| \`${name}\` | ${cell(shown)} | ${cell(description + choices)} |`;
      });
      return `## ${title}\n\nUnder \`${place}\`.\n\n| Option | Default | Meaning |\n|---|---|---|\n${rows.join("\n")}`;
    }),
  );
  const intro = `Names match in any letter case, and every value may be text. ${NOTICE}`;
  return `# Options\n\n${intro}\n\n${sections.join("\n\n")}\n`;
}

export function functionsPage() {
  const sections = Object.entries({ "Casts, operators and time windows": CORE_FUNCTIONS, ...FAMILIES }).map(
    ([title, family]) => {
      const entries = family.map(({ names, signature }) =>
        title === "Not supported"
          ? names.map((name) => `\`${name}\``).join(", ")
          : `\`${names.join("`, `")}(${signature})\``,
      );
      return `## ${title}\n\n${entries
        .sort()
        .map((entry) => `- ${entry}`)
        .join("\n")}`;
    },
  );
  const intro = `Each gives Spark 3.5's answer, apart from [these differences](sql-functions.md). ${NOTICE}`;
  return `# Function list\n\n${intro}\n\n${sections.join("\n\n")}\n`;
}

/** For completion in editors. It is lenient about values, as any of them may be a variable. */
export function pipelineSchema() {
  const text = (description) => ({ type: "string", description });
  const choice = (description, choices) => ({ description, anyOf: [{ enum: choices }, { type: "string" }] });
  const object = (description, properties, required = []) => ({
    type: "object",
    description,
    properties,
    required,
    additionalProperties: false,
  });
  const options = (description, groups) => ({
    type: "object",
    description,
    properties: Object.fromEntries(
      optionsOf(Object.values(groups).flat()).map(({ name, description, fallback }) => [
        name,
        { description, default: fallback },
      ]),
    ),
  });
  const names = (description) => ({ description, type: ["array", "string"], items: { type: "string" } });
  const source = {
    format: choice("What to read.", SOURCE_FORMATS),
    path: text("A folder, a file or a glob, relative to this file."),
    schema: text("The columns in Spark's DDL. By default the target table's."),
    valueFormat: choice("How Kafka's and HTTP's messages become columns.", Object.keys(VALUE_FORMAT_OPTIONS)),
    options: options("Spark's reader options.", OPTION_GROUPS["source.options"]),
    watermark: object(
      "How late rows may be.",
      { column: text("The event time."), delay: text("Such as 10 minutes.") },
      ["column", "delay"],
    ),
    dropDuplicates: names("Keeps the first row of each key."),
    dropDuplicatesWithinWatermark: names("The same, remembering a key only for the watermark's delay."),
  };
  const named = (description) => ({
    type: "object",
    description,
    additionalProperties: { $ref: "#/properties/source" },
  });
  const sink = {
    format: choice("Where to write.", SINK_FORMATS),
    options: options("The Spark connectors' options.", OPTION_GROUPS["sink.options"]),
  };
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    ...object(
      "A Millrace pipeline.",
      {
        name: text("Names the pipeline in logs, and its default checkpoint. By default the file's name."),
        checkpointLocation: text("The folder that records what is loaded. By default checkpoints/<name>."),
        trigger: options("When batches start.", OPTION_GROUPS.trigger),
        source: object("Where the records come from.", source, ["format"]),
        streams: named("More streams for the SQL, by name. Each has the keys of `source`."),
        tables: named("Static sides of joins, by name. Each has the keys of `source`."),
        transform: text("A JavaScript module that is applied to the source's rows."),
        sql: text("Spark SQL over the table `source`."),
        outputMode: choice("As in Spark.", OUTPUT_MODES),
        sink: object("Where the rows go.", sink, ["format"]),
        monitor: options("The status page, metrics and health check.", OPTION_GROUPS.monitor),
        deadLetters: options("What becomes of bad records.", OPTION_GROUPS.deadLetters),
        conf: options("Settings of the session.", OPTION_GROUPS.conf),
      },
      ["source", "sink"],
    ),
  };
}
