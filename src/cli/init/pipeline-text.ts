import { stringify } from "yaml";
import type { OptionValue } from "../../common/options.js";
import { formatName, formatSchema } from "../../sql/ddl.js";
import type { Sample } from "./sample.js";

export interface Scaffold {
  readonly name: string;
  readonly sample: Sample;
  /** The source's folder, from that of the pipeline file. */
  readonly path: string | undefined;
  /** The table's name for each of the sample's columns. */
  readonly columns: readonly string[];
  readonly sink: "starrocks" | "doris";
  readonly table: string;
  /** Where editors find the JSON Schema. */
  readonly schemaPath: string;
}

/** The comments are the point, so the file is written as text. */
export function pipelineText({ name, sample, path, columns, sink, table, schemaPath }: Scaffold): string {
  const renamed = sample.schema.map((field, at) =>
    field.name === columns[at]
      ? formatName(field.name)
      : `${formatName(field.name)} AS ${formatName(columns[at] ?? "")}`,
  );
  const needsSql = sample.schema.some((field, at) => field.name !== columns[at]);
  const block = (lines: readonly string[], indent: string): string =>
    lines.map((line) => indent + escaped(line)).join(",\n");
  return `# yaml-language-server: $schema=${schemaPath}
# Try it:   millrace run pipeline.yaml --sandbox
# For real: run table.sql in the warehouse, then \`millrace check pipeline.yaml\` and \`millrace run pipeline.yaml\`.
# Paths are relative to this file. \${NAME:-default} reads the environment.

name: ${scalar(name)} # The checkpoint is checkpoints/<name>. Keep it: it records what is loaded.
trigger: { processingTime: 5s } # The least time between two loads.

source:
  format: ${sample.format}
${path === undefined ? `  valueFormat: ${sample.valueFormat}` : `  path: ${scalar(path)} # Each new file here is loaded once.`}
  # Found from a sample, so check the types. A record that does not fit them becomes a dead letter.
  schema: >-
${block(
  sample.schema.map((field) => formatSchema([field])),
  "    ",
)}
  options:
${Object.entries(sample.options)
  .map(([option, value]) => `    ${option}: ${scalar(value)}`)
  .join("\n")}

# Spark SQL over the table \`source\`. Its columns go to the table's by name.
${needsSql ? `sql: |\n  SELECT\n${block(renamed, "    ")}\n  FROM source` : "# sql: SELECT * FROM source"}

sink:
  format: ${sink}
  options:
${ADDRESSES[sink]}
    ${sink}.table.identifier: ${scalar(table)}
    ${sink}.user: \${${sink.toUpperCase()}_USER:-root}
    ${sink}.password: \${${sink.toUpperCase()}_PASSWORD:-}
`;
}

const ADDRESSES = {
  starrocks: `    starrocks.fe.http.url: \${STARROCKS_HTTP:-127.0.0.1:8030}
    starrocks.fe.jdbc.url: jdbc:mysql://\${STARROCKS_QUERY:-127.0.0.1:9030}`,
  doris: `    doris.fenodes: \${DORIS_HTTP:-127.0.0.1:8030}
    doris.query.port: \${DORIS_QUERY_PORT:-9030}`,
};

function scalar(value: OptionValue): string {
  return escaped(stringify(value, { lineWidth: 0, blockQuote: false }).trimEnd());
}

/** A name from the sample must not read the environment, nor end its line. */
function escaped(text: string): string {
  return text.replace(/\$\{(?=[A-Za-z_]\w*(:-[^}]*)?\})/g, "$$${").replace(/[\r\n]/g, " ");
}
