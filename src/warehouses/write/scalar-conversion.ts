import { quoteText } from "../../sql/quote.js";
import { toWallClock } from "../../sql/time-zone.js";
import { type DataType, isIntegral } from "../../sql/types.js";
import { type ColumnType, formatColumnType, type IntegerKind, MAX_DECIMAL_PRECISION } from "../table/column-type.js";

/** One way in which a value does not fit. Encoding and the search for misfits both come from these. */
export interface Check {
  /** SQL that is true for such a value, and raises no error for any. */
  readonly fails: string;
  readonly reason: string;
}

/** From a query's type to a column's. All arguments and results are SQL. */
export interface Conversion {
  /** Raises no error. It is right wherever no check fails. */
  value(source: string): string;
  checks(source: string, value: string): Check[];
  /** Digits after the point may be lost. */
  readonly rounds?: boolean;
}

type Of<Kind extends string> = ColumnType & { readonly kind: Kind };

export const INTEGER_TYPES: Readonly<Record<IntegerKind, string>> = {
  tinyint: "TINYINT",
  smallint: "SMALLINT",
  int: "INTEGER",
  bigint: "BIGINT",
  largeint: "HUGEINT",
};
const WIDTHS: readonly string[] = Object.keys(INTEGER_TYPES);

// DuckDB's own casts also take `1_000`, `0x10` and `nan`, and round `2.5` to an integer.
const WHOLE_NUMBER = String.raw`\s*[+-]?\d+(\.0*)?\s*`;
const NUMBER = String.raw`\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*`;
const DAY = String.raw`\d{4}-\d\d?-\d\d?`;
const CLOCK = String.raw`[ T]\d\d?:\d\d(:\d\d(\.\d{1,6}0*)?)?`;
const OFFSET = String.raw` ?(Z|[+-]\d\d(:?\d\d)?)`;

export const unchanged: Conversion = { value: (source) => source, checks: () => [] };

export function matches(text: string, pattern: string): string {
  return `regexp_full_match(${text}, ${quoteText(pattern)})`;
}

export function lost(source: string, value: string, reason: string): Check {
  return { fails: `${value} IS NULL AND ${source} IS NOT NULL`, reason };
}

function outOfRange(source: string, value: string, to: ColumnType): Check {
  return lost(source, value, `the number is out of range for ${formatColumnType(to)}`);
}

function isNumeric(type: DataType): boolean {
  return isIntegral(type) || type.kind === "float" || type.kind === "double" || type.kind === "decimal";
}

function numberSyntax(from: DataType, source: string, pattern = NUMBER): Check[] {
  return from.kind === "string"
    ? [{ fails: `NOT ${matches(source, pattern)}`, reason: "the text is not a number" }]
    : [];
}

export function toBoolean(from: DataType): Conversion | undefined {
  if (from.kind === "boolean") return unchanged;
  if (from.kind !== "string" && !isIntegral(from)) return undefined;
  return {
    value: (source) =>
      `CASE lower(trim(CAST(${source} AS VARCHAR))) WHEN 'true' THEN true WHEN '1' THEN true WHEN 'false' THEN false WHEN '0' THEN false END`,
    checks: (source, value) => [lost(source, value, "the value is not true, false, 1 or 0")],
  };
}

export function toInteger(from: DataType, to: Of<IntegerKind>): Conversion | undefined {
  const target = INTEGER_TYPES[to.kind];
  if (from.kind === "boolean" || (isIntegral(from) && WIDTHS.indexOf(from.kind) <= WIDTHS.indexOf(to.kind))) {
    return { value: (source) => `CAST(${source} AS ${target})`, checks: () => [] };
  }
  if (from.kind === "string") {
    return {
      value: (source) => `TRY_CAST(split_part(${source}, '.', 1) AS ${target})`,
      checks: (source, value) => [
        { fails: `NOT ${matches(source, WHOLE_NUMBER)}`, reason: "the text is not a whole number" },
        outOfRange(source, value, to),
      ],
    };
  }
  if (!isNumeric(from)) return undefined;
  const fraction = `the number has a fraction, which ${formatColumnType(to)} cannot hold`;
  return {
    value: (source) => `TRY_CAST(${source} AS ${target})`,
    checks: (source, value) => [
      ...(isIntegral(from) ? [] : [{ fails: `${source} <> trunc(${source})`, reason: fraction }]),
      outOfRange(source, value, to),
    ],
  };
}

