import { formatDecimal, readDecimal, shiftDigits } from "../numbers.js";
import type { DataType } from "../types.js";
import { intervalKind, intervalSpanning } from "./coercion.js";
import type { Expr, Interval } from "./expression.js";
import { DAY_MICROS, formatFraction } from "./literals.js";
import { refuse } from "./refusal.js";

export const YEAR_MONTH: DataType = { kind: "interval", fields: "YEAR TO MONTH" };
export const DAY_TIME: DataType = { kind: "interval", fields: "DAY TO SECOND" };

/** In months for the first two, and in microseconds for the others. */
const UNIT_SIZES: Readonly<Record<string, bigint>> = {
  YEAR: 12n,
  MONTH: 1n,
  WEEK: 7n * DAY_MICROS,
  DAY: DAY_MICROS,
  HOUR: 3_600_000_000n,
  MINUTE: 60_000_000n,
  SECOND: 1_000_000n,
  MILLISECOND: 1000n,
  MICROSECOND: 1n,
};
const FIELDS = ["YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND"];
const SEPARATORS: Readonly<Record<string, string>> = { MONTH: "-", HOUR: " ", MINUTE: ":", SECOND: ":" };
const FIELD_OF_UNIT: Readonly<Record<string, string>> = { WEEK: "DAY", MILLISECOND: "SECOND", MICROSECOND: "SECOND" };

/** The unit that a word such as `days` names, in upper case. */
export function intervalUnit(word: string): string | undefined {
  const unit = word.toUpperCase().replace(/S$/, "");
  return unit in UNIT_SIZES ? unit : undefined;
}

/** Every field of the type, from the first to the last. */
export function fieldsOf(type: DataType): string[] {
  const [first = "", last = first] = type.kind === "interval" ? type.fields.split(" TO ") : [];
  return FIELDS.slice(FIELDS.indexOf(first), FIELDS.indexOf(last) + 1);
}

/** The months or microseconds in one of the type's last field. */
export function stepOf(type: DataType): bigint {
  return sizeOf(fieldsOf(type).at(-1));
}

function sizeOf(unit = ""): bigint {
  return UNIT_SIZES[unit] ?? 1n;
}

/** The type `first TO last`, if there is one. */
export function intervalType(first: string, last?: string): DataType | undefined {
  const type = intervalSpanning([first, last ?? first]);
  const exists = type.kind === "interval" && type.fields === (last === undefined ? first : `${first} TO ${last}`);
  return exists && !/^(YEAR|MONTH) TO [^M]|^(YEAR|MONTH) TO MINUTE/.test(type.fields) ? type : undefined;
}

/** SQL for the months of a year-month interval, or the microseconds of a day-time one, as a BIGINT. */
export function amountOf({ sql, type }: Expr): string {
  // DuckDB counts a month as 30 days.
  return intervalKind(type) === "yearMonth" ? `(epoch_us(${sql}) // ${30n * DAY_MICROS})` : `epoch_us(${sql})`;
}

/** The months or microseconds of a constant interval. */
export function constantAmount({ value }: Expr): bigint | undefined {
  return typeof value === "object" && value !== null && "months" in value
    ? BigInt(value.months) + value.micros
    : undefined;
}

export function intervalFrom(amount: string, type: DataType): Expr {
  const yearMonth = intervalKind(type) === "yearMonth";
  return {
    sql: yearMonth ? `to_months(CAST(${amount} AS INTEGER))` : `to_microseconds(CAST(${amount} AS BIGINT))`,
    type,
  };
}

export function intervalLiteral(amount: bigint, type: DataType): Expr {
  const yearMonth = intervalKind(type) === "yearMonth";
  if (BigInt.asIntN(yearMonth ? 32 : 64, amount) !== amount) refuse("The interval is too long.", "Shorten it.");
  const value = { months: yearMonth ? Number(amount) : 0, days: 0, micros: yearMonth ? 0n : amount };
  return { ...intervalFrom(String(amount), type), value };
}

