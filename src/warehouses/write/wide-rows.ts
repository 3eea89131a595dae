import { type Connection, SqlError } from "../../sql/database.js";
import { quoteName } from "../../sql/quote.js";
import { columnList, type Relation } from "../../sql/relation.js";
import { selectNumbered, withTable } from "../../sql/values/tables.js";
import { ROW_COLUMN } from "../sink.js";

const SLICE_BYTES = 2 * 1024 ** 2;
const MAX_SLICES = 200;

/**
 * DuckDB works on 2,048 rows at a time however wide they are, and reserves six times a text's length to escape it.
 * Where `work` runs out of memory, it gets the same rows again, in slices of few bytes.
 */
export async function withinMemory<T>(
  rows: Relation,
  connection: Connection,
  work: (sql: string) => Promise<T>,
): Promise<T> {
  try {
    return await work(rows.sql);
  } catch (error) {
    if (!(error instanceof SqlError && error.causedByMemory)) throw error;
  }
  return withTable(connection, `SELECT ${columnList(rows.schema)} FROM (${rows.sql})`, async (table) => {
    const numbered = `(${selectNumbered(table, rows.schema, ROW_COLUMN)})`;
    const width = rows.schema.map(({ name }) => `coalesce(strlen(CAST(${quoteName(name)} AS VARCHAR)), 0)`);
    const slices = await connection.rows<{ first: bigint; last: bigint }>(
      `SELECT min(id) AS first, max(id) AS last FROM (
        SELECT id, sum(bytes) OVER (ORDER BY id) // greatest(${SLICE_BYTES}, sum(bytes) OVER () // ${MAX_SLICES}) AS slice
        FROM (SELECT ${ROW_COLUMN} AS id, list_sum([${width.join(", ")}]) AS bytes FROM ${numbered})
      ) GROUP BY slice ORDER BY slice`,
    );
    const selects = slices.map(
      ({ first, last }) => `SELECT * FROM ${numbered} WHERE ${ROW_COLUMN} BETWEEN ${first} AND ${last}`,
    );
    return work(selects.join(" UNION ALL ") || `SELECT * FROM ${table}`);
  });
}
