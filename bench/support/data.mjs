import { existsSync, mkdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { DuckDBInstance } from "@duckdb/node-api";

export const SCHEMA =
  "id BIGINT, ts TIMESTAMP, quantity INT, country STRING, account STRING, path STRING, amount DECIMAL(12,2), paid BOOLEAN";

export const TABLE = `CREATE TABLE bench.events (
  id BIGINT NOT NULL, ts DATETIME, quantity INT, country VARCHAR(8), account VARCHAR(32), path VARCHAR(64),
  amount DECIMAL(12,2), paid BOOLEAN
) DUPLICATE KEY(id) DISTRIBUTED BY HASH(id)`;

/** The same columns, as DuckDB's readers take them. */
export const COLUMNS = `{id: 'BIGINT', ts: 'TIMESTAMP', quantity: 'INTEGER', country: 'VARCHAR', account: 'VARCHAR',
  path: 'VARCHAR', amount: 'DECIMAL(12,2)', paid: 'BOOLEAN'}`;

const CACHE = fileURLToPath(new URL("../../.cache/bench", import.meta.url));
const ROWS_PER_FILE = 500_000;
const CHECKSUM = "sum(hash(id, ts, quantity, country, account, path, amount, paid))::VARCHAR";

/** A SELECT of the standard rows, about 84 bytes each as CSV. A hundred share each second. */
export function standardRows(first, end) {
  return `SELECT i AS id, TIMESTAMP '2026-01-01' + to_seconds(i // 100) AS ts, (hash(i, 1) % 1000)::INT AS quantity,
    ['DE', 'US', 'CN', 'BR', 'IN', 'NG', 'FR', 'JP'][1 + (hash(i, 2) % 8)::INT] AS country,
    'user_' || hash(i, 3) % 1000000 AS account,
    '/catalog/' || hash(i, 4) % 500 || '/item/' || hash(i, 5) % 1000000 AS path,
    ((hash(i, 6) % 100000)::INT * 0.01)::DECIMAL(12,2) AS amount, hash(i, 7) % 3 = 0 AS paid
    FROM range(${first}, ${end}) AS numbers(i)`;
}

export async function duckdb(sql) {
  const instance = await DuckDBInstance.create(":memory:", { memory_limit: "1GB" });
  const connection = await instance.connect();
  try {
    return (await connection.runAndReadAll(sql)).getRowsJS();
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

/** A folder of `csv` or `json` files, made once and kept under its `name`. */
export async function dataFiles(
  format,
  rows,
  { name = "standard", select = standardRows, perFile = ROWS_PER_FILE } = {},
) {
  const directory = join(CACHE, `${name}-${format}-${rows}`);
  if (existsSync(directory)) return directory;
  const unfinished = `${directory}.tmp`;
  rmSync(unfinished, { recursive: true, force: true });
  mkdirSync(unfinished, { recursive: true });
  const options = format === "csv" ? "FORMAT csv, HEADER false" : "FORMAT json";
  const copies = [];
  for (let first = 0; first < rows; first += perFile) {
    const file = join(unfinished, `${String(copies.length).padStart(6, "0")}.${format}`);
    copies.push(`COPY (${select(first, Math.min(rows, first + perFile))}) TO ${literal(file)} (${options})`);
  }
  await duckdb(copies.join(";"));
  renameSync(unfinished, directory);
  return directory;
}

export async function checksumOfInput(rows, condition = "true") {
  return (await duckdb(`SELECT ${CHECKSUM} FROM (${standardRows(0, rows)}) WHERE ${condition}`))[0][0];
}

export async function checksumOfLoaded(path) {
  const tsv = `read_csv(${literal(path)}, columns = ${COLUMNS}, delim = '\t', quote = '', header = false, auto_detect = false)`;
  return (await duckdb(`SELECT ${CHECKSUM} FROM ${tsv}`))[0][0];
}

export function literal(text) {
  return `'${text.replaceAll("'", "''")}'`;
}
