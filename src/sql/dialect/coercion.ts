import { formatType } from "../ddl.js";
import { type DataType, isIntegral } from "../types.js";
import { arrayType, DOUBLE, decimalType, mapType, STRING, TIMESTAMP, TIMESTAMP_NTZ } from "./expression.js";

export type DecimalType = Extract<DataType, { kind: "decimal" }>;

export const MAX_PRECISION = 38;

const NUMERIC_ORDER = ["tinyint", "smallint", "int", "bigint", "float", "double"];
const DIGITS: Readonly<Record<string, readonly [precision: number, scale: number]>> = {
  boolean: [1, 0],
  tinyint: [3, 0],
  smallint: [5, 0],
  int: [10, 0],
  bigint: [20, 0],
  float: [14, 7],
  double: [30, 15],
};
const INTERVAL_UNITS = ["YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND"];

export function isFloating({ kind }: DataType): boolean {
  return kind === "float" || kind === "double";
}

export function isNumeric(type: DataType): boolean {
  return isIntegral(type) || isFloating(type) || type.kind === "decimal";
}

export function isDatetime({ kind }: DataType): boolean {
  return kind === "date" || kind === "timestamp" || kind === "timestamp_ntz";
}

export function isNested({ kind }: DataType): boolean {
  return kind === "array" || kind === "map" || kind === "struct";
}

/** Which of Spark's three kinds of interval this is, if any. */
export function intervalKind(type: DataType): "yearMonth" | "dayTime" | "calendar" | undefined {
  if (type.kind !== "interval") return undefined;
  if (type.fields === "") return "calendar";
  return /^(YEAR|MONTH)/.test(type.fields) ? "yearMonth" : "dayTime";
}

/** The interval type that spans these units, such as DAY and MINUTE. */
export function intervalSpanning(units: readonly string[]): DataType {
  const present = INTERVAL_UNITS.filter((unit) => units.includes(unit));
  return { kind: "interval", fields: present.length > 1 ? `${present[0]} TO ${present.at(-1)}` : (present[0] ?? "") };
}

/** Spark can compare, sort and group by it. */
export function isOrderable(type: DataType): boolean {
  if (type.kind === "array") return isOrderable(type.element);
  if (type.kind === "struct") return type.fields.every((field) => isOrderable(field.type));
  return type.kind !== "map" && intervalKind(type) !== "calendar";
}

export function sameType(a: DataType, b: DataType): boolean {
  return a === b || (a.kind === b.kind && formatType(a) === formatType(b));
}

/** The decimal that Spark takes a number for. */
export function asDecimal(type: DataType): DecimalType {
  if (type.kind === "decimal") return type;
  const [precision, scale] = DIGITS[type.kind] ?? [MAX_PRECISION, 18];
  return { kind: "decimal", precision, scale };
}

export function boundedDecimal(precision: number, scale: number): DataType {
  return decimalType(Math.min(precision, MAX_PRECISION), Math.min(scale, MAX_PRECISION));
}

/** The type to which Spark widens both, if any. With `strings`, a string and another plain value make a string. */
export function widerType(a: DataType, b: DataType, strings = true): DataType | undefined {
  if (a.kind === "void") return b;
  if (b.kind === "void" || sameType(a, b)) return a;
  if (isNumeric(a) && isNumeric(b)) return widerNumber(a, b);
  if (isDatetime(a) && isDatetime(b))
    return a.kind === "timestamp" || b.kind === "timestamp" ? TIMESTAMP : TIMESTAMP_NTZ;
  if (a.kind === "interval" && b.kind === "interval") {
    return intervalKind(a) === intervalKind(b) ? intervalSpanning(`${a.fields} ${b.fields}`.split(" ")) : undefined;
  }
  if (a.kind === "string" || b.kind === "string") {
    const other = a.kind === "string" ? b : a;
    return strings && (isNumeric(other) || isDatetime(other) || other.kind === "interval") ? STRING : undefined;
  }
  return widerNested(a, b, strings);
}

export function commonType(types: readonly DataType[], strings = true): DataType | undefined {
  // Strings go first: an INT and a DATE have no common type, but each has one with a string.
  const ordered = types.toSorted((a, b) => Number(holdsString(b)) - Number(holdsString(a)));
  return ordered.reduce<DataType | undefined>((wide, type) => wide && widerType(wide, type, strings), { kind: "void" });
}

/** Spark converts an argument of type `from` by itself where a function expects `to`. */
export function castsImplicitly(from: DataType, to: DataType): boolean {
  if (from.kind === "void" || sameType(from, to)) return true;
  if (from.kind === "string") return isNumeric(to) || isDatetime(to) || to.kind === "binary";
  if (to.kind === "string") return !isNested(from) && intervalKind(from) !== "calendar";
  if (from.kind === "array" && to.kind === "array") return castsImplicitly(from.element, to.element);
  if (from.kind === "map" && to.kind === "map") {
    return castsImplicitly(from.key, to.key) && castsImplicitly(from.value, to.value);
  }
  if (from.kind === "interval") return intervalKind(from) === intervalKind(to);
  return (isNumeric(from) && isNumeric(to)) || (isDatetime(from) && isDatetime(to));
}

function holdsString(type: DataType): boolean {
  return type.kind === "array" ? holdsString(type.element) : type.kind === "string";
}

function widerNumber(a: DataType, b: DataType): DataType {
  if (a.kind !== "decimal" && b.kind !== "decimal") {
    return NUMERIC_ORDER.indexOf(a.kind) > NUMERIC_ORDER.indexOf(b.kind) ? a : b;
  }
  if (isFloating(a) || isFloating(b)) return DOUBLE;
  const [x, y] = [asDecimal(a), asDecimal(b)];
  const scale = Math.max(x.scale, y.scale);
  return boundedDecimal(Math.max(x.precision - x.scale, y.precision - y.scale) + scale, scale);
}

function widerNested(a: DataType, b: DataType, strings: boolean): DataType | undefined {
  if (a.kind === "array" && b.kind === "array") {
    const element = widerType(a.element, b.element, strings);
    return element && arrayType(element);
  }
  if (a.kind === "map" && b.kind === "map") {
    const key = widerType(a.key, b.key, strings);
    const value = widerType(a.value, b.value, strings);
    return key && value && mapType(key, value);
  }
  if (a.kind !== "struct" || b.kind !== "struct" || a.fields.length !== b.fields.length) return undefined;
  const fields = a.fields.flatMap(({ name, type }, index) => {
    const other = b.fields[index];
    const wide = other?.name.toLowerCase() === name.toLowerCase() ? widerType(type, other.type, strings) : undefined;
    return wide === undefined ? [] : [{ name, type: wide }];
  });
  return fields.length === a.fields.length ? { kind: "struct", fields } : undefined;
}
