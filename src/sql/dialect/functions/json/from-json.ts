import { formatType, parseType } from "../../../ddl.js";
import { fitDecimal, fitsInteger, readDecimal } from "../../../numbers.js";
import { once } from "../../../once.js";
import { quoteText } from "../../../quote.js";
import { remembering, scripted } from "../../../scripted.js";
import { type DataType, isIntegral } from "../../../types.js";
import { isFloating } from "../../coercion.js";
import type { Call } from "../../definition.js";
import { type Expr, STRING } from "../../expression.js";
import { refuse } from "../../refusal.js";
import { exactly } from "../define.js";
import { writeDouble } from "../digits.js";
import { failsFast, readOptions, readSchema, TIME_OPTIONS } from "./options.js";
import { inAnyOrder, inOrder, objectPaths } from "./shapes.js";
import { structure } from "./structure.js";
import { type Node, parseJson, textOf } from "./tree.js";

/** Beyond this, RE2 would take longer to compile a shape than it saves. */
const MAX_SHAPE_LENGTH = 60_000;
/** A shape that skips other keys grows with the square of the fields, and is compiled for every batch. */
const MAX_SKIPPING_LENGTH = 16_000;
const MAX_SEARCHED_NAMES = 12;
const MAX_SECONDS = 9e12;

export const typeOfDdl = remembering(parseType);

/** Rewrites a tree as JSON that fits a type. A value that does not fit becomes null, with the array around it. */
class Fitter {
  faulty = false;

  fit(node: Node, type: DataType): string | undefined {
    const json = node.kind === "null" ? "null" : this.convert(node, type);
    this.faulty ||= json === undefined;
    return json;
  }

  private convert(node: Node, type: DataType): string | undefined {
    if (type.kind === "string") return JSON.stringify(textOf(node));
    if (node.kind === "array") {
      const items = type.kind === "array" ? node.items.map((item) => this.fit(item, type.element)) : [undefined];
      return items.includes(undefined) ? undefined : `[${items.join(",")}]`;
    }
    if (node.kind !== "object") return fitLeaf(node, type);
    if (type.kind !== "struct" && type.kind !== "map") return undefined;
    const members = new Map<string, string>();
    for (const [key, value] of node.members) {
      const wanted = type.kind === "map" ? type.value : type.fields.find((field) => field.name === key)?.type;
      const json = wanted && this.fit(value, wanted);
      if (type.kind === "map" && members.has(key))
        throw new Error(`The key "${key.slice(0, 100)}" is repeated in JSON that is read as a map.`);
      if (json !== undefined) members.set(key, json);
      else if (type.kind === "map") return undefined;
    }
    return `{${Array.from(members, ([key, json]) => `${JSON.stringify(key)}:${json}`).join(",")}}`;
  }
}

function fitLeaf({ kind, text }: Extract<Node, { text: string }>, type: DataType): string | undefined {
  const isNumber = kind === "integer" || kind === "fraction";
  if (isIntegral(type)) {
    // Java's parser takes 128 to 255 for the bytes below zero.
    const value =
      kind === "integer"
        ? BigInt(text) - (type.kind === "tinyint" && /^\d{3}$/.test(text) && text > "127" && text < "256" ? 256n : 0n)
        : undefined;
    return value !== undefined && fitsInteger(value, type) ? String(value) : undefined;
  }
  if (isFloating(type)) {
    const value = text === "-0" ? 0 : Number(text.replace("INF", "Infinity"));
    return isNumber || /^(?:NaN|[+-]?Infinity|[+-]INF)$/.test(text) ? floatingJson(value, type) : undefined;
  }
  if (type.kind === "decimal") return decimalJson(text.replaceAll(",", ""), type);
  if (type.kind === "boolean") return kind === "boolean" ? text : undefined;
  if (type.kind === "timestamp" && kind === "integer") return Math.abs(Number(text)) < MAX_SECONDS ? text : undefined;
  if (kind !== "string") return undefined;
  if (type.kind === "binary")
    return /^(?:\s*[A-Za-z\d+/]{4})*\s*(?:[A-Za-z\d+/]{2}[A-Za-z\d+/=]=)?\s*$/.test(text)
      ? `"${Buffer.from(text, "base64").toString("hex")}"`
      : undefined;
  return /^(date|timestamp)/.test(type.kind) && text !== "" ? JSON.stringify(text) : undefined;
}

