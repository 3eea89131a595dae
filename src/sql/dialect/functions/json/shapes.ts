import type { DataType, Schema } from "../../../types.js";

/**
 * RE2 expressions for the JSON that DuckDB reads as Spark does. DuckDB would also take `"7"` or `7.5` for an integer,
 * allow a comma before a bracket, and print fractions otherwise. Such texts are left to JavaScript.
 */

const _ = "[ \\t\\r\\n]*";
const HEX = "[0-9a-fA-F]";
const CODE = `u(?:[0-9a-cA-CeEfF]${HEX}{3}|[dD][0-7]${HEX}{2}|[dD][89abAB]${HEX}{2}\\\\u[dD][c-fC-F]${HEX}{2})`;
const STRING = `"(?:[^"\\\\\\x00-\\x1f]|\\\\(?:["\\\\/bfnrt]|${CODE}))*"`;
const NUMBER = "-?(?:0|[1-9]\\d*)(?:\\.\\d+)?(?:[eE][+-]?\\d\\d?)?";
const PRINTED_ALIKE = "0|-?[1-9]\\d*|-?[1-9]\\d{0,6}\\.\\d{1,8}|-?0\\.0?0?[1-9]\\d{0,8}";
const MAX_SKIPPED_DEPTH = 5;
/** The most digits that surely fit. */
const DIGITS: Readonly<Record<string, number>> = { tinyint: 2, smallint: 4, int: 9, bigint: 18 };

const integer = (digits: number): string => (digits === 0 ? "-?0" : `-?(?:0|[1-9]\\d{0,${digits - 1}})`);
const literal = (text: string): string =>
  text.replace(/[^\w\P{ASCII}]/gu, (mark) => `\\x${mark.charCodeAt(0).toString(16).padStart(2, "0")}`);

/** Loose about commas and brackets, so that it stays short: DuckDB's own check refuses those mistakes. */
function anything(depth: number): string {
  const nested = depth === 0 ? "" : `|[[{](?:${_}[,:]?${_}${anything(depth - 1)})*${_}[\\]}]`;
  return `(?:"(?:[^"\\\\]|\\\\.)*"|-?\\d[-+.\\deE]*|true|false|null${nested})`;
}

/** With `json_valid`, this leaves only standard JSON. */
export const ANY_JSON = `${_}${anything(MAX_SKIPPED_DEPTH + 2)}${_}`;

/** DuckDB reads a fraction through a double, which keeps this many digits. */
export const DOUBLE_DIGITS = 15;

function leaf(type: DataType, inCollection: boolean): string {
  switch (type.kind) {
    case "string":
      return `${STRING}|true|false|${PRINTED_ALIKE}`;
    case "boolean":
      return "true|false";
    case "float":
      return `${integer(30)}(?:\\.\\d+)?`;
    case "double":
      return NUMBER;
    case "decimal": {
      const places = Math.min(type.scale, 6);
      const number =
        integer(Math.min(type.precision - type.scale, DOUBLE_DIGITS - places)) +
        (places === 0 ? "" : `(?:\\.\\d{1,${places}})?`);
      return `${number}|"${number}"`;
    }
    case "date":
    case "timestamp_ntz":
      return '"[ !#-\\[\\]-~]+"';
    case "timestamp":
      return `"[ !#-\\[\\]-~]+"|${integer(11)}`;
    default: {
      // A field that overflows is NULL in both. An element that does takes its whole collection along in Spark.
      const digits = DIGITS[type.kind];
      return digits === undefined ? "null" : integer(digits + Number(!inCollection && type.kind !== "tinyint"));
    }
  }
}

const PLAIN_STRING = `"(?:[^"\\\\\\x00-\\x1f]|\\\\["\\\\/bfnrt])*"`;
const SCALAR = `(?:${PLAIN_STRING}|${NUMBER}|true|false|null)`;
const listOf = (item: string): string => `(?:${item}(?:, ?${item})*)?`;
/** Strict, so that it needs no second check, and shallow, as each level makes it five times as long. */
const SHALLOW_VALUE = `(?:${SCALAR}|\\[${listOf(SCALAR)}\\]|\\{${listOf(`${PLAIN_STRING}: ?${SCALAR}`)}\\})`;

/**
 * Valid JSON with the schema's keys in its order, so that none is repeated: one pass proves all. With `amongOthers`,
 * keys that the schema leaves out may stand around them.
 */
export function inOrder(type: DataType, amongOthers: boolean, inCollection = false): string {
  if (type.kind === "map") return "null";
  if (type.kind === "array") return `(?:null|\\[${listOf(inOrder(type.element, amongOthers, true))}\\])`;
  if (type.kind !== "struct") return `(?:null|${leaf(type, inCollection)})`;
  const other = `"${otherKey(type.fields)}: ?${SHALLOW_VALUE}`;
  const [before, after] = amongOthers ? [`(?:${other}, ?)*`, `(?:, ?${other})*`] : ["", ""];
  const [first, ...rest] = type.fields.map(
    (field) => `"${literal(field.name)}": ?${inOrder(field.type, amongOthers)}${after}`,
  );
  return `(?:null|\\{${before}${first}${rest.map((member) => `(?:, ?${member})?`).join("")}\\})`;
}

/** JSON whose values have the schema's types, if it is valid and repeats no key. */
export function inAnyOrder(type: DataType, inCollection = false): string {
  const object = (member: string): string => `(?:null|\\{(?:${_},?${_}(?:${member}))*${_}\\})`;
  if (type.kind === "array") {
    const item = `${_}${inAnyOrder(type.element, true)}${_}`;
    return `(?:null|\\[(?:${item}(?:,${item})*|${_})\\])`;
  }
  if (type.kind === "map") return object(`${STRING}${_}:${_}${inAnyOrder(type.value, true)}`);
  if (type.kind !== "struct") return `(?:null|${leaf(type, inCollection)})`;
  const members = type.fields.map((field) => `"${literal(field.name)}"${_}:${_}${inAnyOrder(field.type)}`);
  return object([...members, `"${otherKey(type.fields)}${_}:${_}${anything(MAX_SKIPPED_DEPTH)}`].join("|"));
}

/** A key that is none of the fields, with its closing quote. */
function otherKey(fields: Schema): string {
  const branch = (endings: readonly string[][]): { departs: string; stops: string[] } => {
    const letters = [...new Set(endings.flatMap(([letter]) => letter ?? []))];
    const inner = letters.map((letter) => ({
      letter: literal(letter),
      ...branch(endings.filter(([first]) => first === letter).map((ending) => ending.slice(1))),
    }));
    const departs = [
      `[^"\\\\\\x00-\\x1f${letters.map(literal).join("")}]`,
      ...inner.map((each) => each.letter + each.departs),
    ];
    const stops = inner.flatMap((each) => each.stops.map((stop) => each.letter + stop));
    return {
      departs: `(?:${departs.join("|")})`,
      stops: endings.some((ending) => ending.length === 0) ? stops : ["", ...stops],
    };
  };
  const { departs, stops } = branch(fields.map(({ name }) => [...name]));
  return `(?:${departs}[^"\\\\\\x00-\\x1f]*|${stops.join("|")})"`;
}

/** The paths of the objects that a schema reads. */
export function objectPaths(type: DataType, path = "$"): string[] {
  if (type.kind === "array") return objectPaths(type.element, `${path}[*]`);
  if (type.kind === "map") return [path, ...objectPaths(type.value, `${path}.*`)];
  return type.kind === "struct"
    ? [path, ...type.fields.flatMap((field) => objectPaths(field.type, `${path}."${field.name}"`))]
    : [];
}
