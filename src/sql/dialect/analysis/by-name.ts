import { quoteName } from "../../quote.js";
import type { DataType, Field, Schema } from "../../types.js";
import { sameType } from "../coercion.js";
import { arrayType, bind, type Expr, fieldOf, nullOf, typed, variable } from "../expression.js";
import { columnExpr } from "../plan.js";
import { refuse } from "../refusal.js";
import type { Analysis } from "./context.js";
import { type Rows, Stage } from "./scope.js";

/** Puts the columns of both sides of `unionByName` in one order, and the fields of their structs too. */
export function alignByName(sides: readonly [Rows, Rows], allowMissing: boolean, analysis: Analysis): [Rows, Rows] {
  const [left, right] = sides;
  const wanted = mergedFields(schemaOf(left), schemaOf(right), allowMissing);
  const align = (rows: Rows): Rows => {
    const stage = new Stage(analysis, rows.plan);
    const attributes = wanted.map(({ name, type }) => {
      const own = named(rows.attributes, name);
      const column = stage.columnFor(own === undefined ? nullOf(type) : reshaped(columnExpr(own.column), type));
      return { name, qualifiers: own?.qualifiers ?? [], column };
    });
    return { plan: stage.plan, attributes };
  };
  return [align(left), align(right)];
}

function schemaOf({ attributes }: Rows): Schema {
  if (new Set(attributes.map(({ name }) => name.toLowerCase())).size < attributes.length)
    refuse("unionByName met two columns of one name.", "Rename one of them.");
  return attributes.map(({ name, column }) => ({ name, type: column.type }));
}

function named<Item extends { readonly name: string }>(items: readonly Item[], name: string): Item | undefined {
  return items.find((item) => item.name.toLowerCase() === name.toLowerCase());
}

/** The left side's fields, then those that only the right has. Plain types are widened later, by the union. */
function mergedFields(left: Schema, right: Schema, allowMissing: boolean): Field[] {
  return [...left, ...right.filter(({ name }) => named(left, name) === undefined)].map((field) => {
    const [first, second] = [named(left, field.name), named(right, field.name)];
    if (first && second) return { name: field.name, type: merged(first.type, second.type, allowMissing) };
    if (allowMissing) return field;
    return refuse(`Only one side of unionByName has the column "${field.name}".`, "Allow missing columns, or drop it.");
  });
}

function merged(left: DataType, right: DataType, allowMissing: boolean): DataType {
  if (left.kind === "array" && right.kind === "array")
    return arrayType(merged(left.element, right.element, allowMissing));
  if (left.kind !== "struct" || right.kind !== "struct") return left;
  return { kind: "struct", fields: mergedFields(left.fields, right.fields, allowMissing) };
}

function reshaped(value: Expr, shape: DataType): Expr {
  const { type } = value;
  if (sameType(type, shape)) return value;
  if (type.kind === "array" && shape.kind === "array") {
    const item = variable(type.element);
    const element = reshaped(item, shape.element);
    return typed(`list_transform(${value.sql}, lambda ${item.sql}: ${element.sql})`, arrayType(element.type));
  }
  if (type.kind !== "struct" || shape.kind !== "struct") return value;
  const fields: Field[] = [];
  const sql = bind([value], (struct) => {
    const members = shape.fields.map(({ name, type: wanted }) => {
      const own = named(type.fields, name);
      const member = own === undefined ? nullOf(wanted) : reshaped(fieldOf(struct, own), wanted);
      fields.push({ name, type: member.type });
      return `${quoteName(name)} := ${member.sql}`;
    });
    return `CASE WHEN ${struct.sql} IS NOT NULL THEN struct_pack(${members.join(", ")}) END`;
  });
  return typed(sql, { kind: "struct", fields });
}
