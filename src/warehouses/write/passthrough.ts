import { ConfigError } from "../../common/errors.js";
import { quoteName, quoteText } from "../../sql/quote.js";
import { type Schema, visibleFields } from "../../sql/types.js";
import { backquote } from "../client/mysql.js";
import { parseFields } from "../client/reply.js";
import type { Table } from "../table/table.js";
import { conversionOf } from "./conversion.js";
import type { Check } from "./scalar-conversion.js";
import type { WriteSettings } from "./settings.js";
import type { Statement } from "./statement.js";
import { onOneLine } from "./value-text.js";

/** Sends the query's first column as it is. Only what would break the framing of other rows is checked. */
export function passthroughStatement(schema: Schema, table: Table, settings: WriteSettings): Statement {
  const [field] = visibleFields(schema);
  const isJson = settings.format === "json";
  const isEncoded = field?.type.kind === "string" || field?.type.kind === "binary";
  const conversion = isEncoded && conversionOf(field.type, { kind: isJson ? "json" : "text" }, settings.timeZone);
  if (!conversion) {
    throw new ConfigError("TYPE_MISMATCH", {
      problem: "Passthrough sends the query's first column, which is neither STRING nor BINARY.",
      remedy: "Select the encoded rows first, for example with CAST(value AS STRING).",
    });
  }
  const { fields, compression } = settings;
  const rowDelimiter = isJson ? "\n" : settings.csv.rowDelimiter;
  const checks = [
    ...conversion.checks("source", "message"),
    { fails: "coalesce(message, '') = ''", reason: "the message is NULL or empty" },
    ...(isJson ? jsonChecks(table, settings) : csvChecks(settings)),
  ];
  return {
    body: { format: isJson ? "json" : "csv", rowDelimiter, compression },
    columns: fields && [...fields.names.map(backquote), ...fields.assignments.map(({ sql }) => sql)].join(","),
    separator: "\t",
    lanes: 1,
    checks: checks.map((check) => ({ ...check, column: field.name })),
    prepare: (rows, kept) =>
      `SELECT *, ${conversion.value("source")} AS message
      FROM (SELECT ${[`${quoteName(field.name)} AS source`, ...kept].join(", ")} FROM (${rows}))`,
    lines: (prepared, guard) =>
      isJson
        ? `SELECT ${guard(onOneLine("message"))} FROM (${prepared})`
        : `SELECT * FROM (SELECT unnest(string_split(${guard("message")}, ${quoteText(rowDelimiter)})) AS line FROM (${prepared})) WHERE line <> ''`,
  };
}

function jsonChecks(table: Table, settings: WriteSettings): Check[] {
  const json = "TRY_CAST(message AS JSON)";
  const shape = settings.headers.strip_outer_array === "true" ? "ARRAY" : "OBJECT";
  const checks = [
    { fails: `json_type(${json}) <> '${shape}'`, reason: `the message is not a JSON ${shape.toLowerCase()}` },
  ];
  const keys = expectedKeys(table, settings);
  if (settings.partialUpdate !== "fixed" || keys === undefined) return checks;
  const absent = (key: string): Check => ({
    fails: `NOT list_contains(json_keys(${json}), ${quoteText(key)})`,
    reason: `the key ${key} is absent, and a partial update would overwrite its stored value`,
  });
  return [...checks, ...keys.map(absent)];
}

/** Lines are told apart without regard to enclosures. */
function csvChecks({ csv }: WriteSettings): Check[] {
  if (csv.enclosure === undefined) return [];
  const delimiter = quoteText(csv.rowDelimiter);
  const reason = "the message has several lines, which could be one enclosed value";
  return [{ fails: `contains(rtrim(message, ${delimiter}), ${delimiter})`, reason }];
}

/** Undefined where the user's paths pick the values. */
function expectedKeys(table: Table, { headers, fields }: WriteSettings): readonly string[] | undefined {
  if (headers.jsonpaths || headers.json_root || headers.strip_outer_array === "true") return undefined;
  return fields?.names ?? table.columns.map(({ name }) => name);
}

/** The keys of a message that the server will pass over. It matches them by letter case too. */
export function unknownKeys(message: string, table: Table, settings: WriteSettings): string[] {
  const expected = settings.format === "json" ? expectedKeys(table, settings) : undefined;
  if (expected === undefined) return [];
  return Object.keys(parseFields(message)).filter((key) => !expected.includes(key) && !key.startsWith("__DORIS_"));
}
