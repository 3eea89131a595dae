import type { Connection } from "./database.js";
import { castToString } from "./dialect/cast.js";
import { quoteName } from "./quote.js";
import type { Relation } from "./relation.js";
import type { Field } from "./types.js";

export type TextRow = (string | null)[];

/** The first rows of a relation, each value as Spark's `show` prints it. */
export async function textRows(
  connection: Connection,
  { sql, schema }: Relation,
  limit: number,
  timeZone: string,
): Promise<TextRow[]> {
  const cells = schema.map((field) => displayed(field, timeZone)).join(", ");
  const rows = await connection.values(
    `SELECT ${cells} FROM (${sql})${Number.isFinite(limit) ? ` LIMIT ${limit}` : ""}`,
  );
  return rows.map((row) => row.map((cell) => (cell === null ? null : String(cell))));
}

function displayed({ name, type }: Field, timeZone: string): string {
  if (type.kind !== "binary") return castToString(quoteName(name), type, timeZone);
  return `'[' || trim(regexp_replace(hex(${quoteName(name)}), '..', '\\0 ', 'g')) || ']'`;
}
