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
const AFTER_ELEMENT = /[ \t]*(?:,(?![ \t]*")[ \t]*|(?=[\r\n\]/]|$))/y;
const TOKEN = /"(?:[^"\\]|\\.)*"?|[[\]{},]/g;
const NEXT_LINE = /[ \t\r\n]*[\r\n]([ \t]*)([^\r\n]?)/y;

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
  // Also inside an array, which may have broken off before its end.
  if (first === "[") return pass(matchEnd(ARRAY_START, text, at), IN_ARRAY);
  if (within !== IN_ARRAY) return pass(matchEnd(SPACE, text, at), within);
  return first === "]" ? pass(at + 1, undefined) : pass(matchEnd(SPACE_IN_ARRAY, text, at), within);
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
    const end =
      final || !error.endedEarly || visible.length < text.length ? brokenEnd(text, at, final, within) : undefined;
    return end === undefined ? undefined : { end, next: end, within, fault: { reason: error.reason }, broken: true };
  }
}

/** A broken record takes its line, and its members' lines below it, so that no inner object passes for a record. */
function brokenEnd(text: ByteText, at: number, final: boolean, within: string | undefined): number | undefined {
  let end = lineEnd(text, at);
  const line = text.slice(at, end);
  const element = within === IN_ARRAY ? elementLength(final || end < text.length ? `${line}\n` : line) : undefined;
  if (element !== undefined) return at + element;

  let membersIndent: number | undefined;
  while (/^[{[]/.test(line)) {
    NEXT_LINE.lastIndex = end;
    const [, { length: indent } = "", first = ""] = NEXT_LINE.exec(text) ?? [];
    if (first === "") return final ? end : undefined;
    const isMember =
      first === '"' || (indent > 0 && (first === "{" ? /\[[ \t]*$/ : /[[{,][ \t]*$/).test(line.slice(-20)));
    if (membersIndent === undefined && !isMember) break;
    membersIndent ??= indent;
    const isInside = membersIndent > 0 ? indent >= membersIndent : first === '"' || indent > 0;
    if (isInside || first === "}") end = lineEnd(text, NEXT_LINE.lastIndex);
    if (!isInside) break;
  }
  return final || end < text.length ? end : undefined;
}

/** The length of an array's element on one line, if its brackets match. */
function elementLength(line: ByteText): number | undefined {
  let depth = 0;
  for (const { 0: token, index } of line.matchAll(TOKEN)) {
    if (token === "{" || token === "[") depth++;
    else if (depth > 0) depth -= token === "}" || token === "]" ? 1 : 0;
    else if (index > 0 && (token === "]" || (token === "," && /^,[ \t]*[{\n]/.test(line.slice(index))))) return index;
  }
  return undefined;
}
