import { Refusal } from "../refusal.js";
import {
  type Column,
  findColumn,
  namedColumns,
  partitionTest,
  requireColumn,
  storedColumn,
  storedTable,
  type Table,
} from "../storage/catalog.js";
import { defaultValue } from "../storage/merge.js";
import { storedType } from "../storage/types.js";
import { parseColumn } from "./columns.js";
import { checkTable, parseProperties } from "./create-table.js";
import { parsePartition } from "./partitions.js";
import type { Session } from "./session.js";
import type { Cursor } from "./tokens.js";

/** Changes take effect at once, where a real server may run them as a job. */
export async function alterTable(session: Session, cursor: Cursor): Promise<void> {
  const table = session.table(cursor.path(), "ALTER");
  do await alter(session, table, cursor);
  while (cursor.accept(","));
}

async function alter(session: Session, table: Table, cursor: Cursor): Promise<void> {
  const { doris } = session.warehouse.settings;
  if (cursor.accept("ADD PARTITION")) {
    cursor.at--;
    table.partitions?.push(parsePartition(cursor, table));
  } else if (cursor.accept("DROP PARTITION")) await dropPartition(session, table, cursor);
  else if (cursor.accept("RENAME COLUMN")) {
    const column = requireColumn(table, cursor.name());
    cursor.accept("TO");
    column.name = cursor.name();
    await changed(session, table);
  } else if (cursor.accept("RENAME")) rename(session, table, cursor.name());
  else if (cursor.accept("ADD COLUMN")) {
    if (cursor.sees("("))
      for (const column of cursor.list(() => newColumn(session, cursor))) await addColumn(session, table, column);
    else await addColumn(session, table, newColumn(session, cursor), cursor);
  } else if (cursor.accept("DROP COLUMN")) await dropColumn(session, table, requireColumn(table, cursor.name()));
  else if (cursor.accept("MODIFY COLUMN")) await modifyColumn(session, table, newColumn(session, cursor));
  else if (cursor.accept(doris ? "MODIFY COMMENT" : "COMMENT =")) table.comment = cursor.string();
  else if (cursor.accept("SET")) Object.assign(table.properties, parseProperties(cursor));
  else if (cursor.accept(doris ? "REPLACE WITH TABLE" : "SWAP WITH")) await swap(session, table, cursor);
  else cursor.fail("a change of columns, partitions, properties, the name or the comment");
}

function newColumn({ warehouse }: Session, cursor: Cursor): Column {
  const { saysNull: _, ...column } = parseColumn(cursor, warehouse.settings.flavor, warehouse.catalog.newId());
  return column;
}

async function addColumn(session: Session, table: Table, column: Column, placement?: Cursor): Promise<void> {
  if (findColumn(table, column.name))
    throw new Refusal(`Can not add column which already exists in base table: ${column.name}`);
  if (!column.nullable && !column.default) throw new Refusal(`Field '${column.name}' doesn't have a default value`);
  const after = placement?.accept("AFTER") ? requireColumn(table, placement.name()) : undefined;
  const place = after ? table.columns.indexOf(after) + 1 : placement?.accept("FIRST") ? 0 : table.columns.length;
  table.columns.splice(place, 0, column);
  const others = namedColumns(table.columns.filter((other) => other !== column));
  const computed = column.generated && `(SELECT ${column.generated.sql} FROM (SELECT ${others}))`;
  await rebuild(session, table, column, computed ?? defaultValue(column));
}

async function dropColumn(session: Session, table: Table, column: Column): Promise<void> {
  if (column.key && table.model !== "DUPLICATE") throw new Refusal(`Can not drop key column ${column.name}`);
  table.columns = table.columns.filter((other) => other !== column);
  await rebuild(session, table);
}

async function modifyColumn(session: Session, table: Table, given: Column): Promise<void> {
  const old = requireColumn(table, given.name);
  if ("length" in old.type && "length" in given.type && given.type.length < old.type.length) {
    throw new Refusal("Cannot shorten string length");
  }
  const column = { ...given, id: old.id, key: old.key };
  table.columns = table.columns.map((other) => (other === old ? column : other));
  await rebuild(session, table, column, `CAST(${storedColumn(column)} AS ${storedType(column.type)})`);
}

/** Writes the stored table anew with the columns that it now has, one of them from `value`. */
async function rebuild(session: Session, table: Table, column?: Column, value?: string): Promise<void> {
  const values = table.columns.map(
    (each) => `${each === column ? value : storedColumn(each)} AS ${storedColumn(each)}`,
  );
  const stored = storedTable(table);
  await session.warehouse.engine.run(`CREATE OR REPLACE TABLE ${stored} AS SELECT "#gone", ${values} FROM ${stored}`);
  await changed(session, table);
}

function changed(session: Session, table: Table): Promise<void> {
  table.schemaVersion++;
  return checkTable(session.warehouse, table);
}

async function dropPartition({ warehouse }: Session, table: Table, cursor: Cursor): Promise<void> {
  cursor.accept("IF EXISTS");
  const name = cursor.name();
  cursor.accept("FORCE");
  const stored = storedTable(table);
  await warehouse.engine.run(`DELETE FROM ${stored} WHERE rowid IN (SELECT "#row" FROM
    (SELECT rowid AS "#row", ${namedColumns(table.columns)} FROM ${stored}) WHERE ${partitionTest(table, [name])})`);
  table.partitions = table.partitions?.filter((partition) => partition.name !== name);
}

function rename({ warehouse }: Session, table: Table, name: string): void {
  if (warehouse.catalog.find(table.database, name))
    throw new Refusal(`Table name[${name}] is already used`, "TABLE_EXISTS");
  table.name = name;
}

/** Exchanges the names, so ids go with the rows, and a repeat swaps back. */
async function swap(session: Session, table: Table, cursor: Cursor): Promise<void> {
  const other = session.table([table.database, cursor.name()], "ALTER");
  const keepsOld = !cursor.accept("PROPERTIES") || parseProperties(cursor).swap !== "false";
  [table.name, other.name] = [other.name, table.name];
  if (!keepsOld) await removeTable(session, table);
}

export async function removeTable({ warehouse: { catalog, engine } }: Session, table: Table): Promise<void> {
  catalog.state.tables = catalog.state.tables.filter((other) => other !== table);
  await engine.run(`DROP TABLE ${storedTable(table)}`);
}
