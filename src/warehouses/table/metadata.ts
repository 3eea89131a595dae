import { isDeepStrictEqual } from "node:util";
import { type MysqlClient, type MysqlRow, StatementError } from "../client/mysql.js";
import { type Fields, fieldsOf, listOf, textOf } from "../client/reply.js";
import { parseColumnType } from "./column-type.js";
import { type Column, quoteTableName, type Table, type TableName, unquote } from "./table.js";

const MODELS: ReadonlyMap<string, Table["model"]> = new Map([
  ["PRI", "primary"],
  ["UNI", "unique"],
  ["AGG", "aggregate"],
  ["DUP", "duplicate"],
] as const);

interface TableRead {
  readonly rows: readonly MysqlRow[];
  readonly table: Table;
}

/** `SHOW CREATE TABLE` lists every partition, so it is asked again only when the columns have changed. */
const tablesRead = new WeakMap<MysqlClient, Map<string, TableRead>>();
const MAX_REMEMBERED_TABLES = 1000;

/** Reads `information_schema.columns`. `datetimeScale` is that of a bare DATETIME. */
export async function readColumns(
  mysql: MysqlClient,
  name: TableName,
  datetimeScale: number,
  signal: AbortSignal,
): Promise<Table | undefined> {
  // Releases differ in which columns this view has.
  const sql = "SELECT * FROM information_schema.columns WHERE TABLE_SCHEMA = ? AND TABLE_NAME = ?";
  const rows = await mysql.query(sql, [name.database, name.table], signal);
  if (rows.length === 0) return undefined;
  rows.sort((one, other) => Number(one.ORDINAL_POSITION) - Number(other.ORDINAL_POSITION));
  const known = tablesRead.get(mysql) ?? new Map<string, TableRead>();
  tablesRead.set(mysql, known);
  const key = quoteTableName(name);
  const last = known.get(key);
  if (last !== undefined && isDeepStrictEqual(last.rows, rows)) return last.table;

  const definitions = await readDefinitions(mysql, name, signal);
  const table: Table = {
    name,
    model: MODELS.get(rows.find((row) => row.COLUMN_KEY)?.COLUMN_KEY ?? "") ?? "duplicate",
    columns: rows.map((row) => columnOf(row, definitions.get(row.COLUMN_NAME ?? "") ?? "", datetimeScale)),
  };
  if (known.size >= MAX_REMEMBERED_TABLES) known.clear();
  known.set(key, { rows, table });
  return table;
}

/**
 * Each column's line of `SHOW CREATE TABLE`, without its name. Some releases tell only there what is nullable, has a
 * default or is filled by the server, and what a struct's fields are called.
 */
async function readDefinitions(mysql: MysqlClient, name: TableName, signal: AbortSignal): Promise<Map<string, string>> {
  const [row] = await mysql.query(`SHOW CREATE TABLE ${quoteTableName(name)}`, [], signal).catch((error) => {
    if (error instanceof StatementError) return [];
    throw error;
  });
  const lines = (row?.["CREATE TABLE"] ?? "").matchAll(/^\s*(`(?:[^`]|``)+`) (.*)$/gm);
  return new Map(Array.from(lines, ([, column = "", line = ""]) => [unquote(column), line]));
}

function columnOf(row: MysqlRow, line: string, datetimeScale: number): Column {
  const unquoted = line.replace(/"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'/g, "''");
  const definition = unquoted.replace(/`[^`]*`/g, "");
  const listed = parseColumnType(row.COLUMN_TYPE ?? row.DATA_TYPE ?? "", datetimeScale);
  const [nested = ""] = /^\w+<.*>/.exec(unquoted) ?? [];
  const told = `${row.EXTRA ?? ""} ${definition}`;
  const generated = Boolean(row.GENERATION_EXPRESSION) || / AS /.test(definition);
  const filledBy = /auto_increment/i.test(told) ? "auto-increment" : generated ? "expression" : undefined;
  const nullable = row.IS_NULLABLE !== "NO" || (/ NULL\b/.test(definition) && !/ NOT NULL\b/.test(definition));
  const hasDefault = (row.COLUMN_DEFAULT ?? null) !== null || / DEFAULT\b/.test(definition);
  return {
    name: row.COLUMN_NAME ?? "",
    type: listed.kind === "unknown" ? parseColumnType(nested, datetimeScale) : listed,
    key: Boolean(row.COLUMN_KEY),
    nullable,
    required: !nullable && !hasDefault && filledBy === undefined,
    ...(!/^null$/i.test(row.COLUMN_DEFAULT ?? "null") || / DEFAULT (?!NULL\b)/.test(definition)
      ? { hasDefault: true }
      : {}),
    filledBy,
  };
}

/** Reads the answer of the `_schema` endpoint, which tells less. Undefined if it is no such answer. */
export function parseSchemaReply(name: TableName, answer: Fields): Table | undefined {
  const properties = listOf(answer.properties).map(fieldsOf);
  if (properties.length === 0) return undefined;
  const model = MODELS.get(textOf(answer.keysType).slice(0, 3)) ?? "unknown";
  // Before `is_key`, only the lack of an aggregation marked a key, and only where other columns have one.
  const marksValues = properties.some((property) => property.aggregation_type);
  const columns = properties.map((property): Column => {
    const { precision, scale, is_key, aggregation_type } = property;
    const bare = textOf(property.type);
    const sized = /^decimal/i.test(bare) ? `${bare}(${textOf(precision)},${textOf(scale)})` : bare;
    return {
      name: textOf(property.name),
      type: property.type_sql ? parseColumnType(textOf(property.type_sql), 0) : parseColumnType(sized, undefined),
      key: is_key === undefined ? marksValues && !aggregation_type : is_key === "Yes",
      nullable: property.is_nullable !== "No",
      required: false,
    };
  });
  return { name, model, columns };
}
