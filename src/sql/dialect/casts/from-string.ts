import { fitDecimal, readDecimal } from "../../numbers.js";
import { quoteText } from "../../quote.js";
import { scripted } from "../../scripted.js";
import { checkTimeZone, fromWallClock } from "../../time-zone.js";
import { type DataType, duckdbType, isIntegral } from "../../types.js";
import { isDatetime, isFloating } from "../coercion.js";
import { bind, booleanLiteral, type Expr, integerLiteral, nullOf, typed } from "../expression.js";
import { intervalFrom, readFields } from "../intervals.js";
import { dateLiteral, floatingLiteral, literalFromText, timestampLiteral } from "../literals.js";
import { refuse } from "../refusal.js";
import {
  asciiDigits,
  FALSE_WORDS,
  readBoolean,
  readDate,
  readFloating,
  readInteger,
  readTimestamp,
  TRUE_WORDS,
  trimControls,
} from "./read-text.js";

// DuckDB reads more than Spark (1_000, 0x1F, 24:00:00) and rounds some of it wrongly, so it gets only the plain forms.
const DAY = String.raw`\d{4}-\d\d-\d\d`;
const CLOCK = String.raw`[ T]([01]\d|2[0-3]):\d\d:\d\d(\.\d{1,9})?`;
const OFFSET = String.raw`[+-](0\d|1[0-7]):[0-5]\d`;
const BLANK = String.raw`[\x00-\x20\x7f]`;

const oddInteger = scripted("cast_integer", (text, strict) => readInteger(text, { kind: "bigint" }, strict === "true"));
const oddFloating = scripted("cast_floating", (text) => {
  const value = readFloating(text);
  return Object.is(value, -0) ? "-0.0" : value;
});
const oddDecimal = scripted("cast_decimal", (text, precision, scale) => decimalText(text, +precision, +scale));
const oddDate = scripted("cast_date", readDate);
const oddTimestamp = scripted("cast_timestamp", (text, zone) =>
  readTimestamp(text, zone === "" ? undefined : checkTimeZone(zone)),
);
const anyInterval = scripted("cast_interval", (text, fields, strict) => {
  const [, sign = "", inner = text] =
    new RegExp(`^INTERVAL\\s+([+-]?)'(.*)'\\s+${fields}$`, "i").exec(text.trim()) ?? [];
  const amount = readFields(inner, { kind: "interval", fields });
  if (amount === undefined && strict !== "true") throw new Error(`"${text}" is not an INTERVAL ${fields}.`);
  return amount !== undefined && sign === "-" ? -amount : amount;
});

/** `strict` is for `try_cast`. */
export function fromString(text: Expr, to: DataType, timeZone: string, strict: boolean): Expr {
  const constant = typeof text.value === "string" ? fromConstant(text.value, to, timeZone, strict) : undefined;
  if (constant !== undefined) return constant;
  if (to.kind === "binary") return typed(`encode(${text.sql})`, to);
  if (to.kind === "interval") return intervalFrom(anyInterval(text.sql, quoteText(to.fields), `'${strict}'`), to);
  return typed(
    bind([text], ({ sql }) => reader(sql, to, timeZone, strict)),
    to,
  );
}

function fromConstant(text: string, to: DataType, timeZone: string, strict: boolean): Expr | undefined {
  const literal = <T>(value: T | undefined, make: (value: T, type: DataType) => Expr): Expr =>
    value === undefined ? nullOf(to) : make(value, to);
  if (isIntegral(to)) return literal(readInteger(text, to, strict), integerLiteral);
  if (to.kind === "double") return literal(readFloating(text), floatingLiteral);
  if (to.kind === "decimal") return literal(decimalText(text, to.precision, to.scale), literalFromText);
  if (to.kind === "boolean") return literal(readBoolean(text), booleanLiteral);
  const word = isDatetime(to) ? text.trim().toLowerCase() : "";
  if (word === "epoch") return to.kind === "date" ? dateLiteral(0) : timestampLiteral(0n, to);
  if (["now", "today", "yesterday", "tomorrow"].includes(word))
    refuse(`'${word}' is not supported as a time.`, "Use current_date or current_timestamp.");
  if (to.kind === "date") return literal(readDate(text), dateLiteral);
  if (to.kind === "timestamp_ntz") return literal(readTimestamp(text, undefined), timestampLiteral);
  // A time without a date is on the day that the query runs.
  if (to.kind !== "timestamp" || /^\s*(T|\d+:)/.test(text)) return undefined;
  return literal(readTimestamp(text, checkTimeZone(timeZone)), timestampLiteral);
}

