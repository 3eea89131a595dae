import { suggest } from "../../../common/nearest.js";
import { formatName, formatType } from "../../ddl.js";
import { quoteName } from "../../quote.js";
import { type Field, isIntegral, type Schema } from "../../types.js";
import { cast, coerce } from "../cast.js";
import {
  arrayType,
  bind,
  type Expr,
  fieldOf,
  INT,
  nullOf,
  retyped,
  textLiteral,
  typed,
  variable,
} from "../expression.js";
import { references } from "../plan.js";
import { refuse } from "../refusal.js";

/** `value.name`: a struct's field, that field of each struct in an array, or a map's value. */
export function member(value: Expr, name: string, timeZone: string): Expr {
  const { type } = value;
  if (type.kind === "struct") return pinned(fieldOf(value, findField(type.fields, name)), value);
  if (type.kind === "map") return subscript(value, textLiteral(name), timeZone);
  if (type.kind !== "array" || type.element.kind !== "struct") {
    refuse(
      `${formatType(type)} has no field ${formatName(name)}.`,
      "Only structs, maps and arrays of structs have fields.",
    );
  }
  const item = variable(type.element);
  const field = fieldOf(item, findField(type.element.fields, name));
  return typed(`list_transform(${value.sql}, lambda ${item.sql}: ${field.sql})`, arrayType(field.type));
}

/** `value[key]` */
export function subscript(value: Expr, key: Expr, timeZone: string): Expr {
  return pinned(lookUp(value, key, timeZone), value);
}

/** DuckDB gives a part of a constant NULL no type. */
function pinned(part: Expr, whole: Expr): Expr {
  return references(whole.sql).length === 0 ? retyped(part.sql, part.type) : part;
}

function lookUp(value: Expr, key: Expr, timeZone: string): Expr {
  const { type } = value;
  if (type.kind === "map" && key.value === null) return nullOf(type.value);
  if (type.kind === "map")
    return typed(`map_extract_value(${value.sql}, ${coerce(key, type.key, timeZone).sql})`, type.value);
  const holdsFields = type.kind === "struct" || (type.kind === "array" && type.element.kind === "struct");
  if (holdsFields && typeof key.value === "string" && key.type.kind === "string")
    return member(value, key.value, timeZone);
  if (type.kind !== "array" || !(isIntegral(key.type) || key.type.kind === "void")) {
    refuse(
      `${formatType(type)} cannot be indexed by ${formatType(key.type)}.`,
      "Index an array by an integer, or a map by a key.",
    );
  }
  const index = cast(key, INT, timeZone);
  if (index.value === null) return nullOf(type.element);
  if (typeof index.value === "number") {
    return index.value < 0
      ? nullOf(type.element)
      : typed(`list_extract(${value.sql}, ${index.value + 1})`, type.element);
  }
  const position = bind([index], ({ sql }) => `CASE WHEN ${sql} >= 0 THEN CAST(${sql} AS BIGINT) + 1 END`);
  return typed(`list_extract(${value.sql}, ${position})`, type.element);
}

/** `(a, b)` */
export function rowOf(values: readonly Expr[]): Expr {
  const fields = values.map(({ name, type }, index) => ({ name: name ?? `col${index + 1}`, type }));
  const names = new Set(fields.map(({ name }) => name.toLowerCase()));
  if (values.length === 0) refuse("The brackets are empty.", "Put an expression in them.");
  if (names.size < fields.length) refuse("Two fields of this struct have one name.", "Give one of them an alias.");
  const parts = fields.map(({ name }, index) => `${quoteName(name)} := ${values[index]?.sql}`);
  return typed(`struct_pack(${parts.join(", ")})`, { kind: "struct", fields });
}

function findField(fields: Schema, name: string): Field {
  const names = fields.map((field) => field.name);
  const found = fields.find((field) => field.name.toLowerCase() === name.toLowerCase());
  return found ?? refuse(`The struct has no field ${formatName(name)}.`, suggest(name, names));
}
