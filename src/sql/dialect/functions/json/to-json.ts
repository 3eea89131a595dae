import { once } from "../../../once.js";
import { quoteText } from "../../../quote.js";
import { isDatetime, isFloating, isNested } from "../../coercion.js";
import type { Call } from "../../definition.js";
import { type Expr, fieldOf, STRING, typed } from "../../expression.js";
import { formatDateTime } from "../../patterns/date-format.js";
import { wrongType } from "../define.js";
import { readFlag, readOptions, TIME_OPTIONS, type TimeOptions, timeSettings } from "./options.js";

const PATTERNS: Readonly<Record<string, string>> = {
  date: "yyyy-MM-dd",
  timestamp: "yyyy-MM-dd'T'HH:mm:ss.SSSXXX",
  timestamp_ntz: "yyyy-MM-dd'T'HH:mm:ss.SSS",
};

/** A plain value as `to_json` and `to_csv` spell it. */
export function spell(call: Call, value: Expr, options: TimeOptions): string {
  if (!isDatetime(value.type)) return call.cast(value, STRING).sql;
  const { pattern = PATTERNS[value.type.kind] ?? "", timeZone } = timeSettings(call, value.type, options);
  return formatDateTime(`CAST(${value.sql} AS TIMESTAMP)`, pattern, { timeZone });
}

export function toJson(call: Call, root: Expr, optionMap?: Expr): Expr {
  if (!isNested(root.type) && root.type.kind !== "void") wrongType(call, root, "a struct, an array or a map");
  const options = readOptions(call, optionMap, ["ignoreNullFields", ...TIME_OPTIONS]);
  const keepsNulls = !readFlag(options.ignoreNullFields, true);
  const quoted = (text: string): string => `CAST(to_json(${text}) AS VARCHAR)`;
  const orNull = (value: Expr): string => `coalesce(${write(value)}, 'null')`;
  const joined = (list: string, item: string): string =>
    `array_to_string(list_transform(${list}, lambda item: ${item}), ',')`;

  /** NULL for NULL. */
  function write(value: Expr): string {
    const { sql, type } = value;
    switch (type.kind) {
      case "array":
        return `('[' || ${joined(sql, orNull(typed("item", type.element)))} || ']')`;
      case "map": {
        if (isNested(type.key) || isDatetime(type.key) || type.key.kind === "binary")
          wrongType(call, value, "maps with strings or numbers as keys");
        const key = quoted(call.cast(typed("item.key", type.key), STRING).sql);
        return `('{' || ${joined(`map_entries(${sql})`, `${key} || ':' || ${orNull(typed("item.value", type.value))}`)} || '}')`;
      }
      case "struct":
        return once(sql, (struct) => {
          const members = type.fields.map(
            (field) =>
              `${quoteText(`${JSON.stringify(field.name)}:`)} || ${(keepsNulls ? orNull : write)(fieldOf(typed(struct, type), field))}`,
          );
          return `CASE WHEN ${struct} IS NOT NULL THEN '{' || concat_ws(',', ${members.join(", ")}) || '}' END`;
        });
      case "binary":
        return quoted(`to_base64(${sql})`);
      default: {
        const text = spell(call, value, options);
        if (isFloating(type)) return `CASE WHEN isfinite(${sql}) THEN ${text} ELSE ${quoted(text)} END`;
        return /string|date|time|interval/.test(type.kind) ? quoted(text) : text;
      }
    }
  }
  return typed(write(root), STRING);
}
