import type { DataType, Schema } from "./types.js";

/** The names that Spark's tree has for some types. */
const NAMES: Partial<Record<DataType["kind"], string>> = {
  tinyint: "byte",
  smallint: "short",
  int: "integer",
  bigint: "long",
};

/** A schema as Spark's `printSchema` draws it. Every column may be NULL here. */
export function formatSchemaTree(schema: Schema): string {
  return `${["root", ...schema.flatMap(({ name, type }) => branch(name, type, "nullable", " |"))].join("\n")}\n`;
}

function branch(name: string, type: DataType, nullability: string | undefined, stem: string): string[] {
  const line = `${stem}-- ${name}: ${typeName(type)}${nullability === undefined ? "" : ` (${nullability} = true)`}`;
  const next = `${stem}    |`;
  switch (type.kind) {
    case "array":
      return [line, ...branch("element", type.element, "containsNull", next)];
    case "map":
      return [
        line,
        ...branch("key", type.key, undefined, next),
        ...branch("value", type.value, "valueContainsNull", next),
      ];
    case "struct":
      return [line, ...type.fields.flatMap((field) => branch(field.name, field.type, "nullable", next))];
    default:
      return [line];
  }
}

function typeName(type: DataType): string {
  return type.kind === "decimal" ? `decimal(${type.precision},${type.scale})` : (NAMES[type.kind] ?? type.kind);
}
