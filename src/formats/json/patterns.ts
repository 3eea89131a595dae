import { STABLE_BARE } from "../values/scalars.js";
import { JsonObject, type JsonValue } from "./parser.js";

/** Patterns for what stands between tokens. Allowing for white space everywhere costs half as much again. */
export interface Spacing {
  readonly gap: string;
  readonly colon: string;
  readonly comma: string;
}

const spacing = (gap: string): Spacing => ({ gap, colon: `${gap}:${gap}`, comma: `${gap},${gap}` });
const COMPACT = spacing("");
const SPACE_AFTER_MARKS: Spacing = { gap: "", colon: ": ", comma: ", " };
export const ANY_ON_ONE_LINE = spacing("[ \\t]*");
export const ANY_SPACING = spacing("[ \\t\\r\\n]*");

/** The narrowest spacing that fits a line as well as those before. */
export function widerSpacing(before: Spacing | undefined, line: string): Spacing {
  if (before === ANY_ON_ONE_LINE || line.length > 100_000) return ANY_ON_ONE_LINE;
  const marks = line.replace(/"[^"\\]*(?:\\.[^"\\]*)*"/g, "x");
  if (before !== SPACE_AFTER_MARKS && !/[ \t]/.test(marks)) return COMPACT;
  return before !== COMPACT && !/[ \t,:]/.test(marks.replace(/[,:] /g, "")) ? SPACE_AFTER_MARKS : ANY_ON_ONE_LINE;
}

const HEX = "[\\da-fA-F]";
const SURROGATE_PAIR = `[dD][89abAB]${HEX}{2}\\\\u[dD][c-fC-F]${HEX}{2}`;
const UNESCAPED = '[^"\\\\\\x00-\\x1f]*';

function text(excludedEscapes: string): string {
  return `"${UNESCAPED}(?:\\\\(?:["\\\\/bfnrt]|u(?:(?!${excludedEscapes})${HEX}{4}|${SURROGATE_PAIR}))${UNESCAPED})*"`;
}

export const TEXT = text("[dD][89a-fA-F]");
export const SIMPLE_TEXT = `"${UNESCAPED}"`;

/** A pattern doubles in size with each level. */
const MAX_PATTERN_DEPTH = 5;

/** Items with commas between them. */
export function listOf(item: string, open: string, close: string, space: Spacing, count = "*"): string {
  return `\\${open}${space.gap}(?:${item}${afterItem(close, space)})${count}\\${close}`;
}

export function afterItem(close: string, space: Spacing): string {
  return `(?:${space.comma}(?![\\${close}\\s])|${space.gap}(?=\\${close}))`;
}

export function anyValue(depth: number, space: Spacing): string {
  return nested(depth, TEXT, "-?(?:[1-9]\\d*|0)(?:\\.\\d+)?(?:[eE][+-]?\\d\\d?)?|true|false", space);
}

/** Values that DuckDB prints again as `printJson` does. */
export function stableValue(depth: number, space: Spacing): string {
  return depth === 0
    ? `(?:${TEXT}|${STABLE_BARE}|null)`
    : nested(depth, text("[dD][89a-fA-F]|00[01]"), STABLE_BARE, space);
}

function nested(depth: number, string: string, bare: string, space: Spacing): string {
  if (depth === 0) return `(?:${string}|${bare}|null)`;
  const inner = nested(depth - 1, string, bare, space);
  const object = listOf(`${string}${space.colon}${inner}`, "{", "}", space);
  return `(?:${string}|${bare}|null|${listOf(inner, "[", "]", space)}|${object})`;
}

/** How deep a pattern has to be for this value, as far as one can be. */
export function patternDepth(value: JsonValue): number {
  const items = value instanceof JsonObject ? value.members.map((member) => member.value) : value;
  if (!Array.isArray(items)) return 0;
  return Math.min(MAX_PATTERN_DEPTH, 1 + items.reduce((most: number, item) => Math.max(most, patternDepth(item)), 0));
}
