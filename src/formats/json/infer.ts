import { MAX_TYPE_DEPTH } from "../../sql/ddl.js";
import type { DataType, Schema } from "../../sql/types.js";
import { type ByteText, fromByteText } from "../byte-text.js";
import { numberType, STRING, settled, UNKNOWN, widen } from "../infer.js";
import type { JsonOptions } from "../options.js";
import { frame } from "./framing.js";
import { Bare, JsonObject, type JsonValue } from "./parser.js";

export function inferJsonType(value: JsonValue, primitivesAsString = false, depth = 0): DataType {
  if (value === null) return UNKNOWN;
  if (typeof value === "string" || depth >= MAX_TYPE_DEPTH) return STRING;
  const inner = (item: JsonValue): DataType => inferJsonType(item, primitivesAsString, depth + 1);
  if (Array.isArray(value)) return { kind: "array", element: value.map(inner).reduce(widen, UNKNOWN) };
  if (value instanceof Bare) {
    if (primitivesAsString) return STRING;
    return value.token === "true" || value.token === "false" ? { kind: "boolean" } : numberType(value.token);
  }
  const named = value.members.filter(({ key }) => key !== "" && !key.includes("\0"));
  const fields = named.map((member) => ({ name: fromByteText(member.key), type: inner(member.value) }));
  return widen({ kind: "struct", fields: [] }, { kind: "struct", fields });
}

/** Columns are sorted by name, as Spark's are. */
export function inferJsonSchema(heads: readonly { text: ByteText; final: boolean }[], options: JsonOptions): Schema {
  let type = UNKNOWN;
  for (const { text, final } of heads) {
    let found = frame(text, 0, final, undefined, options);
    for (; found !== undefined; found = frame(text, found.next, final, found.within, options)) {
      if (found.value instanceof JsonObject) type = widen(type, inferJsonType(found.value, options.primitivesAsString));
      if (found.next >= text.length) break;
    }
  }
  const record = sorted(settled(type));
  return record.kind === "struct" ? record.fields : [];
}

function sorted(type: DataType): DataType {
  if (type.kind === "array") return { kind: "array", element: sorted(type.element) };
  if (type.kind !== "struct") return type;
  const fields = type.fields.map((field) => ({ name: field.name, type: sorted(field.type) }));
  return { kind: "struct", fields: fields.sort((a, b) => (a.name < b.name ? -1 : 1)) };
}
