import { randomUUID } from "node:crypto";
import { planLoad } from "../load/plan.js";
import { checked, stageRows, toColumn } from "../load/stage.js";
import { Refusal } from "../refusal.js";
import {
  namedColumns,
  requireColumn,
  storedColumn,
  storedTable,
  type Table,
  visibleColumns,
} from "../storage/catalog.js";
import { defaultValue } from "../storage/merge.js";
import { backquoted, identifier, isSketch, literal } from "../storage/types.js";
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

  const converted = (values: readonly string[]): string => {
    if (values.length !== columns.length) throw new Refusal("Column count doesn't match value count");
    const named = columns.map((column, at) => `${toColumn(`(${values[at]})`, column)} AS ${identifier(column.name)}`);
    const failures = columns.map((column, at) => {
      const reason = literal(`Invalid value for column '${column.name}'`);
      return `CASE WHEN (${values[at]}) IS NOT NULL AND ${toColumn(`(${values[at]})`, column)} IS NULL THEN ${reason} END`;
    });
    return `SELECT ${named}, coalesce(${failures}) AS "#problem"`;
  };
  let rows: string;
  if (cursor.accept("VALUES")) {
    const tuples: string[] = [];
    do {
      const values = split(cursor.group(), ",").map((tokens, at) => {
        const column = columns[at];
        return column && is(tokens[0], "DEFAULT") ? defaultValue(column) : translate(tokens, session.scope());
      });
      tuples.push(converted(values));
    } while (cursor.accept(","));
    rows = unionOf(tuples);
  } else {
    const query = translate(cursor.until(), session.scope());
    const given = (await engine.read(`FROM (${query}) LIMIT 0`)).columnNames().map((_, at) => `"#value${at}"`);
    rows = `${converted(given)} FROM (${query}) AS given(${given})`;
  }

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

/** Halved, as DuckDB limits how deep a statement nests. */
function unionOf(selects: readonly string[]): string {
  if (selects.length <= 2) return selects.join(" UNION ALL ");
  const half = selects.length >> 1;
  return `(${unionOf(selects.slice(0, half))}) UNION ALL (${unionOf(selects.slice(half))})`;
}

export function deleteRows(session: Session, cursor: Cursor): Promise<number> {
  const table = session.table(cursor.path(), "DELETE");
  cursor.expect("WHERE");
  const chosen = `SELECT "#row" FROM ${namedRows(table)} WHERE ${translate(cursor.until(), session.scope())}`;
  return session.warehouse.engine.run(`DELETE FROM ${storedTable(table)} WHERE rowid IN (${chosen})`);
}

export function updateRows(session: Session, cursor: Cursor): Promise<number> {
  const table = session.table(cursor.path(), "UPDATE");
  if (table.model !== "PRIMARY" && table.model !== "UNIQUE")
    throw new Refusal(`table ${table.name} does not support update`);
  cursor.expect("SET");
  const values = new Map<string, string>();
  do {
    const column = requireColumn(table, cursor.name());
    if (column.key) throw new Refusal(`key column cannot be updated: ${column.name}`);
    cursor.expect("=");
    values.set(storedColumn(column), toColumn(`(${translate(cursor.until(",", "WHERE"), session.scope())})`, column));
  } while (cursor.accept(","));
  cursor.expect("WHERE");
  const changes = `SELECT "#row", ${[...values].map(([name, value]) => `${value} AS ${name}`)}
    FROM ${namedRows(table)} WHERE ${translate(cursor.until(), session.scope())}`;
  return session.warehouse.engine.run(`UPDATE ${storedTable(table)} AS old
    SET ${[...values.keys()].map((name) => `${name} = new.${name}`)} FROM (${changes}) AS new WHERE old.rowid = new."#row"`);
}

function namedRows(table: Table): string {
  return `(SELECT rowid AS "#row", ${namedColumns(table.columns)} FROM ${storedTable(table)} WHERE NOT "#gone") AS ${identifier(table.name)}`;
}
