import { scripted } from "../../scripted.js";
import type { DataType } from "../../types.js";
import type { Call, FunctionDefinition, ScalarFunction } from "../definition.js";
import { BINARY, BOOLEAN, type Expr, INT, retyped, STRING, textLiteral, typed } from "../expression.js";
import { concatArrays } from "./arrays.js";
import {
  asText,
  compute,
  constantText,
  exactly,
  fail,
  MAX_GENERATED,
  scalar,
  simple,
  unlessNull,
  withinLimit,
  wrongType,
} from "./define.js";
import { formatNumber, formatString } from "./number-text.js";
import { toChar, toNumber } from "./picture.js";
import { editDistance, luhnCheck, maskText, soundex, substringIndex, titleCase } from "./text-rules.js";

const isBinary = (value: Expr): boolean => value.type.kind === "binary";

/** A string stays one, and so do bytes. */
function asTextOrBytes(call: Call, value: Expr): Expr {
  return isBinary(value) ? value : call.coerce(value, STRING);
}

function size(sql: string, { kind }: DataType): string {
  return `${kind === "binary" ? "octet_length" : "length"}(${sql})`;
}

function byteCount(call: Call, value: Expr): string {
  return isBinary(value) ? `octet_length(${value.sql})` : `strlen(${call.coerce(value, STRING).sql})`;
}

/** DuckDB maps a letter to one letter, where Java may give two, or look at the neighbours. */
function changeCase(names: string, native: string, special: string, rule: (text: string) => string): ScalarFunction {
  const exact = scripted(native, rule);
  return simple(names, "str", [[STRING], STRING], (text) => {
    return `CASE WHEN strlen(${text}) > length(${text}) AND regexp_matches(${text}, '[${special}]') THEN ${exact(text)} ELSE ${native}(${text}) END`;
  });
}

function slice(text: string, type: DataType, position: string, length?: string): string {
  const start = `CASE WHEN ${position} < 0 THEN ${size(text, type)} + ${position} ELSE abs(CAST(${position} AS BIGINT)) - sign(${position}) END`;
  const end = length === undefined ? size(text, type) : `greatest(${start} + ${length}, 0)`;
  return unlessNull([position, length ?? position], `array_slice(${text}, greatest(${start}, 0) + 1, ${end})`);
}

function substring(call: Call, value: Expr, ...bounds: Expr[]): Expr {
  const text = asTextOrBytes(call, value);
  const numbers = bounds.map((bound) => call.coerce(bound, INT));
  const plain = !isBinary(text) && bounds.every((bound) => typeof bound.value === "number" && bound.value > 0);
  if (plain) return typed(`substring(${[text, ...numbers].map(({ sql }) => sql).join(", ")})`, STRING);
  return compute([text, ...numbers], text.type, (whole, position, length) => slice(whole, text.type, position, length));
}

function overlay(call: Call, input: Expr, insert: Expr, ...bounds: Expr[]): Expr {
  const [text, piece] = [asTextOrBytes(call, input), asTextOrBytes(call, insert)];
  const { type } = text;
  if (isBinary(text) !== isBinary(piece)) wrongType(call, piece, "two strings or two binaries");
  return compute(
    [text, piece, ...bounds.map((bound) => call.coerce(bound, INT))],
    type,
    (whole, over, at, length = "-1") => {
      const removed = `if(${length} < 0, ${size(over, type)}, ${length})`;
      return `${slice(whole, type, "1", `(${at} - 1)`)} || ${over} || ${slice(whole, type, `(${at} + ${removed})`)}`;
    },
  );
}

function padding(name: "lpad" | "rpad"): ScalarFunction {
  const pad = (text: string, length: string, filler: string): string =>
    withinLimit(
      length,
      `CASE WHEN ${filler} = '' THEN left(${text}, ${length}) ELSE ${name}(${text}, ${length}, ${filler}) END`,
    );
  return scalar(name, "str, length[, pad]", (call, text, length, filler?: Expr) => {
    const wanted = compute([call.coerce(length, INT)], INT, (n) => `if(${n} < 0, 0, ${n})`);
    if (!isBinary(text) || (filler !== undefined && !isBinary(filler))) {
      return compute([call.coerce(text, STRING), wanted, call.coerce(filler ?? textLiteral(" "), STRING)], STRING, pad);
    }
    const bytes = [text, wanted, filler ?? typed("unhex('00')", BINARY)];
    return compute(
      bytes,
      BINARY,
      (whole, n, fill) => `unhex(${pad(`hex(${whole})`, `(2 * least(${n}, ${MAX_GENERATED}))`, `hex(${fill})`)})`,
    );
  });
}