/** Reads a list of amounts and units, such as `1 hour 30 minutes`. Days are counted into the microseconds. */
export function readUnits(text: string): (Interval & { readonly fields: readonly string[] }) | undefined {
  const words = text
    .trim()
    .replace(/^interval\s+/i, "")
    .replace(/([+-])\s+/g, "$1")
    .split(/\s+/);
  const total = { months: 0, days: 0, micros: 0n, fields: [] as string[] };
  for (let index = 0; index < words.length; index += 2) {
    const [number = "", unit] = [words[index], intervalUnit(words[index + 1] ?? "")];
    const shape = unit === "SECOND" ? /^[+-]?\d{0,19}(\.\d{0,9})?$/ : /^[+-]?\d{1,19}$/;
    const exact = shape.test(number) ? readDecimal(number) : undefined;
    if (unit === undefined || exact === undefined) return undefined;
    const amount = shiftDigits(exact.digits * sizeOf(unit), -exact.scale);
    if (unit === "YEAR" || unit === "MONTH") total.months += Number(amount);
    else total.micros += amount;
    total.fields.push(FIELD_OF_UNIT[unit] ?? unit);
  }
  return total;
}

/** The literal `INTERVAL 1 DAY 2 HOURS`. */
export function unitsLiteral(text: string): Expr {
  const units = readUnits(text);
  if (units === undefined) refuse(`"${text}" is not an interval.`, "Write it like INTERVAL 1 HOUR 30 MINUTES.");
  const kinds = new Set(units.fields.map((field) => intervalKind(intervalSpanning([field]))));
  if (kinds.size > 1)
    refuse("An interval cannot mix years or months with shorter units.", "Add two intervals in turn.");
  return intervalLiteral(BigInt(units.months) + units.micros, intervalSpanning(units.fields));
}

/** The amount in text such as `1 02:30`, which has exactly the fields of the type. */
export function readFields(text: string, type: DataType): bigint | undefined {
  const fields = fieldsOf(type);
  const parts = fields.map((field, index) => (index === 0 ? "(\\d{1,13})" : `${SEPARATORS[field]}(\\d{1,2})`));
  const fraction = fields.at(-1) === "SECOND" ? "(?:\\.(\\d{1,9}))?" : "";
  const [, sign, ...numbers] = new RegExp(`^([+-]?)${parts.join("")}${fraction}$`).exec(text.trim()) ?? [];
  if (sign === undefined) return undefined;
  let amount = BigInt((numbers[fields.length] ?? "").padEnd(6, "0").slice(0, 6));
  for (const [index, field] of fields.entries()) {
    const part = BigInt(numbers[index] ?? 0) * sizeOf(field);
    if (index > 0 && part >= sizeOf(fields[index - 1])) return undefined;
    amount += part;
  }
  return sign === "-" ? -amount : amount;
}

export function formatInterval(amount: bigint, type: DataType): string {
  const size = amount < 0n ? -amount : amount;
  const fields = fieldsOf(type);
  const parts = fields.map((field, index) => {
    const count = (index === 0 ? size : size % sizeOf(fields[index - 1])) / sizeOf(field);
    const digits = String(count).padStart(sizeOf(field) > 12n && field !== "DAY" ? 2 : 1, "0");
    return `${index === 0 ? "" : SEPARATORS[field]}${digits}${field === "SECOND" ? formatFraction(size % 1_000_000n) : ""}`;
  });
  return `INTERVAL '${amount < 0n ? "-" : ""}${parts.join("")}' ${type.kind === "interval" ? type.fields : ""}`;
}

export function formatCalendarInterval({ months, days, micros }: Interval): string {
  const seconds = formatDecimal({ digits: micros % 60_000_000n, scale: 6 }).replace(/\.?0*$/, "");
  const parts = [
    `${Math.trunc(months / 12)} years`,
    `${months % 12} months`,
    `${days} days`,
    `${micros / sizeOf("HOUR")} hours`,
    `${(micros / sizeOf("MINUTE")) % 60n} minutes`,
    `${seconds} seconds`,
  ];
  return parts.filter((part) => !part.startsWith("0 ")).join(" ") || "0 seconds";
}
