import { convert } from "../load/casts.js";
import { Refusal } from "../refusal.js";
import type { Flavor } from "../settings.js";
import { type Column, sameName, type Table } from "../storage/catalog.js";
import { AGGREGATIONS } from "../storage/merge.js";
import { isNested, isSketch, literal, storedType } from "../storage/types.js";
import { parseType } from "./parse-type.js";
import { type Cursor, sourceOf } from "./tokens.js";
import { translate } from "./translate.js";

/** `nullable` is what holds where the definition does not say. */
export function parseColumn(cursor: Cursor, flavor: Flavor, id: number): Column & { saysNull?: boolean } {
  const name = cursor.name();
  const column: Column = { id, name, type: parseType(cursor, flavor), nullable: true, key: false, comment: "" };
  let saysNull = false;
  for (;;) {
    const word = cursor.accept(...AGGREGATIONS, "KEY", "NOT NULL", "NULL", "DEFAULT", "AUTO_INCREMENT", "COMMENT");
    if (word === "KEY") column.key = true;
    else if (word === "NOT NULL") column.nullable = false;
    else if (word === "NULL") saysNull = true;
    else if (word === "DEFAULT") parseDefault(cursor, column, flavor);
    else if (word === "COMMENT") column.comment = cursor.string();
    else if (word === "AUTO_INCREMENT") column.nextValue = cursor.sees("(") ? Number(sourceOf(cursor.group())) : 1;
    else if (word) column.aggregation = word;
    else if (cursor.accept("GENERATED ALWAYS AS", "AS")) parseGenerated(cursor, column, flavor);
    else return saysNull ? { ...column, saysNull } : column;
  }
}

function parseDefault(cursor: Cursor, column: Column, flavor: Flavor): void {
  if (cursor.accept("NULL")) return;
  if (cursor.sees("(") || cursor.sees("CURRENT_TIMESTAMP") || cursor.sees("CURRENT_DATE")) {
    const tokens = cursor.sees("(") ? cursor.group() : [cursor.next()];
    const digits = cursor.sees("(") ? `(${Number(sourceOf(cursor.group()))})` : "";
    const text = sourceOf(tokens) + digits;
    column.default = { text, sql: digits ? `sandbox_now${digits}` : translate(tokens, { flavor }) };
    return;
  }
  const text = (cursor.accept("-") ?? "") + cursor.next().value;
  const sql = isSketch(column.type) ? "[]" : literal(text);
  column.default = { text, sql: isNested(column.type) || isSketch(column.type) ? sql : convert(sql, column.type) };
}

function parseGenerated(cursor: Cursor, column: Column, flavor: Flavor): void {
  const tokens = cursor.until(",", "COMMENT", "NOT NULL", "FIRST", "AFTER");
  const sql = `TRY(CAST(${translate(tokens, { flavor })} AS ${storedType(column.type)}))`;
  column.generated = { text: sourceOf(tokens), sql };
}

/** The rules that both servers have for a table's columns. */
export function checkColumns({ columns, model }: Table): void {
  for (const [index, column] of columns.entries()) {
    const { name, type, key, aggregation } = column;
    if (columns.findIndex((other) => sameName(other.name, name)) < index) refuse(`Duplicate column name '${name}'`);
    if (key && columns[index - 1]?.key === false) refuse("Key columns must be the first few columns of the schema");
    if (key && (isNested(type) || isSketch(type) || ["float", "double", "json", "string"].includes(type.kind))) {
      refuse(`Invalid data type of key column '${name}': '${type.kind.toUpperCase()}'`);
    }
    if (key && model === "PRIMARY" && column.nullable) refuse(`primary key column[${name}] cannot be nullable`);
    const aggregates = model === "AGGREGATE" && !key;
    if (aggregates && !aggregation) refuse(`AGG_KEYS table should specify aggregate type for non-key column[${name}]`);
    if (!aggregates && aggregation) refuse(`Column[${name}] of a ${model} KEY table cannot have an aggregate type`);
    if (column.nextValue !== undefined && type.kind !== "bigint") refuse("The AUTO_INCREMENT column must be BIGINT");
  }
}

function refuse(reason: string): never {
  throw new Refusal(reason);
}
