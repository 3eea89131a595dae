import { type ByteText, lineEnd, matchEnd } from "../byte-text.js";
import type { JsonOptions } from "../options.js";
import type { Step } from "../spool/syntax.js";
import { JsonFault, JsonObject, JsonParser, type JsonValue } from "./parser.js";

/** Finds the records in JSON lines, in arrays and in pretty-printed objects, which may follow each other freely. */

export interface Frame extends Step {
  readonly value?: JsonValue;
}

export const IN_ARRAY = "array";

const SPACE = /(?:[ \t\r\n]|\xef\xbb\xbf)+/y;
const SPACE_IN_ARRAY = /[ \t\r\n,]+/y;
const ARRAY_START = /\[[ \t\r\n]*(?=[{\]/]|$)/y;
const COMMENT = /\/\/[^\r\n]*|\/\*[\s\S]*?\*\//y;
/** What may follow a record. Anything else would show that its brackets closed too soon. */
const AFTER_RECORD = /[ \t]*,?[ \t]*(?=[\r\n{[/]|$)/y;
const AFTER_ELEMENT = /[ \t]*(?:,(?![ \t]*"[^"\r\n]*"[ \t]*:)[ \t]*|(?=[\r\n\]/]|$))/y;
const TOKEN = /"(?:[^"\\]|\\.)*"|[[\]{},]/g;
const NEXT_LINE = /(?:\r\n?|\n)+([ \t]*)([^\r\n]?)/y;

export function frame(
  text: ByteText,
  at: number,
  final: boolean,
  within: string | undefined,
  options: JsonOptions,
): Frame | undefined {
  const passed = passOver(text, at, within, options);
  if (passed === undefined) return record(text, at, final, within, options);
  // An opening bracket or a comment at the very end is settled by what comes next.
  return final || passed.next < text.length || !"[/".includes(text.charAt(at)) ? passed : undefined;
}

function passOver(text: ByteText, at: number, within: string | undefined, options: JsonOptions): Frame | undefined {
  const pass = (next: number, inside: string | undefined): Frame | undefined =>
    next < 0 ? undefined : { end: next, next, within: inside };
  const first = text.charAt(at);
  if (first === "{") return undefined;
  if (first === "/") return options.allowComments ? pass(matchEnd(COMMENT, text, at), within) : undefined;
  if (within === IN_ARRAY)
    return first === "]" ? pass(at + 1, undefined) : pass(matchEnd(SPACE_IN_ARRAY, text, at), within);
  return first === "[" ? pass(matchEnd(ARRAY_START, text, at), IN_ARRAY) : pass(matchEnd(SPACE, text, at), within);
}

/** Where the next step starts after a record that ends at `end`, or -1 if what follows cannot follow a record. */
export function afterRecord(text: ByteText, end: number, within: string | undefined): number {
  return matchEnd(within === IN_ARRAY ? AFTER_ELEMENT : AFTER_RECORD, text, end);
}

function record(
  text: ByteText,
  at: number,
  final: boolean,
  within: string | undefined,
  options: JsonOptions,
): Frame | undefined {
  const visible = options.multiLine === false ? text.slice(0, lineEnd(text, at)) : text;
  const parser = new JsonParser(visible, at, options);
  try {
    const value = parser.value();
    const [end, next] = [parser.at, afterRecord(text, parser.at, within)];
    if (next < 0) throw new JsonFault("the record is not valid JSON: more text follows its end", false);
    if (next === text.length && !final) return undefined;
    if (value instanceof JsonObject) return { end, next, within, value };
    return { end, next, within, fault: { reason: "the record is not a JSON object" } };
  } catch (error) {
    if (!(error instanceof JsonFault)) throw error;
    const stop =
      final || !error.endedEarly || visible.length < text.length ? brokenEnd(text, at, final, within) : undefined;
    return stop && { ...stop, fault: { reason: error.reason }, broken: true };
  }
}

/** A broken record takes its line, and the lines indented below it, so that no inner object passes for a record. */
function brokenEnd(text: ByteText, at: number, final: boolean, within: string | undefined): Step | undefined {
  let end = lineEnd(text, at);
  const element = within === IN_ARRAY ? elementLength(text.slice(at, end)) : undefined;
  if (element !== undefined) return { end: at + element, next: at + element, within };

  let indent = 0;
  while (/[ \t]/.test(text.charAt(at - indent - 1))) indent++;
  const opens = /^[{[]/.test(text.charAt(at));
  for (let lines = 1; ; lines++) {
    NEXT_LINE.lastIndex = end;
    const [, space = "", first = ""] = NEXT_LINE.exec(text) ?? [];
    if (!final && (end === text.length || (opens && first === "" && NEXT_LINE.lastIndex === text.length)))
      return undefined;
    const closes = first === "}" && lines > 1;
    const continues = first === '"' || (space.length > indent && (first !== "{" || lines > 1 || isOpen(text, end)));
    if (!opens || !(closes || continues)) break;
    end = lineEnd(text, NEXT_LINE.lastIndex);
    if (closes && space.length <= indent) break;
  }
  if (end === text.length && !final) return undefined;
  // An array that broke off on one line says nothing about the next.
  const onOwnLine = at === indent || /[\r\n]/.test(text.charAt(at - indent - 1));
  return { end, next: end, within: onOwnLine ? within : undefined };
}

function isOpen(text: ByteText, end: number): boolean {
  return /[[{,:][ \t]*$/.test(text.slice(Math.max(0, end - 20), end));
}

/** The length of an array's element on one line, if its brackets match. */
function elementLength(line: ByteText): number | undefined {
  let depth = 0;
  for (const { 0: token, index } of line.matchAll(TOKEN)) {
    if (token === "{" || token === "[") depth++;
    else if (depth > 0) depth -= token === "}" || token === "]" ? 1 : 0;
    else if (index > 0 && (token === "]" || (token === "," && /^,[ \t]*(?:\{|$)/.test(line.slice(index)))))
      return index;
  }
  return undefined;
}
