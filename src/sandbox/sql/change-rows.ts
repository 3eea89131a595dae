import { randomUUID } from "node:crypto";
import { planLoad } from "../load/plan.js";
import { checked, columnChecks, skipsText, stageRows, toColumn } from "../load/stage.js";
import { Refusal } from "../refusal.js";
import {
  type Column,
  namedColumns,
  requireColumn,
  storedColumn,
  storedTable,
  type Table,
  visibleColumns,
} from "../storage/catalog.js";
import { defaultValue } from "../storage/merge.js";
import { backquoted, identifier, isSketch, literal, storedType } from "../storage/types.js";
import type { Session } from "./session.js";
import { type Cursor, is, split } from "./tokens.js";
import { translate } from "./translate.js";

/** A transaction like a load's, with a label, and strict. */
export async function insert(session: Session, cursor: Cursor): Promise<number> {
  const { engine, transactions, settings } = session.warehouse;
  const table = session.table(cursor.path(), "INSERT");
  const label = cursor.accept("WITH LABEL") ? cursor.name() : `insert_${randomUUID()}`;
  const columns =
    cursor.sees("(") && !cursor.sees("( SELECT")
      ? cursor.list(() => requireColumn(table, cursor.name()))
      : visibleColumns(table).filter((column) => !column.generated);
  const mapping = columns.map(({ name, type }) => backquoted(name) + (isSketch(type) ? `=${type.kind}_empty()` : ""));
  const plan = planLoad(table, { columns: mapping.join(",") }, settings);

  const query = cursor.accept("VALUES")
    ? valueRows(session, cursor, columns)
    : translate(cursor.until(), session.scope());
  requireCount((await engine.read(`FROM (${query}) LIMIT 0`)).columnCount, columns);
  const given = columns.map((_, at) => `"#value${at}"`);
  const named = columns.map((column, at) => `${toColumn(`"#value${at}"`, column)} AS ${identifier(column.name)}`);
  const failures = columns.map((column, at) => `CASE ${castCheck(`"#value${at}"`, column)} END`);
  const rows = `SELECT ${named}, coalesce(${failures}) AS "#problem" FROM (${query}) AS given(${given})`;

  const transaction = transactions.begin(table, label);
  try {
    const numbered = `SELECT row_number() OVER () - 1 AS "#n", * FROM (${rows})`;
    const { staged, loaded, errors } = await stageRows(
      engine,
      `staged_${transaction.id}`,
      plan,
      checked(plan, numbered),
    );
    Object.assign(transaction, { staged, rows: loaded });
    if (errors[0]) throw new Refusal(`Insert has filtered data in strict mode: ${errors[0].reason}`);
    await transactions.commit(transaction);
    return loaded;
  } catch (error) {
    await transactions.abort(transaction, "the statement failed");
    throw error;
  }
}

/** Each value is cast by itself, as DuckDB would bring those of one column to a common type and lose digits. */
function valueRows(session: Session, cursor: Cursor, columns: readonly Column[]): string {
  const scope = session.scope();
  const tuples: string[] = [];
  do {
    const items = split(cursor.group(), ",");
    requireCount(items.length, columns);
    const values = columns.map((column, at) => {
      const tokens = items[at] ?? [];
      const value = is(tokens[0], "DEFAULT") ? defaultValue(column) : translate(tokens, scope);
      return `CAST(${value} AS ${skipsText(column.type) ? storedType(column.type) : "VARCHAR"})`;
    });
    tuples.push(`(${values})`);
  } while (cursor.accept(","));
  return `VALUES ${tuples}`;
}

function requireCount(count: number, columns: readonly Column[]): void {
  if (count !== columns.length) throw new Refusal("Column count doesn't match value count");
}

function castCheck(value: string, column: Column): string {
  const reason = literal(`Invalid value for column '${column.name}'`);
  return `WHEN ${value} IS NOT NULL AND ${toColumn(value, column)} IS NULL THEN ${reason}`;
}

export function deleteRows(session: Session, cursor: Cursor): Promise<number> {
  const table = session.table(cursor.path(), "DELETE");
  cursor.expect("WHERE");
  const chosen = `SELECT "#row" FROM ${namedRows(table)} WHERE ${translate(cursor.until(), session.scope())}`;
  return session.warehouse.engine.run(`DELETE FROM ${storedTable(table)} WHERE rowid IN (${chosen})`);
}

export async function updateRows(session: Session, cursor: Cursor): Promise<number> {
  const { engine } = session.warehouse;
  const table = session.table(cursor.path(), "UPDATE");
  if (table.model !== "PRIMARY" && table.model !== "UNIQUE")
    throw new Refusal(`table ${table.name} does not support update`);
  cursor.expect("SET");
  const given = parseAssignments(session, cursor, table);
  cursor.expect("WHERE");
  const values = table.columns.map((column) => {
    const [value, name] = [given.get(column), identifier(column.name)];
    return value === undefined ? name : `${toColumn(value, column)} AS ${name}`;
  });
  const failures = [...given].map(([column, value]) => castCheck(value, column));
  const changes = `(SELECT "#row", CASE ${failures.join(" ")} END AS "#problem", ${values}
    FROM ${namedRows(table)} WHERE ${translate(cursor.until(), session.scope())})`;
  const checks = [...given.keys()].flatMap((column) => columnChecks(column, "false"));
  const [bad] = await engine.rows<{ reason: string }>(`FROM (SELECT
    CASE WHEN "#problem" NOTNULL THEN "#problem" ${checks.join(" ")} END AS reason FROM ${changes})
    WHERE reason NOTNULL LIMIT 1`);
  if (bad) throw new Refusal(`Update has filtered data in strict mode: ${bad.reason}`);
  const assignments = table.columns
    .filter((column) => given.has(column) || column.generated)
    .map((column) => `${storedColumn(column)} = ${column.generated?.sql ?? identifier(column.name)}`);
  return engine.run(`UPDATE ${storedTable(table)} AS old SET ${assignments} FROM ${changes} WHERE old.rowid = "#row"`);
}

function parseAssignments(session: Session, cursor: Cursor, table: Table): Map<Column, string> {
  const values = new Map<Column, string>();
  do {
    const column = requireColumn(table, cursor.name());
    if (column.key || column.generated) {
      throw new Refusal(`${column.key ? "key" : "generated"} column cannot be updated: ${column.name}`);
    }
    cursor.expect("=");
    values.set(column, `(${translate(cursor.until(",", "WHERE"), session.scope())})`);
  } while (cursor.accept(","));
  return values;
}

function namedRows(table: Table): string {
  return `(SELECT rowid AS "#row", ${namedColumns(table.columns)} FROM ${storedTable(table)} WHERE NOT "#gone") AS ${identifier(table.name)}`;
}
