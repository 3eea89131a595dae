import { Refusal } from "../refusal.js";
import type { Flavor } from "../settings.js";
import { type Column, type Table, visibleColumns } from "../storage/catalog.js";
import { backquoted, declaredType, literal } from "../storage/types.js";
import { HOST } from "../warehouse.js";
import { type Cell, constantRows, visibleDatabases, visibleTables } from "./information-schema.js";
import { type Rows, select } from "./results.js";
import type { Session } from "./session.js";
import type { Cursor } from "./tokens.js";

type Listing = readonly [columns: readonly string[], rows: readonly (readonly Cell[])[]];

export function show(session: Session, cursor: Cursor): Promise<Rows> {
  cursor.accept("FULL", "SESSION", "GLOBAL");
  const listing = listingOf(session, cursor);
  return rowsOf(session, listing, cursor.accept("LIKE") ? cursor.string() : undefined);
}

export function describe(session: Session, cursor: Cursor): Promise<Rows> {
  return rowsOf(session, columnListing(session, cursor), undefined);
}

function rowsOf({ warehouse }: Session, listing: Listing, pattern: string | undefined): Promise<Rows> {
  const filter = pattern === undefined ? "" : `WHERE #1 LIKE ${literal(pattern)} ESCAPE '\\'`;
  return select(warehouse.engine, `FROM ${constantRows(...listing)} ${filter}`);
}

function listingOf(session: Session, cursor: Cursor): Listing {
  const { settings, ports } = session.warehouse;
  const database = (): string =>
    session.requireDatabase(cursor.accept("FROM", "IN") ? cursor.name() : session.database);
  switch (
    cursor.expect(
      "DATABASES",
      "SCHEMAS",
      "TABLES",
      "COLUMNS FROM",
      "CREATE TABLE",
      "VARIABLES",
      "WARNINGS",
      "BACKENDS",
      "TRANSACTION",
    )
  ) {
    case "DATABASES":
    case "SCHEMAS":
      return [["Database"], visibleDatabases(session).map((name) => [name])];
    case "TABLES": {
      const within = database();
      const names = visibleTables(session).flatMap((table) => (table.database === within ? table.name : []));
      return [[`Tables_in_${within}`], names.sort().map((name) => [name])];
    }
    case "COLUMNS FROM":
      return columnListing(session, cursor);
    case "CREATE TABLE": {
      const table = session.table(cursor.path(), undefined);
      return [["Table", "Create Table"], [[table.name, createStatement(table, settings.flavor)]]];
    }
    case "VARIABLES":
      return [["Variable_name", "Value"], Object.entries(session.variables)];
    case "WARNINGS":
      return [["Level", "Code", "Message"], []];
    case "BACKENDS":
      return [["Host", "HttpPort#", "Alive"], ports.backends.map((port) => [HOST, port, "true"])];
    case "TRANSACTION":
      return transactionListing(session, database(), cursor);
  }
}

function transactionListing({ warehouse }: Session, database: string, cursor: Cursor): Listing {
  const field = cursor.expect("WHERE ID =", "WHERE LABEL =");
  const wanted = cursor.next().value;
  const found = warehouse.transactions
    .in(database)
    .filter(({ id, label }) => (field.includes("ID") ? String(id) : label) === wanted);
  if (found.length === 0) throw new Refusal(`transaction ${wanted} does not exist`);
  return [
    ["TransactionId#", "Label", "TransactionStatus", "Reason"],
    found.map(({ id, label, state, reason }) => [id, label, state, reason]),
  ];
}

function columnListing(session: Session, cursor: Cursor): Listing {
  const { flavor } = session.warehouse.settings;
  const rows = visibleColumns(session.table(cursor.path(), undefined)).map((column) => [
    ...[column.name, declaredType(column.type, flavor), column.nullable ? "YES" : "NO", String(column.key)],
    ...[column.default?.text ?? null, column.nextValue === undefined ? (column.aggregation ?? "") : "AUTO_INCREMENT"],
  ]);
  return [["Field", "Type", "Null", "Key", "Default", "Extra"], rows];
}

function createStatement(table: Table, flavor: Flavor): string {
  const columns = visibleColumns(table);
  const keys = columns.filter((column) => column.key).map((column) => backquoted(column.name));
  const properties = Object.entries(table.properties).map((pair) =>
    pair.map((text) => JSON.stringify(text)).join(" = "),
  );
  return [
    `CREATE TABLE ${backquoted(table.name)} (\n${columns.map((column) => `  ${definition(column, flavor)}`).join(",\n")}\n) ENGINE=OLAP`,
    ...(keys.length > 0 ? [`${table.model} KEY(${keys.join(", ")})`] : []),
    ...(table.comment === "" ? [] : [`COMMENT ${JSON.stringify(table.comment)}`]),
    ...table.layout,
    ...(properties.length > 0 ? [`PROPERTIES (\n${properties.join(",\n")}\n)`] : []),
  ].join("\n");
}

function definition(column: Column, flavor: Flavor): string {
  const given = column.default?.text;
  return [
    ...[
      backquoted(column.name),
      declaredType(column.type, flavor),
      column.aggregation,
      column.nullable ? "NULL" : "NOT NULL",
    ],
    column.nextValue !== undefined && "AUTO_INCREMENT",
    column.generated && `AS ${column.generated.text}`,
    given !== undefined && `DEFAULT ${/^current_/i.test(given) ? given : JSON.stringify(given)}`,
    `COMMENT ${JSON.stringify(column.comment)}`,
  ]
    .filter(Boolean)
    .join(" ");
}
