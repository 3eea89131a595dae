import { z } from "zod";
import { ConfigError } from "../../common/errors.js";
import { flag, oneOf, parseOptions, partitionOptions, type RawOptions, text } from "../../common/options.js";
import { CsvOptions } from "../../formats/options.js";
import { formatType } from "../../sql/ddl.js";
import { castToString, convertNested } from "../../sql/dialect/cast.js";
import type { Expr } from "../../sql/dialect/expression.js";
import { selectJsonLines } from "../../sql/json-lines.js";
import { quoteName, quoteText } from "../../sql/quote.js";
import type { Relation } from "../../sql/relation.js";
import type { DataType, Field } from "../../sql/types.js";

/** How rows become one file. */
export interface FileFormat {
  readonly extension: string;
  /** A DuckDB COPY statement. */
  copy(rows: Relation, path: string): string;
}

const textCompression = oneOf("none", "gzip").prefault("none").describe("How each file is compressed.");

export const CsvSinkOptions = z.object({
  sep: CsvOptions.shape.sep.describe("The separator. By default a comma."),
  delimiter: CsvOptions.shape.delimiter,
  header: flag().prefault(false).describe("Start each file with the columns' names."),
  quote: CsvOptions.shape.quote,
  escape: CsvOptions.shape.escape.describe("Escapes a quote inside quotes. Left out, quotes are doubled."),
  nullValue: text().prefault("").describe("The text of NULL."),
  compression: textCompression,
});

export const JsonSinkOptions = z.object({ compression: textCompression });

export const ParquetSinkOptions = z.object({
  compression: oneOf("snappy", "zstd", "gzip", "none", "uncompressed")
    .prefault("snappy")
    .describe("How pages are compressed."),
});

/** A view has one set of options for both directions. These say nothing of how a file is written. */
const ONLY_FOR_READING =
  /^(mode|inferschema|enforceschema|columnnameofcorruptrecord|maxrecordbytes|recursivefilelookup)$/;

export function fileFormat(format: string, given: RawOptions, timeZone: string): FileFormat {
  const [, raw] = partitionOptions(given, (name) => ONLY_FOR_READING.test(name));
  if (format === "csv") return csv(parseOptions(CsvSinkOptions, raw, "the csv sink"), timeZone);
  if (format === "json") return json(parseOptions(JsonSinkOptions, raw, "the json sink").compression, timeZone);
  const { compression } = parseOptions(ParquetSinkOptions, raw, "the parquet sink");
  const settings = `FORMAT parquet, COMPRESSION ${compression === "none" ? "uncompressed" : compression}`;
  // The zoned type marks it in the file as an instant.
  const instant = ({ sql, type }: Expr): Expr => ({ sql: `make_timestamptz(epoch_us(${sql}))`, type });
  return { extension: "parquet", copy: (rows, path) => copy(withTimestamps(rows, instant).sql, path, settings) };
}

function csv(options: z.output<typeof CsvSinkOptions>, timeZone: string): FileFormat {
  const { header, quote, nullValue, compression } = options;
  if (quote === "" || options.escape === "") {
    const problem = "Without a quote and an escape, a value that holds a separator would shift the columns after it.";
    throw new ConfigError("BAD_OPTION", {
      problem,
      remedy: "Give each one character, or leave it out.",
      option: "quote",
    });
  }
  const texts = {
    DELIMITER: options.sep ?? options.delimiter ?? ",",
    QUOTE: quote,
    ESCAPE: options.escape ?? quote,
    NULLSTR: nullValue,
  };
  const settings = Object.entries(texts).map(([name, value]) => `${name} ${quoteText(value)}`);
  const cell = ({ name, type }: Field): string => {
    if (!["array", "map", "struct", "binary"].includes(type.kind))
      return `${castToString(quoteName(name), type, timeZone)} AS ${quoteName(name)}`;
    const remedy = "Convert it with to_json or base64, or write JSON or Parquet.";
    throw new ConfigError("BAD_SQL", {
      problem: `CSV cannot hold the column ${name}, which is ${formatType(type)}.`,
      remedy,
    });
  };
  return {
    extension: compression === "gzip" ? "csv.gz" : "csv",
    copy(rows, path) {
      const { sql, schema } = withTimestamps(rows, isoText);
      const select = `SELECT ${schema.map(cell).join(", ")} FROM (${sql})`;
      return copy(select, path, `FORMAT csv, HEADER ${header}, COMPRESSION ${compression}, ${settings.join(", ")}`);
    },
  };
}

function json(compression: string, timeZone: string): FileFormat {
  const settings = `FORMAT csv, HEADER false, QUOTE '', ESCAPE '', COMPRESSION ${compression}`;
  return {
    extension: compression === "gzip" ? "json.gz" : "json",
    copy: (rows, path) => copy(selectJsonLines(withTimestamps(rows, isoText), timeZone), path, settings),
  };
}

function copy(select: string, path: string, settings: string): string {
  return `COPY (${select}) TO ${quoteText(path)} (${settings}, USE_TMP_FILE false)`;
}

/** With its zone and every digit, so that it reads back the same in any session. */
function isoText({ sql }: Expr): Expr {
  return { sql: `strftime(${sql}, '%Y-%m-%dT%H:%M:%S.%fZ')`, type: { kind: "string" } };
}

/** Changes every timestamp, at any depth. */
function withTimestamps({ sql, schema }: Relation, change: (timestamp: Expr) => Expr): Relation {
  const changedType = (type: DataType): DataType => {
    if (type.kind === "array") return { ...type, element: changedType(type.element) };
    if (type.kind === "map") return { ...type, key: changedType(type.key), value: changedType(type.value) };
    if (type.kind === "struct")
      return { ...type, fields: type.fields.map((field) => ({ ...field, type: changedType(field.type) })) };
    return type.kind === "timestamp" ? change({ sql: "", type }).type : type;
  };
  const changed = (value: Expr): Expr => {
    if (value.type.kind === "timestamp") return change(value);
    const holdsOne = JSON.stringify(value.type).includes('"kind":"timestamp"');
    return (holdsOne && convertNested(value, changedType(value.type), changed)) || value;
  };
  const values = schema.map(({ name, type }) => `${changed({ sql: quoteName(name), type }).sql} AS ${quoteName(name)}`);
  return {
    sql: `SELECT ${values.join(", ")} FROM (${sql})`,
    schema: schema.map((field) => ({ ...field, type: changedType(field.type) })),
  };
}
