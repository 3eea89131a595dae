import { MAX_TYPE_DEPTH } from "../../sql/ddl.js";
import type { DataType } from "../../sql/types.js";
import { splitList, unquote } from "./table.js";

export type IntegerKind = "tinyint" | "smallint" | "int" | "bigint" | "largeint";

/** A column's type, in the terms that both warehouses share. A size that the server does not tell is undefined. */
export type ColumnType =
  | { readonly kind: IntegerKind | "boolean" | "float" | "double" | "date" | "json" | "bitmap" | "hll" | "unknown" }
  | { readonly kind: "decimal"; readonly precision: number; readonly scale: number }
  | { readonly kind: "text" | "binary"; readonly maxBytes?: number }
  /** A `datetime` is a wall clock; an `instant` is Doris' TIMESTAMPTZ. */
  | { readonly kind: "datetime" | "instant"; readonly scale?: number }
  | NestedType;

export type NestedType =
  | { readonly kind: "array"; readonly element: ColumnType }
  | { readonly kind: "map"; readonly key: ColumnType; readonly value: ColumnType }
  | { readonly kind: "struct"; readonly fields: readonly { readonly name: string; readonly type: ColumnType }[] };

/** DuckDB's and Spark's limit. Both warehouses go further. */
export const MAX_DECIMAL_PRECISION = 38;

const UNKNOWN: ColumnType = { kind: "unknown" };
const PLAIN_KINDS = [
  "boolean",
  "tinyint",
  "smallint",
  "int",
  "bigint",
  "largeint",
  "float",
  "double",
  "bitmap",
  "hll",
] as const;

/** Reads a type as `information_schema` and `_schema` spell it. `datetimeScale` is that of a bare DATETIME. */
export function parseColumnType(spelling: string, datetimeScale: number | undefined, depth = 0): ColumnType {
  const text = spelling.trim();
  const [, container, members] = /^(array|map|struct)\s*<(.*)>$/is.exec(text) ?? [];
  if (container === undefined || members === undefined) return parseScalar(text.toLowerCase(), datetimeScale);
  if (depth >= MAX_TYPE_DEPTH) return UNKNOWN;
  const type = parseNested(container.toLowerCase(), splitList(members, "(<", ")>"), (member) =>
    parseColumnType(member, datetimeScale, depth + 1),
  );
  return leavesOf(type).some(({ kind }) => kind === "unknown") ? UNKNOWN : type;
}

function parseNested(container: string, members: readonly string[], parse: (text: string) => ColumnType): ColumnType {
  const [first = "", second = ""] = members;
  if (container === "array") return { kind: "array", element: parse(first) };
  if (container === "map") return { kind: "map", key: parse(first), value: parse(second) };
  const fields = members.map((member) => {
    const [, name = "", type = ""] = /^(`(?:[^`]|``)+`|[^\s:(<]+)[\s:]+(.*)$/s.exec(member) ?? [];
    return { name: unquote(name), type: parse(type.replace(/\s+comment\s+['"].*$/is, "")) };
  });
  return { kind: "struct", fields };
}

function parseScalar(text: string, datetimeScale: number | undefined): ColumnType {
  const [, word = "", first, second] = /^(\w+)\s*(?:\(\s*(\d+)\s*(?:,\s*(\d+)\s*)?\))?/.exec(text) ?? [];
  const size = first === undefined ? undefined : Number(first);
  if (word === "tinyint" && size === 1) return { kind: "boolean" };
  if (word === "bigint" && text.endsWith("unsigned")) return { kind: "largeint" };
  const plain = PLAIN_KINDS.find((kind) => kind === word);
  if (plain !== undefined) return { kind: plain };
  if (word.startsWith("decimal") && size) return { kind: "decimal", precision: size, scale: Number(second ?? 0) };
  if (/^(char|varchar|string|text)$/.test(word)) return { kind: "text", maxBytes: size || undefined };
  if (/^(var)?binary$/.test(word)) return { kind: "binary", maxBytes: size || undefined };
  if (/^date(v2)?$/.test(word)) return { kind: "date" };
  if (/^datetime(v2)?$/.test(word)) return { kind: "datetime", scale: size ?? datetimeScale };
  if (/^timestamp(tz)?$/.test(word)) return { kind: "instant", scale: size ?? datetimeScale };
  return /^(jsonb?|variant)$/.test(word) ? { kind: "json" } : UNKNOWN;
}

export function isNested(type: ColumnType): type is NestedType {
  return type.kind === "array" || type.kind === "map" || type.kind === "struct";
}

export function leavesOf(type: ColumnType): ColumnType[] {
  if (type.kind === "array") return leavesOf(type.element);
  if (type.kind === "map") return [...leavesOf(type.key), ...leavesOf(type.value)];
  return type.kind === "struct" ? type.fields.flatMap((field) => leavesOf(field.type)) : [type];
}

/** The connectors' mapping. What Spark has no type for, or would lose digits of, is a string. */
export function sparkTypeOf(type: ColumnType): DataType {
  switch (type.kind) {
    case "largeint":
    case "text":
    case "json":
    case "bitmap":
    case "hll":
    case "unknown":
      return { kind: "string" };
    case "datetime":
    case "instant":
      return { kind: "timestamp" };
    case "decimal":
      return type.precision > MAX_DECIMAL_PRECISION ? { kind: "string" } : type;
    case "array":
      return { kind: "array", element: sparkTypeOf(type.element) };
    case "map":
      return { kind: "map", key: sparkTypeOf(type.key), value: sparkTypeOf(type.value) };
    case "struct":
      return { kind: "struct", fields: type.fields.map(({ name, type }) => ({ name, type: sparkTypeOf(type) })) };
    default:
      return { kind: type.kind };
  }
}

/** The column type that holds every value of a Spark type. */
export function columnTypeOf(type: DataType): ColumnType {
  switch (type.kind) {
    case "void":
    case "string":
    case "interval":
      return { kind: "text" };
    case "timestamp":
    case "timestamp_ntz":
      return { kind: "datetime", scale: 6 };
    case "decimal":
      return type;
    case "array":
      return { kind: "array", element: columnTypeOf(type.element) };
    case "map":
      return { kind: "map", key: columnTypeOf(type.key), value: columnTypeOf(type.value) };
    case "struct":
      return { kind: "struct", fields: type.fields.map(({ name, type }) => ({ name, type: columnTypeOf(type) })) };
    default:
      return { kind: type.kind };
  }
}

/** For messages. */
export function formatColumnType(type: ColumnType): string {
  switch (type.kind) {
    case "decimal":
      return `DECIMAL(${type.precision},${type.scale})`;
    case "text":
      return type.maxBytes === undefined ? "STRING" : `VARCHAR(${type.maxBytes})`;
    case "datetime":
    case "instant":
      return `${type.kind === "instant" ? "TIMESTAMPTZ" : "DATETIME"}${(type.scale ?? 6) < 6 ? `(${type.scale})` : ""}`;
    case "array":
      return `ARRAY<${formatColumnType(type.element)}>`;
    case "map":
      return `MAP<${formatColumnType(type.key)}, ${formatColumnType(type.value)}>`;
    case "struct":
      return `STRUCT<${type.fields.map(({ name, type }) => `${name}: ${formatColumnType(type)}`).join(", ")}>`;
    default:
      return type.kind.toUpperCase();
  }
}
