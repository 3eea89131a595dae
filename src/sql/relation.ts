import { quoteName } from "./quote.js";
import { duckdbType, type Field, type Schema } from "./types.js";

/** Rows that stay in DuckDB. */
export interface Relation {
  /** A DuckDB SELECT with the schema's columns, by name and in the types of `duckdbType`. Use it in parentheses. */
  readonly sql: string;
  readonly schema: Schema;
}

/**
 * The extra BIGINT column of a *traced* relation: the number of the source record that a row came from, or NULL
 * where there is no single one. It lets a row that fails late be set aside with its origin and raw bytes.
 */
export const RECORD_COLUMN = "__millrace_record";

export const RECORD_FIELD: Field = { name: RECORD_COLUMN, type: { kind: "bigint" } };

export function columnList(schema: Schema): string {
  return schema.map((field) => quoteName(field.name)).join(", ");
}

export function selectNoRows(schema: Schema): string {
  const columns = schema.map(({ name, type }) => `NULL::${duckdbType(type)} AS ${quoteName(name)}`);
  return `SELECT ${columns.join(", ")} WHERE false`;
}
