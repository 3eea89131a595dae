import type {
  DuckDBBlobValue,
  DuckDBDateValue,
  DuckDBDecimalValue,
  DuckDBListValue,
  DuckDBMapValue,
  DuckDBStructValue,
  DuckDBTimestampValue,
  DuckDBValue,
} from "@duckdb/node-api";
import { formatDecimal } from "../numbers.js";
import type { DataType, Schema } from "../types.js";
import { formatDays, Timestamp } from "./timestamp.js";

/**
 * A value as user code sees it, with nothing lost: BIGINT is a `bigint`, DECIMAL, DATE and TIMESTAMP_NTZ are text,
 * TIMESTAMP is a `Timestamp`, BINARY a `Uint8Array`, MAP a `Map` and STRUCT a plain object.
 */
export type Value = null | boolean | number | bigint | string | Date | Uint8Array | Value[] | Map<Value, Value> | Row;

export interface Row {
  [column: string]: Value;
}

export function rowToJs(values: readonly DuckDBValue[], schema: Schema): Row {
  return Object.fromEntries(schema.map(({ name, type }, index) => [name, toJs(values[index] ?? null, type)]));
}

export function toJs(value: DuckDBValue, type: DataType): Value {
  if (value === null || typeof value !== "object") return value;
  switch (type.kind) {
    case "decimal":
      return formatDecimal({ digits: (value as DuckDBDecimalValue).value, scale: type.scale });
    case "binary":
      return Uint8Array.from((value as DuckDBBlobValue).bytes);
    case "date":
      return formatDays((value as DuckDBDateValue).days);
    case "timestamp":
      return new Timestamp((value as DuckDBTimestampValue).micros);
    case "timestamp_ntz":
      return new Timestamp((value as DuckDBTimestampValue).micros).toISOString().slice(0, -1);
    case "array":
      return (value as DuckDBListValue).items.map((item) => toJs(item, type.element));
    case "map":
      return new Map(
        (value as DuckDBMapValue).entries.map((entry) => [toJs(entry.key, type.key), toJs(entry.value, type.value)]),
      );
    case "struct": {
      const { entries } = value as DuckDBStructValue;
      return Object.fromEntries(
        type.fields.map((field) => [field.name, toJs(entries[field.name] ?? null, field.type)]),
      );
    }
    default:
      return value.toString();
  }
}
