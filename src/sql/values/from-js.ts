import { inspect } from "node:util";
import {
  blobValue,
  type DuckDBValue,
  dateValue,
  decimalValue,
  listValue,
  mapValue,
  structValue,
  timestampValue,
} from "@duckdb/node-api";
import type { Fault } from "../../common/bad-record.js";
import { formatType } from "../ddl.js";
import { fitsInteger } from "../numbers.js";
import type { TimeZone } from "../time-zone.js";
import type { DataType, Schema } from "../types.js";
import { microsOf, parseTimestamp, wholeDays } from "./timestamp.js";

/** A JavaScript value does not convert to its column's type without loss. */
export class ValueMisfit extends Error implements Fault {
  constructor(
    readonly column: string | undefined,
    readonly reason: string,
    value: unknown,
  ) {
    const shown = inspect(value, { depth: 1, maxStringLength: 60, maxArrayLength: 5, breakLength: Infinity });
    super(`${column === undefined ? "" : `column ${column}: `}${reason}: ${shown}`);
  }
}

const LONE_SURROGATE = /\p{Surrogate}/u;

/** Takes an array in the schema's order, or an object whose keys are columns. Throws `ValueMisfit`. */
export function rowFromJs(row: unknown, schema: Schema, zone: TimeZone, parent?: string): DuckDBValue[] {
  const values = fieldValues(row, schema, parent);
  return schema.map(({ name, type }, index) => fromJs(values[index], type, zone, parent ?? name));
}

export function fromJs(value: unknown, type: DataType, zone: TimeZone, column: string): DuckDBValue {
  if (value === null || value === undefined) return null;
  const converted = convert(value, type, zone, column);
  if (converted === undefined) throw new ValueMisfit(column, `does not fit ${formatType(type)}`, value);
  return converted;
}

export function isPlainObject(value: unknown): value is Readonly<Record<string, unknown>> {
  return Object.prototype.toString.call(value) === "[object Object]";
}

function fieldValues(row: unknown, schema: Schema, parent: string | undefined): readonly unknown[] {
  if (Array.isArray(row)) {
    if (row.length === schema.length) return row;
    throw new ValueMisfit(parent, `has ${row.length} values where the schema has ${schema.length}`, row);
  }
  if (!isPlainObject(row)) throw new ValueMisfit(parent, "is neither an object nor an array", row);
  const values = schema.map(({ name }) => (Object.hasOwn(row, name) ? row[name] : undefined));
  const keys = Object.keys(row);
  if (keys.length > values.filter((value) => value !== undefined).length) {
    const stray = keys.find((key) => !schema.some(({ name }) => name === key));
    if (stray !== undefined) throw new ValueMisfit(parent, `has the key "${stray}", which the schema lacks`, row);
  }
  return values;
}

function convert(value: unknown, type: DataType, zone: TimeZone, column: string): DuckDBValue | undefined {
  switch (type.kind) {
    case "boolean":
      return typeof value === "boolean" ? value : undefined;
    case "tinyint":
    case "smallint":
    case "int":
    case "bigint": {
      const integer = unscaled(value, 0);
      if (integer === undefined || !fitsInteger(integer, type)) return undefined;
      return type.kind === "bigint" ? integer : Number(integer);
    }
    case "float":
    case "double":
      return floatOf(value, type.kind);
    case "decimal": {
      const digits = unscaled(value, type.scale);
      const fits = digits !== undefined && (digits < 0n ? -digits : digits) < 10n ** BigInt(type.precision);
      return fits ? decimalValue(digits, type.precision, type.scale) : undefined;
    }
    case "string":
      if (typeof value === "string") return LONE_SURROGATE.test(value) ? undefined : value;
      return ["number", "bigint", "boolean"].includes(typeof value) ? String(value) : undefined;
    case "binary":
      return value instanceof Uint8Array ? blobValue(Uint8Array.from(value)) : undefined;
    case "date": {
      const days = wholeDays(instantOf(value, undefined));
      return days === undefined ? undefined : dateValue(days);
    }
    case "timestamp":
    case "timestamp_ntz": {
      const micros = instantOf(value, type.kind === "timestamp" ? zone : undefined);
      return micros === undefined ? undefined : timestampValue(micros);
    }
    case "array":
      if (!Array.isArray(value)) return undefined;
      return listValue(Array.from(value, (item) => fromJs(item, type.element, zone, column)));
    case "map":
      return mapOf(value, type, zone, column);
    case "struct": {
      const values = rowFromJs(value, type.fields, zone, column);
      return structValue(Object.fromEntries(type.fields.map(({ name }, index) => [name, values[index] ?? null])));
    }
    default:
      return undefined;
  }
}

/** The value times 10^scale, if that is whole. A `number` beyond 2^53 has already lost digits. */
function unscaled(value: unknown, scale: number): bigint | undefined {
  if (typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER) return undefined;
  if (typeof value !== "number" && typeof value !== "bigint" && typeof value !== "string") return undefined;
  const match = /^\s*([+-]?)(?=\.?\d)(\d{0,100})(?:\.(\d{0,100}))?(?:e([+-]?\d{1,3}))?\s*$/i.exec(String(value));
  if (match === null) return undefined;
  const [, sign, whole, fraction = "", exponent = "0"] = match;
  const digits = BigInt(`${sign === "-" ? "-" : ""}${whole}${fraction}`);
  const shift = scale - fraction.length + Number(exponent);
  if (shift >= 0) return digits * 10n ** BigInt(shift);
  const divisor = 10n ** BigInt(-shift);
  return digits % divisor === 0n ? digits / divisor : undefined;
}

function floatOf(value: unknown, kind: "float" | "double"): number | undefined {
  const isNumeric =
    typeof value === "bigint" || (typeof value === "string" && /^[+-]?[\d.]+(e[+-]?\d+)?$/i.test(value));
  const number = typeof value === "number" ? value : isNumeric ? Number(value) : undefined;
  if (number === undefined || (isNumeric && !Number.isFinite(number))) return undefined;
  return kind === "float" && Number.isFinite(number) && !Number.isFinite(Math.fround(number)) ? undefined : number;
}

function instantOf(value: unknown, zone: TimeZone | undefined): bigint | undefined {
  if (value instanceof Date) return microsOf(value);
  return typeof value === "string" ? parseTimestamp(value, zone) : undefined;
}

function mapOf(
  value: unknown,
  type: Extract<DataType, { kind: "map" }>,
  zone: TimeZone,
  column: string,
): DuckDBValue | undefined {
  const pairs = value instanceof Map ? [...value] : isPlainObject(value) ? Object.entries(value) : undefined;
  const entries = pairs?.map(([key, item]) => ({
    key: fromJs(key, type.key, zone, column),
    value: fromJs(item, type.value, zone, column),
  }));
  if (entries === undefined || entries.some(({ key }) => key === null)) return undefined;
  return new Set(entries.map(({ key }) => String(key))).size === entries.length ? mapValue(entries) : undefined;
}