function decimalText(text: string, precision: number, scale: number): string | undefined {
  const exact = readDecimal(asciiDigits(trimControls(text, false)));
  return exact && fitDecimal(exact, precision, scale);
}

function reader(text: string, to: DataType, timeZone: string, strict: boolean): string {
  const native = (sql: string): string => `TRY_CAST(${sql} AS ${duckdbType(to)})`;
  const plainOr = (pattern: string, odd: string, hopeful = String.raw`\p{Nd}`): string =>
    `CASE WHEN ${matches(text, pattern)} THEN ${native(text)} WHEN regexp_matches(${text}, '${hopeful}') THEN ${odd} END`;
  if (isIntegral(to)) {
    const odd = native(oddInteger(text, `'${strict}'`));
    return plainOr(
      strict ? String.raw`-?\d+` : String.raw`-?\d+(\.0*)?`,
      odd,
      String.raw`^${BLANK}*[+\-.\d]+${BLANK}*$`,
    );
  }
  if (isFloating(to)) return plainOr(String.raw`-?\d+(\.\d+)?([eE][+-]?\d+)?`, native(oddFloating(text)), "[0-9nN]");
  if (to.kind === "decimal") {
    return plainOr(String.raw`-?\d+(\.\d+)?`, native(oddDecimal(text, `'${to.precision}'`, `'${to.scale}'`)));
  }
  if (to.kind === "date") {
    const odd = `DATE '1970-01-01' + CAST(${oddDate(text)} AS INTEGER)`;
    return `CASE WHEN ${matches(text, `${DAY}([ T].*)?`)} THEN ${native(`${text}[:10]`)} WHEN ${text} <> '' THEN ${odd} END`;
  }
  return to.kind === "boolean" ? booleanReader(text) : timestampReader(text, to.kind === "timestamp" ? timeZone : "");
}

function booleanReader(text: string): string {
  const word = `lower(regexp_extract(${text}, '^${BLANK}*(\\w+)${BLANK}*$', 1))`;
  const position = `list_position([${[...TRUE_WORDS, ...FALSE_WORDS].map(quoteText).join(", ")}], ${word})`;
  return `CASE ${text} WHEN 'true' THEN true WHEN 'false' THEN false ELSE ${position} <= ${TRUE_WORDS.length} END`;
}

/** `timeZone` is empty for a timestamp without one. */
function timestampReader(text: string, timeZone: string): string {
  const wall = (sql: string): string => `TRY_CAST(${sql} AS TIMESTAMP)`;
  const zoned = timeZone !== "";
  const local = zoned ? fromWallClock(wall(text), timeZone) : wall(text);
  const minutes = `CAST(${text}[-6:-4] AS INTEGER) * 60 + CAST(${text}[-6] || ${text}[-2:] AS INTEGER)`;
  return [
    `CASE WHEN ${matches(text, `${DAY}(${CLOCK})?`)} THEN ${local}`,
    `WHEN ${matches(text, `${DAY}${CLOCK}Z`)} THEN ${wall(text)}`,
    `WHEN ${matches(text, DAY + CLOCK + OFFSET)} THEN ${wall(`${text}[:-7]`)}${zoned ? ` - to_minutes(${minutes})` : ""}`,
    `WHEN ${text} <> '' THEN make_timestamp(CAST(${oddTimestamp(text, quoteText(timeZone))} AS BIGINT)) END`,
  ].join(" ");
}

function matches(text: string, pattern: string): string {
  return `regexp_full_match(${text}, '${pattern}')`;
}
