import { quoteText } from "../../sql/quote.js";
import { type ColumnType, MAX_DECIMAL_PRECISION } from "../table/column-type.js";
import type { Check } from "./scalar-conversion.js";

/** SQL that spells converted values. Each expression is NULL for a NULL value. */

/** How the members of an array, map or struct are written. */
export interface NestedStyle {
  /** Encloses any text. */
  quote(text: string): string;
  /** JSON has no bare keys. */
  readonly quotesKeys: boolean;
  /** A server would read a bare number of many digits as a DOUBLE. */
  readonly quotesLongNumbers: boolean;
}

export const jsonString = (text: string): string => `CAST(to_json(${text}) AS VARCHAR)`;

/** JSON as a value of its own, for JSON and text columns. */
export const DOCUMENT_STYLE: NestedStyle = { quote: jsonString, quotesKeys: true, quotesLongNumbers: false };

export function scalarText(value: string, type: ColumnType): string {
  const text = `CAST(${value} AS VARCHAR)`;
  if (type.kind === "decimal" && type.precision === type.scale && type.precision <= MAX_DECIMAL_PRECISION) {
    return `replace(${text}, '.', '0.')`;
  }
  if (type.kind !== "date" && type.kind !== "datetime" && type.kind !== "instant") return text;
  // DuckDB calls the year 0 "1 BC".
  const time = `CASE WHEN ${value} < DATE '0001-01-01' THEN '0000' || substr(replace(${text}, ' (BC)', ''), 5) ELSE ${text} END`;
  return type.kind === "instant" ? `(${time} || '+00:00')` : time;
}

/** Spells a value of any type as a member of a nested one. */
export function nestedText(value: string, type: ColumnType, style: NestedStyle, depth = 0): string {
  const item = `item${depth}`;
  const member = (inner: string, innerType: ColumnType): string =>
    `coalesce(${nestedText(inner, innerType, style, depth + 1)}, 'null')`;
  const joined = (text: string): string => `array_to_string(list_transform(${value}, lambda ${item}: ${text}), ',')`;
  switch (type.kind) {
    case "array":
      return `('[' || ${joined(member(item, type.element))} || ']')`;
    case "map": {
      const key = style.quotesKeys ? style.quote(scalarText(`${item}.k`, type.key)) : member(`${item}.k`, type.key);
      return `('{' || ${joined(`${key} || ':' || ${member(`${item}.v`, type.value)}`)} || '}')`;
    }
    case "struct": {
      const fields = type.fields.map(
        ({ name, type }, index) =>
          `${quoteText(`${JSON.stringify(name)}:`)} || ${member(`(${value}).f${index}`, type)}`,
      );
      return `CASE WHEN ${value} IS NOT NULL THEN '{' || concat_ws(',', ${fields.join(", ")}) || '}' END`;
    }
    case "json":
      return onOneLine(value);
    case "text":
      return style.quote(value);
    case "decimal":
    case "largeint":
      return style.quotesLongNumbers ? enclosed(scalarText(value, type)) : scalarText(value, type);
    case "date":
    case "datetime":
    case "instant":
    case "binary":
      return enclosed(scalarText(value, type));
    default:
      return scalarText(value, type);
  }
}

/** In valid JSON a line break can only be white space. */
export function onOneLine(json: string): string {
  return `replace(replace(${json}, chr(10), ' '), chr(13), ' ')`;
}

export function enclosed(text: string): string {
  return `('"' || ${text} || '"')`;
}

/** The value with every scalar in it as text. */
export function leavesAsText(value: string, type: ColumnType, depth = 0): string {
  const item = `item${depth}`;
  const inner = (member: string, memberType: ColumnType): string => leavesAsText(member, memberType, depth + 1);
  switch (type.kind) {
    case "array":
      return `list_transform(${value}, lambda ${item}: ${inner(item, type.element)})`;
    case "map":
      return `list_transform(${value}, lambda ${item}: {k: ${inner(`${item}.k`, type.key)}, v: ${inner(`${item}.v`, type.value)}})`;
    case "struct": {
      const fields = type.fields.map((field, index) => `f${index}: ${inner(`(${value}).f${index}`, field.type)}`);
      return `CASE WHEN ${value} IS NOT NULL THEN {${fields.join(", ")}} END`;
    }
    default:
      return scalarText(value, type);
  }
}

/** Applies checks to every scalar in a converted value. */
export function checkLeaves(
  value: string,
  type: ColumnType,
  check: (leaf: string, type: ColumnType) => Check[],
  depth = 0,
): Check[] {
  const item = `item${depth}`;
  const inner = (member: string, memberType: ColumnType): Check[] => checkLeaves(member, memberType, check, depth + 1);
  switch (type.kind) {
    case "array":
      return inner(item, type.element).map((found) => anyItem(value, item, found));
    case "map":
      return [...inner(`${item}.k`, type.key), ...inner(`${item}.v`, type.value)].map((found) =>
        anyItem(value, item, found),
      );
    case "struct":
      return type.fields.flatMap((field, index) => inner(`(${value}).f${index}`, field.type));
    default:
      return check(value, type);
  }
}

export function anyItem(list: string, item: string, { fails, reason }: Check): Check {
  return { fails: `list_contains(list_transform(${list}, lambda ${item}: ${fails}), true)`, reason };
}