export function toFloating(from: DataType, to: Of<"float" | "double">): Conversion | undefined {
  if (from.kind !== "string" && !isNumeric(from)) return undefined;
  const name = formatColumnType(to);
  const mayRoundInteger = from.kind === "bigint" || (from.kind === "int" && to.kind === "float");
  const exact = (source: string, value: string): Check => ({
    fails: `CAST(${value} AS HUGEINT) <> ${source}`,
    reason: `${name} cannot hold every digit of the integer`,
  });
  return {
    // DuckDB's direct cast of a decimal can miss the nearest float.
    value: (source) => `TRY_CAST(${from.kind === "decimal" ? `CAST(${source} AS VARCHAR)` : source} AS ${name})`,
    checks: (source, value) => [
      ...numberSyntax(from, source),
      ...(from.kind === to.kind ? [] : [outOfRange(source, value, to)]),
      { fails: `NOT isfinite(${value})`, reason: `${name} cannot hold NaN or an infinity` },
      ...(mayRoundInteger ? [exact(source, value)] : []),
    ],
    rounds:
      to.kind === "float" ? !isIntegral(from) && from.kind !== "float" : from.kind === "decimal" && from.precision > 15,
  };
}

export function toDecimal(from: DataType, to: Of<"decimal">): Conversion | undefined {
  if (from.kind !== "string" && !isNumeric(from)) return undefined;
  if (to.precision > MAX_DECIMAL_PRECISION) return toWideDecimal(to);
  if (from.kind === "decimal" && from.precision === to.precision && from.scale === to.scale) return unchanged;
  const rounds = from.kind === "decimal" ? from.scale > to.scale : !isIntegral(from);
  // Through text, 0.1 stays 0.1 at any scale, and a rounding that overflows is noticed.
  const exact = (source: string): string => (rounds ? `CAST(${source} AS VARCHAR)` : source);
  return {
    value: (source) => `TRY_CAST(${exact(source)} AS ${formatColumnType(to)})`,
    checks: (source, value) => [...numberSyntax(from, source), outOfRange(source, value, to)],
    rounds,
  };
}

/** DuckDB has no such type, so the digits stay text. */
function toWideDecimal(to: Of<"decimal">): Conversion {
  const digits = String.raw`[+-]?0*(0|\d{0,${to.precision - to.scale}})(\.\d{0,${to.scale}}0*)?`;
  return {
    value: (source) => `trim(CAST(${source} AS VARCHAR))`,
    checks: (_, value) => [
      {
        fails: `NOT (${matches(value, NUMBER)} AND ${matches(value, digits)})`,
        reason: `the value is not plain digits that fit ${formatColumnType(to)}`,
      },
    ],
  };
}

/** To a wall clock in `timeZone`, which is rounded to `scale` digits of a second. */
export function toDatetime(from: DataType, timeZone: string, scale = 6): Conversion | undefined {
  const clock = wallClock(from, timeZone);
  if (clock === undefined) return undefined;
  const rounds = scale < 6 && from.kind !== "date";
  const step = 10 ** (6 - scale);
  const rounded = (time: string): string =>
    `time_bucket(to_microseconds(${step}), ${time} + to_microseconds(${step / 2}))`;
  const syntax = "the text is not a date or time such as 2026-01-31 08:30:00.123456";
  return {
    value: (source) => (rounds ? rounded(clock(source)) : clock(source)),
    checks: (source, value) => [
      ...(from.kind === "string" ? [lost(source, value, syntax)] : []),
      yearRange(source, value, "TIMESTAMP '9999-12-31 23:59:59.999999'"),
    ],
    rounds,
  };
}

export function toDate(from: DataType, timeZone: string): Conversion | undefined {
  if (from.kind === "date")
    return { ...unchanged, checks: (source, value) => [yearRange(source, value, "DATE '9999-12-31'")] };
  const time = toDatetime(from, timeZone);
  return (
    time && {
      value: (source) => `CAST(${time.value(source)} AS DATE)`,
      checks: (source, value) => [
        ...time.checks(source, value),
        { fails: `${time.value(source)} <> ${value}`, reason: "the value has a time of day, which DATE cannot hold" },
      ],
    }
  );
}

function yearRange(source: string, value: string, last: string): Check {
  return {
    fails: `NOT coalesce(${value} BETWEEN DATE '0000-01-01' AND ${last}, ${source} IS NULL)`,
    reason: "the year is not from 0 to 9999",
  };
}

function wallClock(from: DataType, timeZone: string): ((source: string) => string) | undefined {
  const inZone = (instant: string): string => toWallClock(instant, timeZone);
  switch (from.kind) {
    case "timestamp_ntz":
      return (source) => source;
    case "timestamp":
      return inZone;
    case "date":
      return (source) => `TRY_CAST(${source} AS TIMESTAMP)`;
    case "string":
      return (source) => {
        // DuckDB takes an offset only straight after seconds, and drops it in a cast to TIMESTAMP.
        const full = String.raw`regexp_replace(regexp_replace(trim(${source}), '([ T]\d\d?:\d\d)([ Z+-])', '\1:00\2'), ' ([Z+-])', '\1')`;
        return `CASE WHEN ${matches(`trim(${source})`, `${DAY}(${CLOCK})?`)} THEN TRY_CAST(${source} AS TIMESTAMP)
          WHEN ${matches(`trim(${source})`, DAY + CLOCK + OFFSET)}
          THEN ${inZone(`make_timestamp(epoch_us(TRY_CAST(${full} AS TIMESTAMPTZ)))`)} END`;
      };
    default:
      return undefined;
  }
}
