import { quoteName } from "./quote.js";

/**
 * Spark's types, and how DuckDB holds them. A `timestamp` is an instant, held as a plain TIMESTAMP in UTC:
 * DuckDB's zoned type is several times slower, so zones are applied only where text or calendar fields are made.
 */
const DUCKDB_TYPES = {
  void: "INTEGER",
  boolean: "BOOLEAN",
  tinyint: "TINYINT",
  smallint: "SMALLINT",
  int: "INTEGER",
  bigint: "BIGINT",
  float: "FLOAT",
  double: "DOUBLE",
  string: "VARCHAR",
  binary: "BLOB",
  date: "DATE",
  timestamp: "TIMESTAMP",
  timestamp_ntz: "TIMESTAMP",
} as const;

export type SimpleKind = keyof typeof DUCKDB_TYPES;

export type DataType =
  | { readonly kind: SimpleKind }
  | { readonly kind: "decimal"; readonly precision: number; readonly scale: number }
  /** `fields` is the qualifier in upper case, such as `DAY TO SECOND`; empty for a calendar interval. */
  | { readonly kind: "interval"; readonly fields: string }
  | { readonly kind: "array"; readonly element: DataType }
  | { readonly kind: "map"; readonly key: DataType; readonly value: DataType }
  | { readonly kind: "struct"; readonly fields: Schema };

export interface Field {
  readonly name: string;
  readonly type: DataType;
  /** A metadata column: reachable by name, and left out of `*`. */
  readonly hidden?: boolean;
}

export type Schema = readonly Field[];

export function isIntegral({ kind }: DataType): boolean {
  return kind === "tinyint" || kind === "smallint" || kind === "int" || kind === "bigint";
}

export function visibleFields(schema: Schema): Schema {
  return schema.filter((field) => !field.hidden);
}

export function duckdbType(type: DataType): string {
  switch (type.kind) {
    case "decimal":
      return `DECIMAL(${type.precision},${type.scale})`;
    case "interval":
      return "INTERVAL";
    case "array":
      return `${duckdbType(type.element)}[]`;
    case "map":
      return `MAP(${duckdbType(type.key)}, ${duckdbType(type.value)})`;
    case "struct":
      return `STRUCT(${type.fields.map((field) => `${quoteName(field.name)} ${duckdbType(field.type)}`).join(", ")})`;
    default:
      return DUCKDB_TYPES[type.kind];
  }
}