export function floatingJson(value: number, type: DataType): string {
  return `"${writeDouble(type.kind === "float" ? Math.fround(value) : value)}"`;
}

export function decimalJson(
  text: string,
  { precision, scale }: Extract<DataType, { kind: "decimal" }>,
): string | undefined {
  const number = readDecimal(text);
  const fitted = number && fitDecimal(number, precision, scale);
  return fitted && `"${fitted}"`;
}

const rewrite = scripted("from_json", (text, ddl, failFast) => {
  if (/^[ \t\r\n]*$/.test(text)) return null;
  const type = typeOfDdl(ddl);
  const node = parseJson(text, "numbers");
  const wraps = node?.kind === "object" && type.kind === "array" && type.element.kind === "struct";
  const fitter = new Fitter();
  const json =
    node === undefined || node.kind === "null"
      ? undefined
      : fitter.fit(wraps ? { kind: "array", items: [node] } : node, type);
  if (failFast === "true" && (json === undefined || fitter.faulty)) {
    throw new Error(`from_json cannot read ${text.slice(0, 100)} as ${ddl.slice(0, 200)}, and its mode is FAILFAST.`);
  }
  return json ?? (type.kind === "struct" ? "{}" : null);
});

function requireReadable(type: DataType): void {
  if (type.kind === "map" && type.key.kind !== "string")
    refuse("The keys of a map in JSON are strings.", "Write MAP<STRING, …>.");
  if (type.kind === "array" || type.kind === "map") requireReadable(type.kind === "map" ? type.value : type.element);
  if (type.kind === "struct") for (const field of type.fields) requireReadable(field.type);
}

function fieldNames(type: DataType): string[] {
  return type.kind === "struct" ? type.fields.flatMap((field) => [field.name, ...fieldNames(field.type)]) : [];
}

/** Conditions under which DuckDB can read the text as it is, the cheapest first. */
function usualShapes(text: string, type: DataType, failFast: boolean): string[] {
  const paths = objectPaths(type);
  // A shape spells the elements of an array twice, so it doubles with each array inside another.
  if (failFast || paths.some((path) => path.split("[*]").length > 4) || /(ARRAY<){4}/.test(formatType(type))) return [];
  if (/[^\w\P{ASCII} <>,:()`.@$#-]/u.test(formatType(type))) return [];
  const matches = (shape: string): string[] =>
    shape.length > MAX_SHAPE_LENGTH ? [] : [`regexp_full_match(${text}, ${quoteText(shape.replace("null|", ""))})`];
  const unique = paths.map((path) => {
    const keys = `json_keys(${text}, ${quoteText(path)})`;
    return `len(list_filter(${path.includes("*") ? keys : `[${keys}]`}, lambda keys: list_unique(keys) < len(keys))) = 0`;
  });
  // Where no name of a field comes twice in the whole text, the keys need not be listed.
  const names = fieldNames(type);
  const twice = names.map((name) => `${text} LIKE ${quoteText(`%${name}"%${name}"%`.replaceAll("_", "%"))}`);
  const plainlyUnique =
    names.length > 0 && names.length <= MAX_SEARCHED_NAMES && !/(ARRAY|MAP)</.test(formatType(type))
      ? `WHEN NOT (${twice.join(" OR ")}) THEN true`
      : "";
  const loose = matches(inAnyOrder(type)).map(
    (typesFit) =>
      `CASE WHEN NOT (${typesFit} AND json_valid(${text})) THEN false ${plainlyUnique} ELSE ${unique.join(" AND ") || "true"} END`,
  );
  if (type.kind === "map") return loose;
  const amongOthers = inOrder(type, true);
  return [...matches(amongOthers.length > MAX_SKIPPING_LENGTH ? inOrder(type, false) : amongOthers), ...loose];
}

export function fromJson(call: Call, input: Expr, schema: Expr, optionMap?: Expr): Expr {
  const type = readSchema(call, schema);
  requireReadable(type);
  const options = readOptions(call, optionMap, ["mode", ...TIME_OPTIONS]);
  const failFast = failsFast(options.mode);
  const json = once(exactly(call, input, STRING).sql, (text) => {
    const rewritten = rewrite(text, quoteText(formatType(type)), `'${failFast}'`);
    const usual = usualShapes(text, type, failFast).map((condition) => `WHEN ${condition} THEN ${text}`);
    return usual.length === 0 ? rewritten : `CASE ${usual.join(" ")} ELSE ${rewritten} END`;
  });
  return structure(json, type, { call, options, failFast });
}
