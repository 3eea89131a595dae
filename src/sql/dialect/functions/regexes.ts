import { quoteText } from "../../quote.js";
import { scripted } from "../../scripted.js";
import type { DataType } from "../../types.js";
import type { Call, FunctionDefinition } from "../definition.js";
import {
  arrayType,
  BOOLEAN,
  type Expr,
  INT,
  integerLiteral,
  mapType,
  retyped,
  STRING,
  textLiteral,
  typed,
} from "../expression.js";
import { type JavaRegex, translateRegex } from "../patterns/regex.js";
import { refuse } from "../refusal.js";
import { asText, compute, scalar } from "./define.js";

const TEXTS = arrayType(STRING);

const backtracking: typeof scripted = (name, rule) => scripted(name, rule, { mayStall: true });

/** SQL of RE2's answer, or undefined where it would not be Java's. */
type Native = (text: string, re2: string, regex: JavaRegex) => string | undefined;

/** Uses RE2 for a constant expression that it matches as Java does, and JavaScript for the rest. */
function matching(
  call: Call,
  args: readonly [Expr, Expr, ...Expr[]],
  type: DataType,
  exact: (...sql: string[]) => string,
  native: Native,
): Expr {
  const [subject, pattern, ...rest] = args;
  const regex =
    typeof pattern.value === "string" && pattern.type.kind === "string" ? translateRegex(pattern.value) : undefined;
  return compute([call.coerce(subject, STRING)], type, (text) => {
    const answer = exact(text, call.coerce(pattern, STRING).sql, ...rest.map(({ sql }) => asText(sql)));
    const slow = type === TEXTS ? `json_transform(${answer}, '["VARCHAR"]')` : retyped(answer, type).sql;
    const quick = regex?.re2 === undefined ? undefined : native(text, quoteText(regex.re2), regex);
    if (quick === undefined || regex?.unless === undefined) return quick ?? slow;
    return `CASE WHEN regexp_matches(${text}, ${quoteText(regex.unless)}) THEN ${slow} ELSE ${quick} END`;
  });
}

function findAll(text: string, pattern: string): RegExpExecArray[] {
  return [...text.matchAll(translateRegex(pattern).js)];
}

function findFirst(text: string, pattern: string): RegExpExecArray | undefined {
  return text.matchAll(translateRegex(pattern).js).next().value;
}

function requireCertain(regex: JavaRegex, index: number): JavaRegex {
  if (!regex.doubtfulGroups.has(index)) return regex;
  return refuse(
    `Group ${index} of the regular expression is repeated, and may match nothing.`,
    "Capture it outside the repetition.",
  );
}

function group(match: RegExpExecArray, pattern: string, index: number): string {
  const { groupCount } = requireCertain(translateRegex(pattern), index);
  if (index < 0 || index > groupCount)
    throw new Error(`The regular expression "${pattern}" has no group ${index}. Group 0 is the whole match.`);
  return index === 0 ? match[0] : (match.groups?.[`g${index}`] ?? "");
}

/** Java's replacement as texts and group numbers; undefined when it is malformed. */
function readReplacement(
  replacement: string,
  { groupCount, groupNumbers }: JavaRegex,
): (string | number)[] | undefined {
  const parts: (string | number)[] = [];
  for (const [, escaped, digits, name, plain] of replacement.matchAll(/\\(.)|\$(\d+)|\$\{(\w+)\}|([^\\$]+)|./gsu)) {
    let length = 1;
    while (digits !== undefined && length < digits.length && Number(digits.slice(0, length + 1)) <= groupCount)
      length++;
    const part =
      escaped ?? plain ?? (digits === undefined ? groupNumbers.get(name ?? "") : Number(digits.slice(0, length)));
    if (part === undefined || (typeof part === "number" && part > groupCount)) return undefined;
    parts.push(part, digits?.slice(length) ?? "");
  }
  return parts;
}

const replaceAll = backtracking("regexp_replace", (whole, pattern, replacement, position) => {
  const from = Number(position) - 1;
  if (from > 0 && from >= whole.length) return whole;
  const text = whole.slice(from);
  const parts = readReplacement(replacement, translateRegex(pattern));
  let [result, end] = [whole.slice(0, from), 0];
  for (const match of findAll(text, pattern)) {
    if (parts === undefined)
      throw new Error(
        `The replacement "${replacement}" names no group. Write \\$ for a dollar sign and \\\\ for a backslash.`,
      );
    result +=
      text.slice(end, match.index) +
      parts.map((part) => (typeof part === "string" ? part : group(match, pattern, part))).join("");
    end = match.index + match[0].length;
  }
  return result + text.slice(end);
});

function regexpReplace(
  call: Call,
  text: Expr,
  pattern: Expr,
  replacement: Expr,
  position: Expr = integerLiteral(1),
): Expr {
  if (position.value !== null && !(Number(position.value) > 0))
    refuse("The position of regexp_replace must be a positive constant.", "Count from 1.");
  return matching(
    call,
    [text, pattern, call.coerce(replacement, STRING), call.coerce(position, INT)],
    STRING,
    replaceAll,
    (sql, re2, regex) => {
      const constant =
        typeof replacement.value === "string" && replacement.type.kind === "string" ? replacement.value : undefined;
      const parts = constant === undefined ? undefined : readReplacement(constant, regex);
      if (parts === undefined || position.value !== 1 || regex.mayMatchNothing || regex.groupCount > 9)
        return undefined;
      for (const part of parts) if (typeof part === "number") requireCertain(regex, part);
      const rewrite = parts
        .map((part) => (typeof part === "string" ? part.replaceAll("\\", "\\\\") : `\\${part}`))
        .join("");
      return `regexp_replace(${sql}, ${re2}, ${quoteText(rewrite)}, 'g')`;
    },
  );
}

