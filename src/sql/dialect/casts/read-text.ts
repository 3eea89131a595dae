import { fitsInteger } from "../../numbers.js";
import { findTimeZone, offsetAtInstant, type TimeZone, UTC } from "../../time-zone.js";
import type { DataType } from "../../types.js";
import { CYCLE_DAYS } from "../literals.js";
import { epochDay, epochMicros } from "../patterns/calendar.js";

// How Spark reads text as a value. Constants go through these, and so do the rows too odd for DuckDB's own casts.

export const TRUE_WORDS = ["t", "true", "y", "yes", "1"];
export const FALSE_WORDS = ["f", "false", "n", "no", "0"];

const DAY = String.raw`([+-]?\d{4,7})(?:-(\d\d?)(?:-(\d\d?)`;
const CLOCK = String.raw`(\d\d?)(?::(\d\d?)(?::(\d\d?)(?:\.(\d*))?(?![\d.])(.*))?)?`;
const DATE = new RegExp(`^${DAY}(?:[ T].*)?)?)?$`, "s");
const TIMESTAMP = new RegExp(`^${DAY}(?:[ T]${CLOCK})?)?)?$`, "s");
const TIME = new RegExp(`^(?:T|(?=\\d+:))${CLOCK}$`, "s");
const MAX_DAYS = 2 ** 31 - 1;

/** Java's decimals may be written in any script. Each script's digits are ten code points in a row. */
export function asciiDigits(text: string): string {
  return text.replace(/(?![0-9])\p{Nd}/gu, (digit) => {
    let value = 0;
    while (/\p{Nd}/u.test(String.fromCharCode(digit.charCodeAt(0) - value - 1))) value++;
    return digit.length === 1 ? String(value % 10) : digit;
  });
}

export function trimControls(text: string, alsoDelete = true): string {
  const isBlank = (index: number): boolean => text.charCodeAt(index) <= 0x20 || (alsoDelete && text[index] === "\x7f");
  let [start, end] = [0, text.length];
  while (start < end && isBlank(start)) start++;
  while (start < end && isBlank(end - 1)) end--;
  return text.slice(start, end);
}

/** A fraction is dropped, unless `strict` refuses it. */
export function readInteger(text: string, type: DataType, strict: boolean): bigint | undefined {
  const [, sign, whole = "", fraction] = /^([+-]?)(?=.)(\d*)(\.\d*)?$/.exec(trimControls(text)) ?? [];
  const digits = whole.replace(/^0+/, "");
  if (sign === undefined || digits.length > 19 || (strict && fraction !== undefined)) return undefined;
  const value = BigInt(`${sign}0${digits}`);
  return fitsInteger(value, type) ? value : undefined;
}

export function readFloating(text: string): number | undefined {
  const trimmed = trimControls(text, false);
  if (/^(?:[+-]?NaN|[nN][aA][nN])$/.test(trimmed)) return Number.NaN;
  if (/^[+-]?inf(?:inity)?$/i.test(trimmed)) return trimmed.startsWith("-") ? -Infinity : Infinity;
  const [, decimal] = /^([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)[df]?$/i.exec(trimmed) ?? [];
  if (decimal !== undefined) return Number(decimal);
  const [, sign, whole, fraction = "", exponent] =
    /^([+-]?)0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?p([+-]?\d+)[df]?$/i.exec(trimmed) ?? [];
  if (sign === undefined) return undefined;
  return Number(`${sign}1`) * Number(`0x${whole}${fraction}`) * 2 ** (Number(exponent) - 4 * fraction.length);
}

export function readBoolean(text: string): boolean | undefined {
  const word = trimControls(text).toLowerCase();
  return TRUE_WORDS.includes(word) || (FALSE_WORDS.includes(word) ? false : undefined);
}

/** Days since 1970. */
export function readDate(text: string): number | undefined {
  const [, year, month = 1, day = 1] = DATE.exec(trimControls(text)) ?? [];
  // Counted in cycles of 400 years, as a JavaScript date ends long before Spark's.
  const within = year === undefined ? undefined : epochDay(Number(year) % 400, Number(month), Number(day));
  const days = within === undefined ? Number.NaN : within + Math.trunc(Number(year) / 400) * CYCLE_DAYS;
  return Math.abs(days) < MAX_DAYS ? days : undefined;
}

/** Microseconds since 1970. Without a session zone, the clock is kept as it is written. */
export function readTimestamp(text: string, sessionZone: TimeZone | undefined): bigint | undefined {
  const trimmed = trimControls(text);
  const dated = TIMESTAMP.exec(trimmed);
  const clock = dated?.slice(4) ?? (sessionZone && TIME.exec(trimmed)?.slice(1));
  if (clock === undefined) return undefined;
  const [hour = 0, minute = 0, second = 0, fraction = "", zoneName = ""] = clock;
  const written = zoneName === "" ? (sessionZone ?? UTC) : findTimeZone(zoneName.trim());
  if (written === undefined) return undefined;
  const [year, month = 1, day = 1] = dated?.slice(1, 4) ?? today(written);
  const wall = {
    year: Number(year),
    month: Number(month),
    day: Number(day),
    hour: Number(hour),
    minute: Number(minute),
    second: Number(second),
    micros: Number(fraction.padEnd(6, "0").slice(0, 6)),
  };
  return epochMicros(wall, sessionZone === undefined ? UTC : written);
}

function today(zone: TimeZone): number[] {
  const now = new Date(Date.now() + offsetAtInstant(zone, Date.now() / 1000) * 1000);
  return [now.getUTCFullYear(), now.getUTCMonth() + 1, now.getUTCDate()];
}
