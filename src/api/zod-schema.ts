import type { z } from "zod";
import { ConfigError } from "../common/errors.js";
import { MAX_TYPE_DEPTH, parseType } from "../sql/ddl.js";
import type { DataType } from "../sql/types.js";
import type { Row, Value } from "../sql/values/to-js.js";

/** A zod type's SQL type, and the way from that type's values back to what zod promises. */
export interface Typed {
  readonly type: DataType;
  readonly revive: (value: Value) => unknown;
}

type Zod = z.core.$ZodType & { readonly meta?: () => Readonly<Record<string, unknown>> | undefined };

const asItIs = (value: Value): Value => value;
const simple = (ddl: string, revive: Typed["revive"] = asItIs): Typed => ({ type: parseType(ddl), revive });

/** Reads the definition rather than testing classes, as the user's zod may be another copy than ours. */
export function typeOfZod(schema: Zod, path = "the schema", depth = 0): Typed {
  if (depth > MAX_TYPE_DEPTH) throw unsupported(path, "nests too deeply");
  const inner = (part: Zod, name = path): Typed => typeOfZod(part, name, depth + 1);
  const { def } = (schema as z.core.$ZodTypes)._zod;
  const declared = schema.meta?.()?.sqlType;
  if (typeof declared === "string") return simple(declared, def.type === "number" ? nullOr(Number) : asItIs);
  switch (def.type) {
    case "string":
      return simple("format" in def && def.format === "date" ? "DATE" : "STRING");
    case "enum":
      return ofValues(Object.values(def.entries), path);
    case "literal":
      return ofValues(def.values, path);
    case "boolean":
      return simple("BOOLEAN");
    case "bigint":
      return simple("BIGINT");
    case "date":
      return simple("TIMESTAMP");
    case "number":
      return ofNumber([def, ...(def.checks ?? []).map((check) => check._zod.def)]);
    case "nullable":
    case "default":
    case "readonly":
      return inner(def.innerType);
    case "optional": {
      const { type, revive } = inner(def.innerType);
      const takesNull = def.innerType._zod.def.type === "nullable";
      return { type, revive: (value) => (value === null && !takesNull ? undefined : revive(value)) };
    }
    case "pipe":
      return inner(def.out);
    case "array": {
      const { type, revive } = inner(def.element);
      return { type: { kind: "array", element: type }, revive: nullOr((list) => (list as Value[]).map(revive)) };
    }
    case "map":
    case "record":
      return ofMap(inner(def.keyType), inner(def.valueType), def.type);
    case "object":
      return ofObject(Object.entries(def.shape).map(([name, field]) => ({ name, ...inner(field, name) })));
    default:
      throw unsupported(path, `is of zod's type "${def.type}"`);
  }
}

function nullOr(revive: Typed["revive"]): Typed["revive"] {
  return (value) => (value === null ? null : revive(value));
}

function ofNumber(definitions: readonly object[]): Typed {
  const formats = definitions.map((definition) => ("format" in definition ? definition.format : undefined));
  if (formats.includes("int32")) return simple("INT");
  if (formats.includes("safeint") || formats.includes("uint32")) return simple("BIGINT", nullOr(Number));
  return simple(formats.includes("float32") ? "FLOAT" : "DOUBLE");
}

function ofValues(values: readonly unknown[], path: string): Typed {
  if (values.every((value) => typeof value === "string")) return simple("STRING");
  throw unsupported(path, "has choices that are not all text");
}

function ofMap(key: Typed, value: Typed, form: "map" | "record"): Typed {
  const revive = (map: Value): unknown => {
    const entries = [...(map as Map<Value, Value>)].map(
      ([name, item]) => [key.revive(name), value.revive(item)] as const,
    );
    return form === "map" ? new Map(entries) : Object.fromEntries(entries);
  };
  return { type: { kind: "map", key: key.type, value: value.type }, revive: nullOr(revive) };
}

function ofObject(fields: readonly (Typed & { readonly name: string })[]): Typed {
  return {
    type: { kind: "struct", fields: fields.map(({ name, type }) => ({ name, type })) },
    revive: nullOr((row) =>
      Object.fromEntries(fields.map(({ name, revive }) => [name, revive((row as Row)[name] ?? null)])),
    ),
  };
}

function unsupported(path: string, why: string): ConfigError {
  return new ConfigError("BAD_SCHEMA", {
    problem: `No SQL type follows from ${path}, which ${why}.`,
    remedy: 'Name one, as in z.string().meta({ sqlType: "DECIMAL(10,2)" }).',
  });
}
