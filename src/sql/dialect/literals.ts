import { digitCount, fitsInteger, formatDecimal, readDecimal, shiftDigits } from "../numbers.js";
import { quoteText } from "../quote.js";
import { type DataType, duckdbType } from "../types.js";
import { MAX_PRECISION } from "./coercion.js";
import {
  BIGINT,
  BINARY,
  DATE,
  DOUBLE,
  decimalType,
  type Expr,
  FLOAT,
  INT,
  integerLiteral,
  retyped,
  SMALLINT,
  TINYINT,
  typed,
} from "./expression.js";
import { refuse } from "./refusal.js";

export const DAY_MICROS = 86_400_000_000n;

const INTEGER_SUFFIXES: Readonly<Record<string, DataType>> = { Y: TINYINT, S: SMALLINT, L: BIGINT };
/** The Gregorian calendar repeats after 400 years. */
export const CYCLE_DAYS = 146_097;

/** A number as the user wrote it, with its sign and suffix. */
export function numberLiteral(text: string): Expr {
  const [, digits = "", suffix = ""] = /^(.*?)(BD|[LSYFD])?$/.exec(text.toUpperCase()) ?? [];
  const outOfRange = (): never => refuse(`The number ${text} does not fit its type.`, "Write it as another type.");
  if (suffix === "F" || suffix === "D" || (suffix === "" && digits.includes("E"))) {
    const value = suffix === "F" ? Math.fround(Number(digits)) : Number(digits);
    return Number.isFinite(value) ? floatingLiteral(value, suffix === "F" ? FLOAT : DOUBLE) : outOfRange();
  }
  const asked = INTEGER_SUFFIXES[suffix];
  if (suffix !== "BD" && /^-?\d{1,99}$/.test(digits)) {
    const type = (asked ? [asked] : [INT, BIGINT]).find((candidate) => fitsInteger(BigInt(digits), candidate));
    if (type !== undefined) return integerLiteral(BigInt(digits), type);
  }
  const exact = asked ? undefined : readDecimal(digits);
  if (exact === undefined) return outOfRange();
  const scale = Math.max(exact.scale, 0);
  const precision = Math.max(digitCount(exact.digits) + scale - exact.scale, scale);
  if (precision > MAX_PRECISION) return outOfRange();
  const value = formatDecimal({ digits: shiftDigits(exact.digits, scale - exact.scale), scale });
  return literalFromText(value, decimalType(precision, scale));
}

export function floatingLiteral(value: number, type: DataType): Expr {
  return { ...retyped(quoteText(Object.is(value, -0) ? "-0.0" : String(value)), type), value };
}

/** A decimal, date or timestamp, from text that DuckDB reads exactly. */
export function literalFromText(value: string, type: DataType): Expr {
  return { sql: `CAST(${quoteText(value)} AS ${duckdbType(type)})`, type, value };
}

export function binaryLiteral(hex: string): Expr {
  if (!/^[\da-f]*$/i.test(hex)) refuse(`X'${hex}' is not hexadecimal.`, "Use the digits 0 to 9 and A to F.");
  return typed(`unhex('${hex.length % 2 === 0 ? "" : "0"}${hex}')`, BINARY);
}

export function dateLiteral(days: number): Expr {
  const text = formatDate(days);
  return /^(?!0000)\d/.test(text) ? literalFromText(text, DATE) : typed(`(DATE '1970-01-01' + ${days})`, DATE);
}

export function timestampLiteral(micros: bigint, type: DataType): Expr {
  const text = formatTimestamp(micros);
  return /^(?!0000)\d/.test(text) ? literalFromText(text, type) : typed(`make_timestamp(${micros})`, type);
}

export function formatDate(days: number): string {
  const cycles = Math.floor(days / CYCLE_DAYS);
  const date = new Date((days - cycles * CYCLE_DAYS) * 86_400_000);
  const year = date.getUTCFullYear() + cycles * 400;
  const sign = year < 0 ? "-" : year > 9999 ? "+" : "";
  return `${sign}${String(Math.abs(year)).padStart(4, "0")}${date.toISOString().slice(4, 10)}`;
}

export function formatTimestamp(micros: bigint): string {
  const ofDay = ((micros % DAY_MICROS) + DAY_MICROS) % DAY_MICROS;
  const clock = new Date(Number(ofDay / 1000n)).toISOString().slice(11, 19);
  return `${formatDate(Number((micros - ofDay) / DAY_MICROS))} ${clock}${formatFraction(ofDay % 1_000_000n)}`;
}

/** The part of a second, with its point and without trailing zeros. */
export function formatFraction(micros: bigint): string {
  return `.${String(micros).padStart(6, "0")}`.replace(/\.?0*$/, "");
}
