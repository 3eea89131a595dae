import { MAX_TYPE_DEPTH } from "../../sql/ddl.js";
import type { DataType, Schema, SimpleKind } from "../../sql/types.js";
import type { SchemaText } from "../schema-registry.js";

const PRIMITIVES = {
  null: "string",
  boolean: "boolean",
  int: "int",
  long: "bigint",
  float: "float",
  double: "double",
  bytes: "binary",
  string: "string",
} as const satisfies Record<string, SimpleKind>;

export interface AvroScalar {
  readonly kind: keyof typeof PRIMITIVES | "fixed";
  readonly size?: number;
  readonly logicalType?: string;
  /** What Kafka Connect's converter noted, such as `io.debezium.time.Date`. */
  readonly connectName?: string;
  readonly precision?: number;
  readonly scale?: number;
}

export interface AvroField {
  readonly name: string;
  readonly type: AvroType;
  readonly aliases: readonly string[];
  readonly default: unknown;
}

export interface AvroRecord {
  readonly kind: "record";
  readonly name: string;
  readonly fields: AvroField[];
}

export type AvroType =
  | AvroScalar
  | AvroRecord
  | { readonly kind: "enum"; readonly symbols: readonly string[] }
  | { readonly kind: "array" | "map"; readonly element: AvroType }
  | { readonly kind: "union"; readonly branches: readonly AvroType[] };

type Declaration = Readonly<Record<string, unknown>>;

/** A topic with several kinds of event has a union of records. */
export function parseAvroSchema({ text, references }: SchemaText): AvroType {
  const parser = new Parser();
  for (const reference of references.values()) parser.parse(JSON.parse(reference), "");
  const type = parser.parse(JSON.parse(text), "");
  if (!branchesOf(type).every((branch) => branch.kind === "record")) throw new Error("it describes no record");
  return type;
}

/** The types that a value may have, apart from null. */
export function branchesOf(type: AvroType): readonly AvroType[] {
  return type.kind === "union" ? type.branches.filter((branch) => branch.kind !== "null") : [type];
}

export function columnsOf(type: AvroType): Schema | undefined {
  const row = columnType(type, []);
  return row.kind === "struct" ? row.fields : undefined;
}

/** What has no fixed shape, like a record that holds itself, becomes JSON text. */
function columnType(type: AvroType, within: readonly AvroType[]): DataType {
  if (within.includes(type) || within.length >= MAX_TYPE_DEPTH) return { kind: "string" };
  const inner = (child: AvroType): DataType => columnType(child, [...within, type]);
  switch (type.kind) {
    case "record":
      if (type.fields.length === 0) return { kind: "string" };
      return { kind: "struct", fields: type.fields.map(({ name, type }) => ({ name, type: inner(type) })) };
    case "array":
      return { kind: "array", element: inner(type.element) };
    case "map":
      return { kind: "map", key: { kind: "string" }, value: inner(type.element) };
    case "enum":
      return { kind: "string" };
    case "union": {
      const types = branchesOf(type).map((branch) => columnType(branch, within));
      const kinds = String(types.map(({ kind }) => kind).sort());
      if (types.length === 1 && types[0]) return types[0];
      return { kind: kinds === "bigint,int" ? "bigint" : kinds === "double,float" ? "double" : "string" };
    }
    default:
      return scalarColumnType(type);
  }
}

function scalarColumnType({ kind, logicalType = "", connectName = "", precision, scale = 0 }: AvroScalar): DataType {
  if (kind === "int" || kind === "long") {
    if (logicalType === "date" || connectName.endsWith(".Date")) return { kind: "date" };
    if (logicalType.startsWith("timestamp-")) return { kind: "timestamp" };
    if (logicalType.startsWith("local-timestamp-") || connectName.endsWith("Timestamp"))
      return { kind: "timestamp_ntz" };
    if (logicalType.startsWith("time-") || connectName.endsWith("Time")) return { kind: "string" };
  }
  if (kind !== "bytes" && kind !== "fixed") return { kind: PRIMITIVES[kind] };
  if (logicalType !== "decimal") return { kind: logicalType === "uuid" ? "string" : "binary" };
  const fits = precision !== undefined && precision <= 38 && scale >= 0 && scale <= precision;
  return fits ? { kind: "decimal", precision, scale } : { kind: "string" };
}

class Parser {
  private readonly named = new Map<string, AvroType>();

  parse(schema: unknown, namespace: string): AvroType {
    if (typeof schema === "string") return this.byName(schema, namespace);
    if (Array.isArray(schema)) return { kind: "union", branches: schema.map((each) => this.parse(each, namespace)) };
    if (typeof schema !== "object" || schema === null) throw new Error("a type is missing");
    const declaration = schema as Declaration;
    const { type } = declaration;
    switch (type) {
      case "record":
      case "error":
        return this.record(declaration, namespace);
      case "enum":
        return this.define(declaration, namespace, { kind: type, symbols: list(declaration, "symbols").map(String) });
      case "fixed":
        if (!Number.isInteger(declaration.size) || Number(declaration.size) < 0) throw new Error("a size is missing");
        return this.define(declaration, namespace, scalar(type, declaration));
      case "array":
      case "map":
        return {
          kind: type,
          element: this.parse(type === "array" ? declaration.items : declaration.values, namespace),
        };
      default:
        return isPrimitive(type) ? scalar(type, declaration) : this.parse(type, namespace);
    }
  }

  private record(declaration: Declaration, namespace: string): AvroType {
    const record: AvroRecord = { kind: "record", name: fullName(declaration, namespace), fields: [] };
    this.define(declaration, namespace, record);
    const inner = record.name.slice(0, Math.max(0, record.name.lastIndexOf(".")));
    for (const field of list(declaration, "fields") as Declaration[]) {
      if (typeof field?.name !== "string") throw new Error(`a field of ${record.name} has no name`);
      const aliases = Array.isArray(field.aliases) ? field.aliases.map(String) : [];
      record.fields.push({ name: field.name, type: this.parse(field.type, inner), aliases, default: field.default });
    }
    return record;
  }

  private define(declaration: Declaration, namespace: string, type: AvroType): AvroType {
    this.named.set(fullName(declaration, namespace), type);
    return type;
  }

  private byName(name: string, namespace: string): AvroType {
    const type = isPrimitive(name) ? { kind: name } : (this.named.get(`${namespace}.${name}`) ?? this.named.get(name));
    if (type === undefined) throw new Error(`the type "${name}" is not defined`);
    return type;
  }
}

function isPrimitive(name: unknown): name is keyof typeof PRIMITIVES {
  return typeof name === "string" && Object.hasOwn(PRIMITIVES, name);
}

function scalar(kind: AvroScalar["kind"], declaration: Declaration): AvroScalar {
  const { size, logicalType, precision, scale, "connect.name": connectName } = declaration;
  return {
    kind,
    size: Number(size),
    logicalType: String(logicalType ?? ""),
    connectName: String(connectName ?? ""),
    precision: precision === undefined ? undefined : Number(precision),
    scale: Number(scale ?? 0),
  };
}

function fullName({ name, namespace }: Declaration, enclosing: string): string {
  if (typeof name !== "string") throw new Error("a record, enum or fixed type has no name");
  const space = typeof namespace === "string" ? namespace : enclosing;
  return name.includes(".") || space === "" ? name : `${space}.${name}`;
}

function list(declaration: Declaration, key: string): unknown[] {
  const value = declaration[key];
  if (!Array.isArray(value)) throw new Error(`"${declaration.name}" has no list of ${key}`);
  return value;
}
