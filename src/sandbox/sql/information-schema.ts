import { Refusal } from "../refusal.js";
import type { Flavor } from "../settings.js";
import { type Column, type Table, visibleColumns } from "../storage/catalog.js";
import type { State } from "../storage/transactions.js";
import { type ColumnType, declaredType, INTEGERS, isInteger, literal } from "../storage/types.js";
import { may } from "../storage/users.js";
import type { Session } from "./session.js";

export type Cell = string | number | null;

/** Column names, where a trailing `#` marks a number, and the rows. */
type SystemTable = readonly [columns: string, rows: (session: Session) => Cell[][]];

const KEY_NAMES = { PRIMARY: "PRI", UNIQUE: "UNI", AGGREGATE: "AGG", DUPLICATE: "DUP" };
const LOAD_STATES: Readonly<Record<State, string>> = {
  PREPARE: "LOADING",
  PREPARED: "PREPARED",
  COMMITTED: "COMMITED",
  VISIBLE: "FINISHED",
  ABORTED: "CANCELLED",
};

const TABLES: Readonly<Record<string, SystemTable>> = {
  schemata: [
    "CATALOG_NAME SCHEMA_NAME DEFAULT_CHARACTER_SET_NAME",
    (session) => visibleDatabases(session).map((name) => ["def", name, "utf8"]),
  ],
  tables: [
    "TABLE_CATALOG TABLE_SCHEMA TABLE_NAME TABLE_TYPE ENGINE TABLE_COMMENT",
    (session) => {
      const engine = session.warehouse.settings.doris ? "Doris" : "StarRocks";
      return visibleTables(session).map((t) => ["def", t.database, t.name, "BASE TABLE", engine, t.comment]);
    },
  ],
  columns: [
    `TABLE_CATALOG TABLE_SCHEMA TABLE_NAME COLUMN_NAME ORDINAL_POSITION# COLUMN_DEFAULT IS_NULLABLE DATA_TYPE
    CHARACTER_MAXIMUM_LENGTH# CHARACTER_OCTET_LENGTH# NUMERIC_PRECISION# NUMERIC_SCALE# DATETIME_PRECISION# COLUMN_TYPE
    COLUMN_KEY EXTRA COLUMN_COMMENT COLUMN_SIZE# DECIMAL_DIGITS# GENERATION_EXPRESSION`,
    // Clients sort for themselves, as the order is not promised.
    (session) =>
      visibleTables(session).flatMap((table) =>
        visibleColumns(table).map((column, index) =>
          columnRow(table, column, index, session.warehouse.settings.flavor),
        ),
      ),
  ],
};

const STARROCKS_TABLES: Readonly<Record<string, SystemTable>> = {
  tables_config: [
    "TABLE_SCHEMA TABLE_NAME TABLE_ENGINE TABLE_MODEL PROPERTIES TABLE_ID#",
    (session) =>
      visibleTables(session).map((table) => {
        const model = { DUPLICATE: "DUP", AGGREGATE: "AGG", UNIQUE: "UNIQUE", PRIMARY: "PRIMARY" }[table.model];
        return [table.database, table.name, "OLAP", `${model}_KEYS`, JSON.stringify(table.properties), table.id];
      }),
  ],
  loads: [
    "ID# LABEL DB_NAME TABLE_NAME STATE TYPE SINK_ROWS# ERROR_MSG",
    ({ warehouse: { transactions, settings }, user }) =>
      transactions.history
        .slice(Math.max(0, transactions.history.length - settings.get("loadsKept")))
        .filter((load) => may(user, undefined, load.database, load.table))
        .map((l) => [
          l.id,
          l.label,
          l.database,
          l.table,
          LOAD_STATES[l.state],
          "STREAM_LOAD",
          l.rows,
          l.reason || null,
        ]),
  ],
};

/** The rows of a table in `information_schema`, as a subquery; undefined for any other database. */
export function systemTable(session: Session, database: string, name: string): string | undefined {
  if (database.toLowerCase() !== "information_schema") return undefined;
  const { settings } = session.warehouse;
  const tables = { ...TABLES, ...(!settings.doris && settings.since("3.1") && STARROCKS_TABLES) };
  const table = new Map(Object.entries(tables)).get(name.toLowerCase());
  if (table === undefined) throw new Refusal(`Unknown table '${database}.${name}'`, "UNKNOWN_TABLE");
  return constantRows(table[0].split(/\s+/), table[1](session));
}

export function constantRows(columns: readonly string[], rows: readonly (readonly Cell[])[]): string {
  const values = columns.map((column, index) => {
    const name = column.replace(/#$/, "").replaceAll('"', '""');
    return `cells[${index + 1}]::${column.endsWith("#") ? "BIGINT" : "VARCHAR"} AS "${name}"`;
  });
  return `(SELECT ${values} FROM (SELECT unnest(from_json(${literal(JSON.stringify(rows))}, '[["VARCHAR"]]')) AS cells))`;
}

export function visibleTables({ warehouse, user }: Session): Table[] {
  return warehouse.catalog.state.tables.filter((table) => may(user, undefined, table.database, table.name));
}

export function visibleDatabases({ warehouse, user }: Session): string[] {
  const granted = (name: string): boolean => user.grants.some((grant) => [name, "*"].includes(grant.database));
  return ["information_schema", ...warehouse.catalog.state.databases.filter(granted)].sort();
}

function columnRow(table: Table, column: Column, index: number, flavor: Flavor): Cell[] {
  const { type } = column;
  const length = "length" in type ? type.length : null;
  const digits = isInteger(type.kind) ? INTEGERS[type.kind].digits : null;
  const precision = type.kind === "decimal" ? type.precision : digits;
  const scale = type.kind === "decimal" ? type.scale : digits && 0;
  const fraction = type.kind === "datetime" && flavor === "doris" ? type.scale : null;
  return [
    ...["def", table.database, table.name, column.name, index + 1, column.default?.text ?? null],
    ...[column.nullable ? "YES" : "NO", dataType(type), length, length, precision, scale, fraction],
    ...[columnType(type, flavor), column.key ? KEY_NAMES[table.model] : ""],
    ...[column.nextValue === undefined ? "" : "auto_increment", column.comment, length ?? precision, scale ?? fraction],
    column.generated?.text ?? null,
  ];
}

function dataType({ kind }: ColumnType): string {
  if (kind === "boolean") return "tinyint";
  if (kind === "largeint") return "bigint unsigned";
  return kind === "string" ? "varchar" : kind;
}

function columnType(type: ColumnType, flavor: Flavor): string {
  if (type.kind === "boolean") return "tinyint(1)";
  if (flavor === "starrocks") {
    if (type.kind === "decimal") return `decimal(${type.precision}, ${type.scale})`;
    return type.kind === "largeint" ? "bigint(20) unsigned" : declaredType(type, flavor);
  }
  switch (type.kind) {
    case "decimal":
      return `decimalv3(${type.precision}, ${type.scale})`;
    case "array":
      return `array<${columnType(type.element, flavor)}>`;
    case "map":
      return `map<${columnType(type.key, flavor)},${columnType(type.value, flavor)}>`;
    case "struct":
      return `struct<${type.fields.map((field) => columnType(field.type, flavor))}>`;
    case "largeint":
    case "string":
      return type.kind;
    default:
      return declaredType(type, isInteger(type.kind) ? "starrocks" : flavor);
  }
}