/** Without characters, DuckDB would also remove other kinds of space. */
function trimming(name: string): ScalarFunction {
  const definition = simple(name, "[chars, ]str", [[STRING, STRING], STRING], (...texts) => {
    return `${name}(${texts.at(-1)}, ${texts.length > 1 ? texts[0] : "' '"})`;
  });
  return { ...definition, arity: [1, 2] };
}

function affix(name: string, native: string): ScalarFunction {
  return scalar(name, "str, part", (call, text, part) => {
    // A dot before each byte keeps a match from starting in the middle of one.
    const spell = (value: Expr): string =>
      isBinary(text) && isBinary(part)
        ? `regexp_replace(hex(${value.sql}), '..', '.\\0', 'g')`
        : call.coerce(value, STRING).sql;
    const test = typed(`${native}(${spell(text)}, ${spell(part)})`, BOOLEAN);
    if (text.type.kind !== "string" || part.type.kind !== "string" || typeof part.value !== "string") return test;
    const plain = part.value.replace(/[\\%_]/g, "\\$&");
    const pattern = `${name === "startswith" ? "" : "%"}${plain}${name === "endswith" ? "" : "%"}`;
    return { ...test, shape: { kind: "like", of: text, pattern } };
  });
}

function locate(needle: string, text: string, from?: string): string {
  if (from === undefined) return `instr(${text}, ${needle})`;
  const found = `instr(substring(${text}, ${from}), ${needle})`;
  const position = `CASE WHEN ${from} < 1 THEN 0 WHEN ${needle} = '' THEN 1 WHEN ${found} = 0 THEN 0 ELSE ${found} + ${from} - 1 END`;
  return `CASE WHEN ${from} IS NULL THEN 0 ELSE ${unlessNull([needle, text], position)} END`;
}

function concat(call: Call, ...values: Expr[]): Expr {
  if (values.some(({ type }) => type.kind === "array")) return concatArrays(call, values);
  if (values.length === 0) return textLiteral("");
  const type = values.every(isBinary) ? BINARY : STRING;
  const parts = values.map((value) => call.coerce(value, type));
  if (type === STRING && parts.every(({ value }) => typeof value === "string"))
    return textLiteral(parts.map(({ value }) => value).join(""));
  return retyped(parts.map(({ sql }) => sql).join(" || "), type);
}

function concatWithSeparator(call: Call, separator: Expr, ...values: Expr[]): Expr {
  const between = call.coerce(separator, STRING);
  if (!values.some(({ type }) => type.kind === "array")) {
    const texts = values.map((value) => call.coerce(value, STRING).sql);
    return typed(`concat_ws(${between.sql}, ${texts.join(", ") || "''"})`, STRING);
  }
  const lists = values.map((value) =>
    value.type.kind === "array"
      ? call.coerce(value, { kind: "array", element: STRING }).sql
      : `[${call.coerce(value, STRING).sql}]`,
  );
  return call.invoke(
    "array_join",
    typed(`list_concat(${lists.join(", ")}, [])`, { kind: "array", element: STRING }),
    between,
  );
}

function splitPart(text: string, delimiter: string, index: string): string {
  const part = `CASE WHEN ${delimiter} <> '' THEN split_part(${text}, ${delimiter}, ${index}) WHEN ${index} IN (1, -1) THEN ${text} ELSE '' END`;
  return unlessNull(
    [text, delimiter, index],
    `if(${index} = 0, ${fail("The parts of split_part count from 1, not 0.")}, ${part})`,
  );
}

function mask(call: Call, text: Expr, ...replacements: Expr[]): Expr {
  const masks = ["X", "x", "n", ""].map((byDefault, index) => {
    const given = replacements[index];
    if (given === undefined) return byDefault;
    const character = constantText(call, given, "replacement");
    if (character !== null && (given.type.kind !== "string" || character.length !== 1))
      wrongType(call, given, "one character a replacement");
    return character ?? "";
  });
  return typed(maskText(exactly(call, text, STRING).sql, ...masks.map((each) => textLiteral(each).sql)), STRING);
}

