import { type Connection, SqlError } from "../../sql/database.js";
import { quotePath } from "../../sql/quote.js";
import type { ParquetPiece } from "../format.js";
import { type Stored, storedAs } from "./columns.js";

/** What a Parquet file's footer says. */
export interface ParquetFile {
  readonly columns: ReadonlyMap<string, Stored>;
  /** Files with the same one can share a scan. */
  readonly signature: string;
  readonly rows: number;
  readonly pieces: ParquetPiece[];
}

/** DuckDB's names for a row's place, which a file's own column of that name would hide. */
const PLACE_COLUMNS = ["file_row_number", "file_index"];

export function scanOf(paths: readonly string[]): string {
  return `read_parquet([${paths.map(quotePath).join(", ")}], hive_partitioning = false)`;
}

/** Undefined where the footer cannot be read, as while the file is being written. */
export async function describeFile(connection: Connection, path: string): Promise<ParquetFile | undefined> {
  let groups: { rows: bigint; bytes: bigint; int96: string[] | null }[];
  try {
    groups = await connection.rows(`
      SELECT any_value(row_group_num_rows) AS rows, any_value(row_group_bytes) AS bytes,
        list(path_in_schema) FILTER (type = 'INT96') AS int96
      FROM parquet_metadata(${quotePath(path)}) GROUP BY row_group_id ORDER BY row_group_id`);
  } catch (error) {
    if (error instanceof SqlError && /^(Invalid|Serialization|Not implemented)/.test(error.message)) return undefined;
    throw error;
  }
  const empty = await connection.native.run(`SELECT * FROM ${scanOf([path])} LIMIT 0`);
  const int96 = groups[0]?.int96 ?? [];
  const isInt96 = (name: string): boolean => int96.some((leaf) => leaf === name || leaf.startsWith(`${name}, `));
  const names = empty.columnNames();
  const columns = new Map(names.map((name, at) => [name, storedAs(empty.columnType(at), isInt96(name))]));

  let rows = 0;
  const pieces = groups.map((group) => {
    const firstRow = rows;
    rows += Number(group.rows);
    // A dictionary can make the stored size far smaller than the rows will be.
    return {
      path,
      firstRow,
      rows: rows - firstRow,
      bytes: Math.max(Number(group.bytes), (rows - firstRow) * names.length * 8),
    };
  });
  if (!names.some((name) => PLACE_COLUMNS.includes(name.toLowerCase()))) {
    return { columns, signature: JSON.stringify([names, empty.columnTypes().map(String), int96]), rows, pieces };
  }
  const bytes = pieces.reduce((sum, piece) => sum + piece.bytes, 0);
  return { columns, signature: path, rows, pieces: [{ path, firstRow: 0, rows, bytes }] };
}