function splitText(text: string, pattern: string, limit: number): string[] {
  if (pattern === "" && text !== "") {
    const characters = [...text];
    return limit > 0 ? characters.slice(0, limit) : characters;
  }
  const cuts = findAll(text, pattern).filter((match) => match.index > 0 || match[0] !== "");
  const pieces: string[] = [];
  let end = 0;
  for (const match of limit > 0 ? cuts.slice(0, limit - 1) : cuts) {
    pieces.push(text.slice(end, match.index));
    end = match.index + match[0].length;
  }
  return [...pieces, text.slice(end)];
}

const splitAll = backtracking("split", (text, pattern, limit) =>
  JSON.stringify(splitText(text, pattern, Number(limit))),
);

function split(call: Call, text: Expr, pattern: Expr, limit: Expr = integerLiteral(-1)): Expr {
  return matching(call, [text, pattern, call.coerce(limit, INT)], TEXTS, splitAll, (sql, re2, regex) => {
    // DuckDB looks for each cut in the rest of the text, where a start or a word's edge would match anew.
    if (typeof limit.value !== "number" || limit.value > 0 || regex.mayMatchNothing || /\^|\\[bB]/.test(re2))
      return undefined;
    const [, plain] = /^(?:\\(?=\W)|(?![\\.^$|?*+()[{]))(.[\w ,:;=&-]*)$/s.exec(String(pattern.value)) ?? [];
    return plain === undefined ? `string_split_regex(${sql}, ${re2})` : `string_split(${sql}, ${quoteText(plain)})`;
  });
}

const splitPairs = backtracking("str_to_map", (text, betweenPairs, inPair) => {
  const pairs = splitText(text, betweenPairs, -1).map((pair) => splitText(pair, inPair, 2));
  return JSON.stringify(pairs.map(([key, value = null]) => ({ key, value })));
});

const test = backtracking("rlike", (text, pattern) => findFirst(text, pattern) !== undefined);
const count = backtracking("regexp_count", (text, pattern) => findAll(text, pattern).length);
const position = backtracking("regexp_instr", (text, pattern) => (findFirst(text, pattern)?.index ?? -1) + 1);
const extract = backtracking("regexp_extract", (text, pattern, index) => {
  const match = findFirst(text, pattern);
  return match === undefined ? "" : group(match, pattern, Number(index));
});
const extractAll = backtracking("regexp_extract_all", (text, pattern, index) => {
  return JSON.stringify(findAll(text, pattern).map((match) => group(match, pattern, Number(index))));
});

function hasGroup({ value }: Expr, regex: JavaRegex): boolean {
  return (
    typeof value === "number" &&
    Number.isInteger(value) &&
    value >= 0 &&
    value <= Math.min(requireCertain(regex, value).groupCount, 9)
  );
}

function regexpExtract(call: Call, text: Expr, pattern: Expr, index: Expr = integerLiteral(1)): Expr {
  return matching(call, [text, pattern, call.coerce(index, INT)], STRING, extract, (sql, re2, regex) =>
    hasGroup(index, regex) ? `regexp_extract(${sql}, ${re2}, ${index.value})` : undefined,
  );
}

export const REGEXES: readonly FunctionDefinition[] = [
  scalar("rlike regexp regexp_like", "str, regex", (call, text, pattern) => {
    return matching(call, [text, pattern], BOOLEAN, test, (sql, re2) => `regexp_matches(${sql}, ${re2})`);
  }),
  scalar("regexp_extract", "str, regex[, group]", regexpExtract),
  scalar("regexp_extract_all", "str, regex[, group]", (call, text, pattern, index = integerLiteral(1)) => {
    return matching(call, [text, pattern, call.coerce(index, INT)], TEXTS, extractAll, (sql, re2, regex) => {
      if (!hasGroup(index, regex) || regex.mayMatchNothing) return undefined;
      return `list_transform(regexp_extract_all(${sql}, ${re2}, ${index.value}), lambda found: coalesce(found, ''))`;
    });
  }),
  scalar("regexp_substr", "str, regex", (call, text, pattern) => {
    return call.invoke("nullif", regexpExtract(call, text, pattern, integerLiteral(0)), textLiteral(""));
  }),
  scalar("regexp_count", "str, regex", (call, text, pattern) => {
    return matching(call, [text, pattern], INT, count, (sql, re2, regex) =>
      regex.mayMatchNothing ? undefined : `len(regexp_extract_all(${sql}, ${re2}))`,
    );
  }),
  scalar("regexp_instr", "str, regex[, group]", (call, text, pattern, index = integerLiteral(0)) => {
    return matching(call, [text, pattern, call.coerce(index, INT)], INT, position, () => undefined);
  }),
  scalar("regexp_replace", "str, regex, replacement[, position]", regexpReplace),
  scalar("split", "str, regex[, limit]", split),
  scalar(
    "str_to_map",
    "str[, pairRegex[, keyRegex]]",
    (call, text, betweenPairs = textLiteral(","), inPair = textLiteral(":")) => {
      const pairs = splitPairs(...[text, betweenPairs, inPair].map((arg) => call.coerce(arg, STRING).sql));
      return typed(
        `map_from_entries(json_transform(${pairs}, '[{"key":"VARCHAR","value":"VARCHAR"}]'))`,
        mapType(STRING, STRING),
      );
    },
  ),
];
