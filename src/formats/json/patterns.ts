import { STABLE_BARE } from "../values/scalars.js";
import { JsonObject, type JsonValue } from "./parser.js";

/** Regular expressions for JSON. `space` is always the pattern of white space between tokens. */

const HEX = "[\\da-fA-F]";
const SURROGATE_PAIR = `[dD][89abAB]${HEX}{2}\\\\u[dD][c-fC-F]${HEX}{2}`;
const UNESCAPED = '[^"\\\\\\x00-\\x1f]*';

function text(excludedEscapes: string): string {
  return `"${UNESCAPED}(?:\\\\(?:["\\\\/bfnrt]|u(?:(?!${excludedEscapes})${HEX}{4}|${SURROGATE_PAIR}))${UNESCAPED})*"`;
}

export const TEXT = text("[dD][89a-fA-F]");
export const SIMPLE_TEXT = `"${UNESCAPED}"`;

/** A pattern doubles in size with each level. */
export const MAX_PATTERN_DEPTH = 5;

/** Items with commas between them. */
export function listOf(item: string, open: string, close: string, space: string, count = "*"): string {
  return `\\${open}${space}(?:${item}${afterItem(close, space)})${count}\\${close}`;
}

export function afterItem(close: string, space: string): string {
  return `${space}(?:,${space}(?![\\${close}\\s])|(?=\\${close}))`;
}

export function anyValue(depth: number, space: string): string {
  return nested(depth, TEXT, "-?(?:[1-9]\\d*|0)(?:\\.\\d+)?(?:[eE][+-]?\\d\\d?)?|true|false", space);
}

/** Values that DuckDB prints again as `printJson` does. */
export function stableValue(depth: number, space: string): string {
  return depth === 0
    ? `(?:${TEXT}|${STABLE_BARE}|null)`
    : nested(depth, text("[dD][89a-fA-F]|00[01]"), STABLE_BARE, space);
}

function nested(depth: number, string: string, bare: string, space: string): string {
  if (depth === 0) return `(?:${string}|${bare}|null)`;
  const inner = nested(depth - 1, string, bare, space);
  const object = listOf(`${string}${space}:${space}${inner}`, "{", "}", space);
  return `(?:${string}|${bare}|null|${listOf(inner, "[", "]", space)}|${object})`;
}

/** How deep a pattern has to be for this value, as far as one can be. */
export function patternDepth(value: JsonValue): number {
  const items = value instanceof JsonObject ? value.members.map((member) => member.value) : value;
  if (!Array.isArray(items)) return 0;
  return Math.min(MAX_PATTERN_DEPTH, 1 + items.reduce((most: number, item) => Math.max(most, patternDepth(item)), 0));
}
