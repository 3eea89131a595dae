import { ConfigError } from "../../common/errors.js";
import { suggest } from "../../common/nearest.js";
import type { Field, Schema } from "../../sql/types.js";
import { backquote, type MysqlClient } from "../client/mysql.js";
import type { Warehouse } from "../client/warehouse.js";
import { type ColumnType, columnTypeOf, formatColumnType, isNested } from "../table/column-type.js";
import { type Column, named, quoteTableName, type Table, type TableName } from "../table/table.js";
import type { DdlRules } from "./vendor.js";

/** `purpose` starts a sentence, such as "Overwriting". */
export async function requireMysql(warehouse: Warehouse, purpose: string, signal: AbortSignal): Promise<MysqlClient> {
  const mysql = await warehouse.mysql(signal);
  if (mysql !== undefined) return mysql;
  const option = warehouse.mysqlOption;
  const problem = `${purpose} needs the query port of ${warehouse.name}.`;
  throw new ConfigError("MISSING_OPTION", { problem, remedy: `Set ${option}.`, option });
}

export function newColumn({ name, type }: Field): Column {
  return { name, type: columnTypeOf(type), key: false, nullable: true, required: false };
}

/** The table that `auto-create` and `millrace init` make. `option` gave the key, whose columns must come first. */
export function newTable(
  name: TableName,
  fields: Schema,
  keyNames: readonly string[] | undefined,
  option: string,
): Table {
  const columns = fields.map(newColumn);
  const chosen = keyNames?.map((key) => {
    const column = named(columns, key);
    if (column !== undefined && canBeKey(column)) return column;
    throw new ConfigError("BAD_OPTION", {
      problem: `${option} names "${key}", which ${column ? `is ${formatColumnType(column.type)} and cannot be a key` : "the query does not have"}.`,
      remedy: suggest(
        key,
        columns.filter(canBeKey).map((known) => known.name),
      ),
      option,
    });
  });
  const keys = chosen ?? columns.filter(canBeKey).slice(0, 1);
  if (keys.length === 0) {
    const problem = "A new table is sorted by a column of integers, text or times, and the query has none.";
    throw new ConfigError("TABLE_HAS_NO_KEY", { problem, remedy: "Add such a column, or create the table yourself." });
  }
  return {
    name,
    model: chosen ? "primary" : "duplicate",
    columns: [
      ...keys.map((key) => ({ ...key, key: true, nullable: !chosen })),
      ...columns.filter((column) => !keys.includes(column)),
    ],
  };
}

function canBeKey({ type }: Column): boolean {
  return !isNested(type) && type.kind !== "float" && type.kind !== "double" && type.kind !== "binary";
}

export function createStatement(table: Table, rules: DdlRules, given: ReadonlyMap<string, string> = new Map()): string {
  const keyed = table.model === "primary";
  const keys = table.columns.filter(({ key }) => key).map(({ name }) => backquote(name));
  const properties = Object.entries({ ...(keyed && rules.keyProperties), ...Object.fromEntries(given) }).map((pair) =>
    pair.map((text) => JSON.stringify(text)).join(" = "),
  );
  return [
    `CREATE TABLE IF NOT EXISTS ${quoteTableName(table.name)} (`,
    table.columns.map((column) => `  ${definitionOf(column, rules)}`).join(",\n"),
    ")",
    `${keyed ? rules.keyModel : "DUPLICATE"} KEY(${keys.join(", ")})`,
    `DISTRIBUTED BY HASH(${keys.join(", ")})${rules.buckets}`,
    ...(properties.length > 0 ? [`PROPERTIES (${properties.join(", ")})`] : []),
  ].join("\n");
}

export function addStatement(name: TableName, columns: readonly Column[], rules: DdlRules): string {
  return `ALTER TABLE ${quoteTableName(name)} ${columns.map((column) => `ADD COLUMN ${definitionOf(column, rules)}`).join(", ")}`;
}

function definitionOf({ name, type, key, nullable }: Column, rules: DdlRules): string {
  return `${backquote(name)} ${typeName(type, key, rules)} ${nullable ? "NULL" : "NOT NULL"}`;
}

function typeName(type: ColumnType, key: boolean, rules: DdlRules): string {
  const inner = (member: ColumnType): string => typeName(member, false, rules);
  switch (type.kind) {
    case "array":
      return `ARRAY<${inner(type.element)}>`;
    case "map":
      return `MAP<${inner(type.key)}, ${inner(type.value)}>`;
    case "struct":
      return `STRUCT<${type.fields.map((field) => `${backquote(field.name)}${rules.fieldSeparator}${inner(field.type)}`).join(", ")}>`;
    default:
      return rules.typeName(type.kind, key) ?? formatColumnType(type);
  }
}
