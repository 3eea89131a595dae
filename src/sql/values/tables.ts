import { DuckDBDataChunk, type DuckDBValue } from "@duckdb/node-api";
import type { Connection } from "../database.js";
import { quoteName } from "../quote.js";
import { duckdbType, type Field, type Schema } from "../types.js";

/** The most that a DuckDB chunk holds. */
const CHUNK_ROWS = 2048;

let tableCount = 0;

/** A name for a temporary table, unique in the process. */
export function newTableName(): string {
  return `__rows_${tableCount++}`;
}

export async function createTable(connection: Connection, table: string, schema: Schema): Promise<void> {
  const columns = schema.map(({ name, type }) => `${quoteName(name)} ${duckdbType(type)}`);
  await connection.run(`CREATE TEMPORARY TABLE ${table} (${columns.join(", ")})`);
}

/** For rows that are read several times: a query that calls `rand()` would give other rows each time. */
export async function withTable<T>(
  connection: Connection,
  select: string,
  work: (table: string) => Promise<T>,
): Promise<T> {
  const table = newTableName();
  await connection.run(`CREATE TEMPORARY TABLE ${table} AS ${select}`);
  try {
    return await work(table);
  } finally {
    await connection.run(`DROP TABLE ${table}`);
  }
}

export async function appendRows(
  connection: Connection,
  table: string,
  rows: readonly (readonly DuckDBValue[])[],
): Promise<void> {
  const appender = await connection.native.createAppender(table, "main", "temp");
  try {
    const types = Array.from({ length: appender.columnCount }, (_, index) => appender.columnType(index));
    for (let start = 0; start < rows.length; start += CHUNK_ROWS) {
      const chunk = DuckDBDataChunk.create(types);
      chunk.setRows(rows.slice(start, start + CHUNK_ROWS));
      appender.appendDataChunk(chunk);
    }
    appender.flushSync();
  } finally {
    appender.closeSync();
  }
}

/**
 * A SELECT of all of a table's columns, and of each row's place in it as `numberColumn`. The columns are renamed on
 * the way, as one of the user's that is called `rowid` would hide DuckDB's own.
 */
export function selectNumbered(table: string, columns: readonly Pick<Field, "name">[], numberColumn: string): string {
  const items = columns.map(({ name }, place) => `stored.c${place} AS ${quoteName(name)}`);
  const aliases = columns.map((_, place) => `c${place}`).join(", ");
  return `SELECT ${items.join(", ")}, stored.rowid AS ${numberColumn} FROM ${table} AS stored(${aliases})`;
}

/**
 * Reads a whole table in order, a page at a time. Each page is a finished query, so that the connection is free
 * between pages, and because DuckDB's own streaming ends as if complete when it fails.
 */
export async function* readPages(connection: Connection, table: string): AsyncIterable<DuckDBValue[][]> {
  const pageRows = 8 * CHUNK_ROWS;
  const names = (await connection.values(`DESCRIBE ${table}`)).map((_, place) => ({ name: `c${place}` }));
  const rows = `(${selectNumbered(table, names, "place")})`;
  const [extent] = await connection.rows<{ last: bigint | null }>(`SELECT max(place) AS last FROM ${rows}`);
  for (let start = 0; start <= (extent?.last ?? -1n); start += pageRows) {
    yield await connection.values(
      `SELECT * EXCLUDE (place) FROM ${rows} WHERE place >= ${start} AND place < ${start + pageRows}`,
    );
  }
}
