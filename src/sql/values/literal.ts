import { ConfigError } from "../../common/errors.js";
import { MAX_TYPE_DEPTH } from "../ddl.js";
import { isPlainObject } from "./from-js.js";

/** A JavaScript value as a Spark SQL literal. Text stays text, whatever it holds. */
export function literalOf(value: unknown, depth = 0): string {
  const list = (items: readonly unknown[]): string => items.map((item) => literalOf(item, depth + 1)).join(", ");
  if (depth > MAX_TYPE_DEPTH) throw noLiteral(`nests deeper than ${MAX_TYPE_DEPTH}`);
  if (value === null || value === undefined) return "NULL";
  if (typeof value === "string") return `'${value.replace(/['\\]/g, "\\$&")}'`;
  if (typeof value === "boolean") return String(value);
  if (typeof value === "bigint") return signed(`${value}${BigInt.asIntN(64, value) === value ? "L" : "BD"}`);
  if (typeof value === "number") {
    if (!Number.isFinite(value)) return `CAST('${value}' AS DOUBLE)`;
    return signed(Number.isSafeInteger(value) ? String(value) : `${value}D`);
  }
  if (value instanceof Date && !Number.isNaN(value.getTime())) return `TIMESTAMP '${value.toISOString()}'`;
  if (value instanceof Uint8Array) return `X'${Buffer.from(value).toString("hex")}'`;
  if (Array.isArray(value)) return `array(${list(value)})`;
  if (value instanceof Map) return `map(${list([...value].flat())})`;
  if (isPlainObject(value)) return `named_struct(${list(Object.entries(value).flat())})`;
  throw noLiteral(`is ${value instanceof Date ? "an invalid Date" : `of type ${typeof value}`}`);
}

/** After another minus, a bare one would start a comment. */
function signed(number: string): string {
  return number.startsWith("-") ? `(${number})` : number;
}

function noLiteral(why: string): ConfigError {
  return new ConfigError("BAD_VALUE", {
    problem: `A value for SQL ${why}.`,
    remedy: "Give text, a number, a bigint, a boolean, a Date, bytes, or an array, Map or object of those.",
  });
}
