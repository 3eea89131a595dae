import { LosslessNumber } from "lossless-json";
import type { DataType } from "../../sql/types.js";
import { BadMessage, dateJson, decimalJson, type TimeUnit, timestampJson } from "../transcoder.js";
import { type ConnectSchema, checkDepth, fieldSchema, isRow, type Row, type Value } from "./event.js";
import { CONNECT_DECIMAL, CONNECT_TIMES, VARIABLE_DECIMAL } from "./logical-types.js";

/** What the options say of a column whose events carry no schema. */
export interface Hints {
  readonly timestampUnit: TimeUnit | undefined;
  readonly decimalEncoding: "base64" | "string" | undefined;
  /** The user declared the column's type, so its scale is the source's. */
  readonly declared: boolean;
}

const BASE64 = /^(?:[a-z\d+/]{4})*(?:[a-z\d+/]{4}|[a-z\d+/]{3}=|[a-z\d+/]{2}==)$/i;
const DECIMAL_TEXT = /^[+-]?\d+(\.\d+)?(e[+-]?\d+)?$/i;

/**
 * The sizes that tell a unit: up to the year 2200, and above what the next coarser unit needs for the year 9999,
 * which databases use for "never".
 */
const TELLING_SIZES: readonly (readonly [least: number, most: number, unit: TimeUnit])[] = [
  [0, 0, 3],
  [3.2e10, 7.3e12, 3],
  [2.6e14, 7.3e15, 6],
  [2.6e17, 7.3e18, 9],
];

/** JSON for a value, by the event's own schema. With none, the value stays as it is. */
export function describedJson(value: Value | undefined, schema: ConnectSchema | undefined, depth = 0): string {
  checkDepth(depth);
  if (value instanceof LosslessNumber) {
    const time = CONNECT_TIMES.get(schema?.name ?? "");
    return time ? time(whole(value)) : value.value;
  }
  if (Array.isArray(value)) return `[${value.map((element) => describedJson(element, schema?.items, depth + 1))}]`;
  if (isRow(value)) {
    if (schema?.name === VARIABLE_DECIMAL) return variableDecimalJson(value);
    return objectJson(value, (member, name) => describedJson(member, fieldSchema(schema, name), depth + 1));
  }
  if (typeof value === "string" && schema?.name === CONNECT_DECIMAL) {
    return base64DecimalJson(value, Number(schema.parameters?.scale));
  }
  return JSON.stringify(value ?? null);
}

/** JSON for a value that came with no schema, by the type of its column. */
export function inferredJson(value: Value | undefined, type: DataType, hints: Hints): string {
  if (value instanceof LosslessNumber && type.kind === "date") return dateJson(Number(whole(value)));
  if (value instanceof LosslessNumber && (type.kind === "timestamp" || type.kind === "timestamp_ntz")) {
    return timestampJson(whole(value), hints.timestampUnit ?? unitBySize(value), "");
  }
  if (type.kind === "decimal" && isRow(value)) return variableDecimalJson(value);
  if (type.kind === "decimal" && typeof value === "string" && isBase64Decimal(value, hints)) {
    return base64DecimalJson(value, type.scale);
  }
  if (type.kind === "array" && Array.isArray(value)) {
    return `[${value.map((element) => inferredJson(element, type.element, hints))}]`;
  }
  return describedJson(value, undefined);
}

export function objectJson(row: Row, json: (value: Value | undefined, name: string) => string): string {
  return `{${Object.entries(row).map(([name, value]) => `${JSON.stringify(name)}:${json(value, name)}`)}}`;
}

function isBase64Decimal(text: string, { decimalEncoding, declared }: Hints): boolean {
  if (decimalEncoding !== undefined) return decimalEncoding === "base64";
  if (!BASE64.test(text)) return false;
  if (DECIMAL_TEXT.test(text)) throw new BadMessage('a decimal may be text or base64; set "decimalEncoding"');
  if (declared) return true;
  throw new BadMessage(`a decimal has no scale; if the column's is the source's, set "decimalEncoding" to base64`);
}

function unitBySize(count: LosslessNumber): TimeUnit {
  const size = Math.abs(Number(count.value));
  const unit = TELLING_SIZES.find(([least, most]) => size >= least && size <= most)?.[2];
  if (unit === undefined) throw new BadMessage('the unit of a timestamp cannot be told; set "timestampUnit"');
  return unit;
}

function variableDecimalJson({ scale, value }: Row): string {
  return base64DecimalJson(
    typeof value === "string" ? value : "",
    scale instanceof LosslessNumber ? +scale.value : NaN,
  );
}

function base64DecimalJson(text: string, scale: number): string {
  if (text.length > 1024 || !BASE64.test(text) || Number.isNaN(scale)) {
    throw new BadMessage("a decimal is not base64 with a scale");
  }
  return decimalJson(Buffer.from(text, "base64"), scale);
}

function whole({ value }: LosslessNumber): bigint {
  if (!/^-?\d{1,19}$/.test(value)) throw new BadMessage("a date or time is not a whole number");
  return BigInt(value);
}
