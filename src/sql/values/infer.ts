import { ConfigError } from "../../common/errors.js";
import { formatType, MAX_TYPE_DEPTH } from "../ddl.js";
import type { DataType, Schema } from "../types.js";
import { isPlainObject } from "./from-js.js";

/** The schema of rows given as objects, or as arrays with `names` (by default `_1`, `_2`, …, as in Spark). */
export function inferSchema(rows: readonly unknown[], names?: readonly string[]): Schema {
  const [first] = rows;
  if (first === undefined) throw cannotInfer("there are no rows");
  const columns = names ?? (Array.isArray(first) ? first.map((_, index) => `_${index + 1}`) : keysOf(rows));
  if (columns.length === 0) throw cannotInfer("the rows are not objects or arrays with values");
  return columns.map((name, index) => {
    const values = rows.map((row) => (Array.isArray(row) ? row[index] : isPlainObject(row) ? row[name] : undefined));
    return { name, type: inferType(values, name) };
  });
}

export function inferType(all: readonly unknown[], column: string, depth = 0): DataType {
  if (depth > MAX_TYPE_DEPTH) throw cannotInfer(`the column ${column} nests deeper than ${MAX_TYPE_DEPTH}`);
  const values = all.filter((value) => value !== null && value !== undefined);
  const inner = (items: readonly unknown[]): DataType => inferType(items, column, depth + 1);
  if (values.length === 0) return { kind: "string" };
  if (values.every(Array.isArray)) return { kind: "array", element: inner(values.flat()) };
  if (values.every((value) => value instanceof Map)) {
    const key = inner(values.flatMap((map) => [...map.keys()]));
    return { kind: "map", key, value: inner(values.flatMap((map) => [...map.values()])) };
  }
  if (values.every(isPlainObject) && keysOf(values).length > 0) {
    const fields = keysOf(values).map((name) => ({ name, type: inner(values.map((value) => value[name])) }));
    return { kind: "struct", fields };
  }
  return values.map((value) => scalarType(value, column)).reduce((left, right) => widen(left, right, column));
}

function keysOf(rows: readonly unknown[]): string[] {
  return [...new Set(rows.flatMap((row) => (isPlainObject(row) ? Object.keys(row) : [])))];
}

function scalarType(value: unknown, column: string): DataType {
  if (typeof value === "string") return { kind: "string" };
  if (typeof value === "boolean") return { kind: "boolean" };
  if (typeof value === "number") {
    return { kind: !Number.isSafeInteger(value) ? "double" : (value | 0) === value ? "int" : "bigint" };
  }
  if (typeof value === "bigint") {
    return BigInt.asIntN(64, value) === value ? { kind: "bigint" } : { kind: "decimal", precision: 38, scale: 0 };
  }
  if (value instanceof Date) return { kind: "timestamp" };
  if (value instanceof Uint8Array) return { kind: "binary" };
  throw cannotInfer(`the values of the column ${column} have no one SQL type`);
}

const NUMERIC_ORDER: readonly DataType["kind"][] = ["int", "bigint", "decimal", "double"];

function widen(left: DataType, right: DataType, column: string): DataType {
  if (left.kind === right.kind) return left;
  const leftRank = NUMERIC_ORDER.indexOf(left.kind);
  const rightRank = NUMERIC_ORDER.indexOf(right.kind);
  if (leftRank >= 0 && rightRank >= 0) return leftRank > rightRank ? left : right;
  throw cannotInfer(`the column ${column} holds both ${formatType(left)} and ${formatType(right)}`);
}

function cannotInfer(why: string): ConfigError {
  return new ConfigError("CANNOT_INFER_SCHEMA", {
    problem: `The schema cannot be inferred: ${why}.`,
    remedy: 'Pass one, such as "id INT, name STRING".',
  });
}
