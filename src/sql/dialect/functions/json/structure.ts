import { once } from "../../../once.js";
import { quoteName, quoteText } from "../../../quote.js";
import { type DataType, duckdbType } from "../../../types.js";
import { cast } from "../../cast.js";
import { isDatetime } from "../../coercion.js";
import type { Call } from "../../definition.js";
import { type Expr, fieldOf, retyped, STRING, typed } from "../../expression.js";
import { parseDateTime } from "../../patterns/date-parse.js";
import { fail } from "../define.js";

import { type TimeOptions, timeSettings } from "./options.js";
import { DOUBLE_DIGITS } from "./shapes.js";

/** Turns JSON whose values are known to fit a type into that type. Some values travel as text, and are read after. */

interface Reading {
  readonly call: Call;
  readonly options: TimeOptions;
  readonly failFast: boolean;
}

function travelsAsText(type: DataType): boolean {
  if (type.kind === "array") return travelsAsText(type.element);
  if (type.kind === "map") return travelsAsText(type.value);
  if (type.kind === "struct") return type.fields.some((field) => travelsAsText(field.type));
  return isDatetime(type) || type.kind === "binary" || (type.kind === "decimal" && type.precision > DOUBLE_DIGITS);
}

function carrier(type: DataType): string {
  if (type.kind === "array") return `${carrier(type.element)}[]`;
  if (type.kind === "map") return `MAP(VARCHAR, ${carrier(type.value)})`;
  if (type.kind === "struct")
    return `STRUCT(${type.fields.map((field) => `${quoteName(field.name)} ${carrier(field.type)}`).join(", ")})`;
  // A timestamp keeps its quotes, which tell text from a number of seconds.
  return type.kind === "timestamp" ? "JSON" : travelsAsText(type) ? "VARCHAR" : duckdbType(type);
}

export function structure(json: string, type: DataType, reading: Reading): Expr {
  return typed(finish(`json_transform(${json}, ${quoteText(JSON.stringify(carrier(type)))})`, type, reading), type);
}

function finish(sql: string, type: DataType, reading: Reading): string {
  if (!travelsAsText(type)) return sql;
  switch (type.kind) {
    case "array": {
      const items = (list: string): string =>
        `list_transform(${list}, lambda item: ${finish("item", type.element, reading)})`;
      if (!isDatetime(type.element)) return items(sql);
      return once(sql, (texts) =>
        once(items(texts), (read) => `CASE WHEN list_count(${read}) = list_count(${texts}) THEN ${read} END`),
      );
    }
    case "map":
      return once(
        sql,
        (map) =>
          `map(map_keys(${map}), ${finish(`map_values(${map})`, { kind: "array", element: type.value }, reading)})`,
      );
    case "struct":
      return once(sql, (struct) => {
        const fields = type.fields.filter((field) => travelsAsText(field.type));
        const updates = fields.map(
          (field) =>
            `${quoteName(field.name)} := ${finish(fieldOf({ sql: struct, type }, field).sql, field.type, reading)}`,
        );
        return `CASE WHEN ${struct} IS NOT NULL THEN struct_update(${struct}, ${updates.join(", ")}) END`;
      });
    case "binary":
      return `unhex(${sql})`;
    case "decimal":
      return retyped(sql, type).sql;
    default:
      return once(sql, (text) => {
        const read = readTime(text, type, reading);
        const unreadable = fail(`${reading.call.name} met a malformed date or timestamp, and its mode is FAILFAST.`);
        return reading.failFast ? `CASE WHEN ${text} IS NOT NULL THEN coalesce(${read}, ${unreadable}) END` : read;
      });
  }
}

/** As a cast, but for what Spark's readers keep of their older parsers. */
function readPlainTime(call: Call, text: string, type: DataType, timeZone: string): string {
  const read = cast(typed(text, STRING), type, timeZone).sql;
  if (type.kind === "timestamp_ntz") return `CASE WHEN NOT regexp_matches(${text}, ':.*[^\\d:. ]') THEN ${read} END`;
  const shape = type.kind === "date" ? "^\\d+-\\d+-\\d" : "^\\d+-\\d+-\\d+ \\d+:\\d+:\\d";
  const nearMiss = `WHEN regexp_matches(${text}, '${shape}') THEN ${fail(`${call.name} met a date or a time that does not exist.`)}`;
  const days =
    type.kind === "date" && call.name === "from_json"
      ? `WHEN regexp_full_match(${text}, '-?\\d{1,9}') THEN DATE '1970-01-01' + CAST(${text} AS INTEGER)`
      : "";
  return `coalesce(${read}, CASE ${nearMiss} ${days} END)`;
}

function readTime(sql: string, type: DataType, { call, options }: Reading): string {
  const { pattern, timeZone } = timeSettings(call, type, options);
  const parse = (text: string): string => {
    if (pattern === undefined) return readPlainTime(call, text, type, timeZone);
    return retyped(
      parseDateTime(text, pattern, {
        timeZone,
        ignoreZone: type.kind !== "timestamp",
        failOnNearMiss: "any",
      }),
      type,
    ).sql;
  };
  if (type.kind !== "timestamp") return parse(sql);
  const text = `CAST(${sql} AS VARCHAR)`;
  return `CASE WHEN starts_with(${text}, '"') THEN ${once(`${text}[2:-2]`, parse)} ELSE make_timestamp(CAST(${text} AS BIGINT) * 1000000) END`;
}
