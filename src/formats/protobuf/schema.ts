import protobuf, { type Field, type MapField, type Namespace, type Type } from "protobufjs";
import { MAX_TYPE_DEPTH } from "../../sql/ddl.js";
import type { DataType, Schema } from "../../sql/types.js";

/** Registries know these files by heart, and list no reference for them. Only their types' layout matters here. */
const IMPLIED_FILES: ReadonlyMap<string, string> = new Map([
  ["google/type/date.proto", "package google.type; message Date { int32 year = 1; int32 month = 2; int32 day = 3; }"],
  [
    "confluent/type/decimal.proto",
    "package confluent.type; message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }",
  ],
]);

const WELL_KNOWN_COLUMNS: ReadonlyMap<string, DataType> = new Map([
  [".google.protobuf.Timestamp", { kind: "timestamp" }],
  [".google.type.Date", { kind: "date" }],
  [".confluent.type.Decimal", { kind: "string" }],
]);

const SCALAR_COLUMNS: readonly (readonly [RegExp, DataType])[] = [
  [/^(s?int|sfixed)32$/, { kind: "int" }],
  [/^(uint|fixed)64$/, { kind: "decimal", precision: 20, scale: 0 }],
  [/int|fixed/, { kind: "bigint" }],
  [/^float$/, { kind: "float" }],
  [/^double$/, { kind: "double" }],
  [/^bool$/, { kind: "boolean" }],
  [/^bytes$/, { kind: "binary" }],
];

/** The file's own top-level messages, in their order. An import that `find` lacks matters only if a field needs it. */
export function parseProto(text: string, find: (path: string) => string | undefined): Type[] {
  const root = new protobuf.Root();
  const pending = new Set<string>();
  const add = (source: string): string | undefined => {
    const parsed = protobuf.parse(source, root, { keepCase: true });
    for (const path of [...(parsed.imports ?? []), ...(parsed.weakImports ?? [])]) pending.add(path);
    return parsed.package;
  };
  const name = add(text);
  const messages = messagesIn(name === undefined ? root : root.define(name));
  for (const path of pending) {
    const bundled = protobuf.common.get(path);
    const source = bundled ? undefined : (find(path) ?? implied(path));
    if (bundled?.nested) root.addJSON(bundled.nested);
    if (source !== undefined) add(source);
  }
  if (messages.length === 0) throw new Error("it declares no message");
  const reached = new Set(messages);
  for (const type of reached) {
    for (const field of type.fieldsArray)
      if (field.resolve().resolvedType instanceof protobuf.Type) reached.add(field.resolvedType as Type);
    for (const nested of messagesIn(type)) reached.add(nested);
  }
  return messages;
}

export function messagesIn(namespace: Namespace): Type[] {
  return namespace.nestedArray.filter((nested) => nested instanceof protobuf.Type);
}

/** By its full name or the end of it; the first, if there is no name. */
export function messageNamed(messages: readonly Type[], name: string | undefined): Type {
  const all = new Set(messages);
  for (const type of all) {
    if (name === undefined || type.fullName.endsWith(`.${name.replace(/^\./, "")}`)) return type;
    for (const nested of messagesIn(type)) all.add(nested);
  }
  throw new Error(`it has no message "${name}", only ${[...all].map((type) => type.name).join(", ")}`);
}

/** Such as `google.protobuf.StringValue`: a scalar that can be absent. */
export function isWrapper(type: Type): boolean {
  return /^\.google\.protobuf\.(Double|Float|U?Int\d+|Bool|String|Bytes)Value$/.test(type.fullName);
}

export function columnsOf(type: Type, within: readonly Type[] = []): Schema {
  return type.fieldsArray.map((field) => {
    const element = elementType(field, [...within, type]);
    const key = (): DataType => scalarType((field as unknown as MapField).keyType);
    if (field.map) return { name: field.name, type: { kind: "map", key: key(), value: element } };
    return { name: field.name, type: field.repeated ? { kind: "array", element } : element };
  });
}

/** What has no fixed shape, like a message that holds itself, becomes JSON text. */
function elementType({ resolvedType, type }: Field, within: readonly Type[]): DataType {
  if (!(resolvedType instanceof protobuf.Type)) return scalarType(resolvedType ? "string" : type);
  if (within.includes(resolvedType) || within.length >= MAX_TYPE_DEPTH / 2) return { kind: "string" };
  const fields = columnsOf(resolvedType, within);
  if (fields[0] === undefined) return { kind: "string" };
  if (isWrapper(resolvedType)) return fields[0].type;
  return WELL_KNOWN_COLUMNS.get(resolvedType.fullName) ?? { kind: "struct", fields };
}

function scalarType(name: string): DataType {
  return SCALAR_COLUMNS.find(([pattern]) => pattern.test(name))?.[1] ?? { kind: "string" };
}

function implied(path: string): string | undefined {
  const source = IMPLIED_FILES.get(path);
  return source && `syntax = "proto3"; ${source}`;
}
