import { Refusal } from "../refusal.js";
import {
  type Column,
  type Model,
  namedColumns,
  partitionTest,
  requireColumn,
  SEQUENCE_COLUMN,
  sameName,
  storedColumn,
  storedTable,
  type Table,
} from "../storage/catalog.js";
import { defaultValue } from "../storage/merge.js";
import { storedType } from "../storage/types.js";
import { demand } from "../storage/users.js";
import type { Warehouse } from "../warehouse.js";
import { checkColumns, parseColumn } from "./columns.js";
import { parseType } from "./parse-type.js";
import { parsePartitioning, UNPARTITIONED } from "./partitions.js";
import type { Session } from "./session.js";
import { Cursor, sourceOf, tokenize } from "./tokens.js";

type Definition = Omit<Table, "id" | "database" | "name" | "generation" | "schemaVersion">;

export async function createTable(session: Session, cursor: Cursor): Promise<void> {
  const { warehouse } = session;
  const optional = cursor.accept("IF NOT EXISTS");
  const [database, name] = session.locate(cursor.path());
  demand(session.user, "CREATE", database, name);
  const definition = cursor.accept("LIKE")
    ? structuredClone(session.table(cursor.path(), "SELECT"))
    : parseDefinition(warehouse, cursor);
  if (warehouse.catalog.find(database, name)) {
    if (optional) return;
    throw new Refusal(`Table '${name}' already exists`, "TABLE_EXISTS");
  }
  const table = { ...definition, id: warehouse.catalog.newId(), database, name, generation: 0, schemaVersion: 0 };
  const columns = table.columns.map((column) => `${storedColumn(column)} ${storedType(column.type)}`);
  await warehouse.engine.run(`CREATE TABLE ${storedTable(table)} ("#gone" BOOLEAN, ${columns})`);
  await checkTable(warehouse, table);
  warehouse.catalog.state.tables.push(table);
}

/** Refuses now what would otherwise fail at a commit. */
export async function checkTable({ engine }: Warehouse, table: Table): Promise<void> {
  checkColumns(table);
  for (const column of table.columns.filter((each) => each.default)) {
    const [row] = await engine.rows<{ bad: boolean }>(`SELECT ${defaultValue(column)} IS NULL AS bad`);
    if (row?.bad) throw new Refusal(`Invalid default value for '${column.name}'`);
  }
  const expressions = [partitionTest(table), ...table.columns.flatMap((column) => column.generated?.sql ?? [])];
  await engine.run(`SELECT ${expressions} FROM (SELECT ${namedColumns(table.columns)}
    FROM (FROM ${storedTable(table)} LIMIT 0) RIGHT JOIN (SELECT 1) ON true)`);
}

export function parseProperties(cursor: Cursor): Record<string, string> {
  return Object.fromEntries(cursor.list(() => [cursor.string(), cursor.expect("=") && cursor.string()]));
}

function parseDefinition(warehouse: Warehouse, cursor: Cursor): Definition {
  const { flavor, doris } = warehouse.settings;
  const parsed = cursor
    .list(() =>
      cursor.sees("INDEX") ? cursor.until(",") && [] : [parseColumn(cursor, flavor, warehouse.catalog.newId())],
    )
    .flat();
  if (cursor.accept("ENGINE")) cursor.expect("= OLAP", "OLAP");
  const declared = cursor.accept<Model>("DUPLICATE", "AGGREGATE", "UNIQUE", ...(doris ? [] : ["PRIMARY" as const]));
  const model = declared ?? (parsed.some((column) => column.aggregation) ? "AGGREGATE" : "DUPLICATE");
  const keys = declared && cursor.expect("KEY") ? cursor.list(() => cursor.name()) : undefined;
  if (keys?.some((key, index) => !sameName(key, parsed[index]?.name ?? ""))) {
    throw new Refusal("Key columns must be the first few columns of the schema and in the same order");
  }
  const columns = parsed.map(({ saysNull, ...column }, index): Column => {
    const key = keys ? index < keys.length : model === "AGGREGATE" && !column.aggregation;
    return { ...column, key, nullable: column.nullable && (saysNull === true || !key || model !== "PRIMARY") };
  });
  const comment = cursor.accept("COMMENT") ? cursor.string() : "";
  const { layout, partitioning } = parseLayout(cursor);
  const properties = cursor.accept("PROPERTIES") ? parseProperties(cursor) : {};
  const isDynamic = properties["dynamic_partition.enable"] === "true";
  const definition = { model, columns, comment, layout, properties, ...(isDynamic ? UNPARTITIONED : partitioning) };
  addSequence(warehouse, definition);
  return definition;
}

function parseLayout(cursor: Cursor): { layout: string[]; partitioning: typeof UNPARTITIONED } {
  const layout: string[] = [];
  let partitioning = UNPARTITIONED;
  for (;;) {
    const start = cursor.at;
    const clause = cursor.accept("PARTITION BY", "AUTO PARTITION BY", "DISTRIBUTED BY", "ORDER BY");
    if (clause === undefined) return { layout, partitioning };
    if (clause.includes("PARTITION")) partitioning = parsePartitioning(cursor, clause.startsWith("AUTO"));
    else if (clause === "ORDER BY" || cursor.expect("HASH", "RANDOM") === "HASH") cursor.group();
    if (cursor.accept("BUCKETS") && !cursor.accept("AUTO")) cursor.integer();
    layout.push(sourceOf(cursor.tokens.slice(start, cursor.at)));
  }
}

function addSequence({ settings, catalog }: Warehouse, definition: Definition): void {
  const { "function_column.sequence_col": mapped, "function_column.sequence_type": declared } = definition.properties;
  if (mapped === undefined && declared === undefined) return;
  if (!settings.doris) throw new Refusal("Unknown properties: function_column");
  if (definition.model !== "UNIQUE") throw new Refusal("sequence column only support UNIQUE_KEYS");
  if (declared === undefined) {
    requireColumn({ columns: definition.columns, name: "the table" }, mapped ?? "");
    return;
  }
  const type = parseType(new Cursor(tokenize(declared)), settings.flavor);
  const id = catalog.newId();
  definition.columns.push({ id, name: SEQUENCE_COLUMN, type, nullable: true, key: false, comment: "", hidden: true });
}
