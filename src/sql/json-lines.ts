import { castToString } from "./dialect/cast.js";
import { quoteName, quoteText } from "./quote.js";
import type { Relation } from "./relation.js";
import type { DataType, Schema } from "./types.js";

/** A SELECT of one column `line`: each row as a JSON object, with its NULLs and every digit. */
export function selectJsonLines({ sql, schema }: Relation, timeZone: string): string {
  return `SELECT ${objectOf(schema, quoteName, timeZone, 0)} AS line FROM (${sql})`;
}

function objectOf(fields: Schema, sqlOf: (name: string) => string, timeZone: string, depth: number): string {
  const members = fields.map(({ name, type }, index) => {
    const key = quoteText(`${index === 0 ? "" : ","}${JSON.stringify(name)}:`);
    return `${key}, ${jsonOf(sqlOf(name), type, timeZone, depth)}`;
  });
  return `concat('{', ${members.join(", ")}, '}')`;
}

function jsonOf(value: string, type: DataType, timeZone: string, depth: number): string {
  return `CASE WHEN ${value} IS NULL THEN 'null' ELSE ${presentJsonOf(value, type, timeZone, depth)} END`;
}

function presentJsonOf(value: string, type: DataType, timeZone: string, depth: number): string {
  const item = `__item${depth}`;
  const joined = (list: string, each: string): string =>
    `array_to_string(list_transform(${list}, lambda ${item}: ${each}), ',')`;
  const quoted = (text: string): string => `to_json(${text})::VARCHAR`;
  switch (type.kind) {
    case "boolean":
    case "tinyint":
    case "smallint":
    case "int":
    case "bigint":
      return `${value}::VARCHAR`;
    case "decimal":
      return `regexp_replace(${value}::VARCHAR, '^(-?)\\.', '\\10.')`;
    case "float":
    case "double":
      return `CASE WHEN isfinite(${value}) THEN ${value}::VARCHAR ELSE ${quoted(castToString(value, type, timeZone))} END`;
    case "binary":
      return quoted(`base64(${value})`);
    case "array":
      return `concat('[', ${joined(value, jsonOf(item, type.element, timeZone, depth + 1))}, ']')`;
    case "map": {
      const key = quoted(castToString(`${item}.key`, type.key, timeZone));
      const entry = `${key} || ':' || ${jsonOf(`${item}.value`, type.value, timeZone, depth + 1)}`;
      return `concat('{', ${joined(`map_entries(${value})`, entry)}, '}')`;
    }
    case "struct":
      return objectOf(type.fields, (name) => `struct_extract(${value}, ${quoteText(name)})`, timeZone, depth);
    default:
      return quoted(castToString(value, type, timeZone));
  }
}
