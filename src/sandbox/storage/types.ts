import type { Flavor } from "../settings.js";

/** Bits of each integer type, and the width that MySQL clients are shown. */
export const INTEGERS = {
  tinyint: { stored: "TINYINT", width: 4, digits: 3 },
  smallint: { stored: "SMALLINT", width: 6, digits: 5 },
  int: { stored: "INTEGER", width: 11, digits: 10 },
  bigint: { stored: "BIGINT", width: 20, digits: 19 },
  largeint: { stored: "HUGEINT", width: 40, digits: 39 },
} as const;

/** A bitmap or an HLL is kept as the sorted list of its members. */
const PLAIN = {
  boolean: "BOOLEAN",
  float: "FLOAT",
  double: "DOUBLE",
  date: "DATE",
  json: "JSON",
  variant: "JSON",
  varbinary: "BLOB",
  ipv4: "VARCHAR",
  ipv6: "VARCHAR",
  bitmap: "UBIGINT[]",
  hll: "UBIGINT[]",
} as const;

export interface Field {
  readonly name: string;
  readonly type: ColumnType;
}

export type NestedType =
  | { readonly kind: "array"; readonly element: ColumnType }
  | { readonly kind: "map"; readonly key: ColumnType; readonly value: ColumnType }
  | { readonly kind: "struct"; readonly fields: readonly Field[] };

export type ColumnType =
  | { readonly kind: keyof typeof INTEGERS | keyof typeof PLAIN }
  | { readonly kind: "char" | "varchar" | "string"; readonly length: number }
  | { readonly kind: "decimal"; readonly precision: number; readonly scale: number }
  | { readonly kind: "datetime"; readonly scale: number }
  | NestedType;

export const isInteger = (kind: string): kind is keyof typeof INTEGERS => Object.hasOwn(INTEGERS, kind);
export const isPlain = (kind: string): kind is keyof typeof PLAIN => Object.hasOwn(PLAIN, kind);
export const isNested = (type: ColumnType): type is NestedType => ["array", "map", "struct"].includes(type.kind);
export const isSketch = (type: ColumnType): boolean => type.kind === "bitmap" || type.kind === "hll";

export const identifier = (name: string): string => `"${name.replaceAll('"', '""')}"`;

export function literal(value: string | number | null | undefined): string {
  if (typeof value !== "string") return String(value ?? "NULL");
  if (value.includes("\0")) return `decode(from_hex('${Buffer.from(value).toString("hex")}'))`;
  return `'${value.replaceAll("'", "''")}'`;
}

/** The DuckDB type that holds it. */
export function storedType(type: ColumnType): string {
  switch (type.kind) {
    case "char":
    case "varchar":
    case "string":
      return "VARCHAR";
    case "decimal":
      return `DECIMAL(${type.precision},${type.scale})`;
    case "datetime":
      return "TIMESTAMP";
    case "array":
      return `${storedType(type.element)}[]`;
    case "map":
      return `MAP(${storedType(type.key)},${storedType(type.value)})`;
    case "struct":
      return `STRUCT(${type.fields.map((field) => `${identifier(field.name)} ${storedType(field.type)}`).join(",")})`;
    default:
      return isInteger(type.kind) ? INTEGERS[type.kind].stored : PLAIN[type.kind];
  }
}

/** As in DESCRIBE and SHOW CREATE TABLE. */
export function declaredType(type: ColumnType, flavor: Flavor): string {
  const inner = (part: ColumnType): string => declaredType(part, flavor);
  const doris = flavor === "doris";
  switch (type.kind) {
    case "char":
    case "varchar":
      return `${type.kind}(${type.length})`;
    case "string":
      return "text";
    case "decimal":
      return `decimal(${type.precision},${type.scale})`;
    case "datetime":
      return doris && type.scale > 0 ? `datetime(${type.scale})` : "datetime";
    case "array":
      return `array<${inner(type.element)}>`;
    case "map":
      return `map<${inner(type.key)},${inner(type.value)}>`;
    case "struct": {
      const name = (field: Field): string => (/^\w+$/.test(field.name) ? field.name : backquoted(field.name));
      const fields = type.fields.map((field) => `${name(field)}${doris ? ":" : " "}${inner(field.type)}`);
      return `struct<${fields.join(doris ? "," : ", ")}>`;
    }
    default:
      return isInteger(type.kind) && !doris ? `${type.kind}(${INTEGERS[type.kind].width})` : type.kind;
  }
}

export const backquoted = (name: string): string => `\`${name.replaceAll("`", "``")}\``;