export const STRINGS: readonly FunctionDefinition[] = [
  scalar("length len char_length character_length", "str", (call, value) => {
    const { sql, type } = asTextOrBytes(call, value);
    return retyped(size(sql, type), INT);
  }),
  scalar("octet_length", "str", (call, value) => retyped(byteCount(call, value), INT)),
  scalar("bit_length", "str", (call, value) => retyped(`${byteCount(call, value)} * 8`, INT)),
  changeCase("upper ucase", "upper", "ßŉǰΐΰևẖ-ẚ\\x{1f50}-\\x{1fff}\\x{fb00}-\\x{fb17}", (text) => text.toUpperCase()),
  changeCase("lower lcase", "lower", "İΣ", (text) => text.toLowerCase()),
  simple("initcap", "str", [[STRING], STRING], titleCase),
  scalar("concat", "[value, ...]", concat),
  scalar("concat_ws", "separator[, value, ...]", concatWithSeparator),
  scalar("substring substr", "str, position[, length]", substring),
  scalar("left", "str, length", (call, text, length) =>
    substring(call, text, { sql: "1", type: INT, value: 1 }, length),
  ),
  simple("right", "str, length", [[STRING, INT], STRING], (text, n) => `right(${text}, if(${n} < 0, 0, ${n}))`),
  simple("substring_index", "str, delimiter, count", [[STRING, STRING, INT], STRING], (text, delimiter, n) =>
    substringIndex(text, delimiter, asText(n)),
  ),
  simple("split_part", "str, delimiter, index", [[STRING, STRING, INT], STRING], splitPart),
  scalar("overlay", "str, replacement, position[, length]", overlay),
  padding("lpad"),
  padding("rpad"),
  trimming("trim"),
  trimming("ltrim"),
  trimming("rtrim"),
  simple(
    "btrim",
    "str[, chars]",
    [[STRING, STRING], STRING],
    (text, characters = "' '") => `trim(${text}, ${characters})`,
  ),
  affix("contains", "contains"),
  affix("startswith", "starts_with"),
  affix("endswith", "ends_with"),
  simple("instr", "str, part", [[STRING, STRING], INT], (text, part) => locate(part, text)),
  simple("locate position", "part, str[, from]", [[STRING, STRING, INT], INT], locate),
  simple("find_in_set", "str, commaSeparated", [[STRING, STRING], INT], (item, list) => {
    return unlessNull([item, list], `coalesce(list_position(string_split(${list}, ','), ${item}), 0)`);
  }),
  simple(
    "replace",
    "str, search[, replacement]",
    [[STRING, STRING, STRING], STRING],
    (text, search, by = "''") => `replace(${text}, ${search}, ${by})`,
  ),
  simple(
    "translate",
    "str, from, to",
    [[STRING, STRING, STRING], STRING],
    (text, from, to) => `translate(${text}, ${from}, ${to})`,
  ),
  simple("repeat", "str, count", [[STRING, INT], STRING], (text, n) =>
    withinLimit(`length(${text}) * ${n}`, `repeat(${text}, ${n})`),
  ),
  simple("space", "count", [[INT], STRING], (n) => withinLimit(n, `repeat(' ', ${n})`)),
  scalar("reverse", "strOrArray", (call, value) => {
    if (value.type.kind === "array") return typed(`list_reverse(${value.sql})`, value.type);
    // DuckDB keeps an accent behind its letter; Spark turns every code point around.
    return compute([call.coerce(value, STRING)], STRING, (text) => {
      return `CASE WHEN strlen(${text}) > length(${text}) THEN list_aggr(list_reverse(string_split(${text}, '')), 'string_agg', '') ELSE reverse(${text}) END`;
    });
  }),
  simple("ascii", "str", [[STRING], INT], (text) => `ascii(${text})`),
  simple(
    "char chr",
    "code",
    [[{ kind: "bigint" }], STRING],
    (code) => `if(${code} < 0, '', chr(CAST(${code} & 255 AS INTEGER)))`,
  ),
  scalar("elt", "index, value[, ...]", (call, index, ...values) => {
    const type = values.every(isBinary) ? BINARY : STRING;
    const cases = values.map((value, at) => `WHEN ${at + 1} THEN ${call.coerce(value, type).sql}`);
    return typed(`CASE ${call.coerce(index, INT).sql} ${cases.join(" ")} END`, type);
  }),
  simple("levenshtein", "a, b[, threshold]", [[STRING, STRING, INT], INT], (a, b, most) => {
    const distance = `if(strlen(${a} || ${b}) = length(${a} || ${b}), levenshtein(${a}, ${b}), CAST(${editDistance(a, b)} AS BIGINT))`;
    return most === undefined ? distance : unlessNull([most], `if(${distance} > ${most}, -1, ${distance})`);
  }),
  simple("soundex", "str", [[STRING], STRING], soundex),
  simple("luhn_check", "digits", [[STRING], BOOLEAN], luhnCheck),
  scalar("mask", "str[, upper[, lower[, digit[, other]]]]", mask),
  scalar("format_string printf", "format[, value, ...]", formatString),
  scalar("format_number", "x, placesOrPattern", formatNumber),
  scalar("to_char to_varchar", "x, format", toChar),
  scalar("to_number", "str, format", (call, text, format) => toNumber(call, text, format, true)),
  scalar("try_to_number", "str, format", (call, text, format) => toNumber(call, text, format, false)),
];
