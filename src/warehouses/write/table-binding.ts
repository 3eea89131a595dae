import { ConfigError, PassingError } from "../../common/errors.js";
import { type Schema, visibleFields } from "../../sql/types.js";
import { optionName } from "../client/access.js";
import { StatementError } from "../client/mysql.js";
import type { SinkRequest } from "../sink.js";
import { formatColumnType, isNested } from "../table/column-type.js";
import { formatTableName, isKeyed, named, type Table, type TableName } from "../table/table.js";
import { dataFields, type LoadPlan, planLoad } from "./load-plan.js";
import { passthroughStatement } from "./passthrough.js";
import type { Statement } from "./statement.js";
import { addStatement, createStatement, newColumn, newTable, requireMysql } from "./table-ddl.js";
import { tableStatements } from "./table-statement.js";
import type { Vendor } from "./vendor.js";

/** What every table of one write shares. */
export interface Write {
  readonly vendor: Vendor;
  readonly request: SinkRequest;
  /** The query's columns. */
  readonly schema: Schema;
  /** Logs a line unless it was logged before. */
  once(level: "info" | "warn", line: string): void;
}

/** A table as it was last read, and how to write it. */
export interface Binding {
  readonly table: Table;
  /** The formats to try, in order. */
  readonly statements: readonly Statement[];
}

export function missingTable(name: TableName, { warehouse, settings }: Vendor): ConfigError {
  return new ConfigError("TABLE_NOT_FOUND", {
    problem: `${warehouse.name} has no table ${formatTableName(name)} that the user "${warehouse.http.access.user}" may see.`,
    remedy: `Check its name and the user's privileges, or set ${settings.prefix}auto-create to true.`,
    option: optionName(warehouse.name, "table.identifier"),
  });
}

/** Creates the table or adds columns where the options ask for it. Undefined if there is no table. */
export async function bindTable(
  name: TableName,
  found: Table | undefined,
  write: Write,
  signal: AbortSignal,
): Promise<Binding | undefined> {
  const { vendor, schema, request } = write;
  const existing =
    found ?? (vendor.settings.shared["auto-create"] ? await createTable(name, write, signal) : undefined);
  if (existing === undefined) return undefined;
  if (request.mode === "upsert" && !isKeyed(existing)) throw unkeyed(existing, vendor);
  if (vendor.settings.passthrough) {
    return { table: existing, statements: [passthroughStatement(schema, existing, vendor.settings)] };
  }
  const table = await addColumns(existing, write, signal);
  const plan = planLoad(schema, table, vendor);
  const statements = tableStatements(plan, table, vendor);
  report(plan, table, write);
  if (statements.some(({ lanes }) => lanes < vendor.settings.lanes)) {
    write.once("info", `${formatTableName(name)} is loaded without parallel parts, as its key is not known in full.`);
  }
  return { table, statements };
}

function unkeyed({ name, model }: Table, { warehouse }: Vendor): ConfigError {
  return new ConfigError("TABLE_HAS_NO_KEY", {
    problem: `Output mode update sends a row again when it changes, and ${formatTableName(name)} ${model === "unknown" ? "is not known to have a" : "has no"} primary or unique key.`,
    remedy:
      model === "unknown"
        ? `Set ${warehouse.mysqlOption}.`
        : "Write to a table with such a key, or use output mode append.",
  });
}

async function createTable(name: TableName, { vendor, schema, request }: Write, signal: AbortSignal): Promise<Table> {
  const { warehouse, settings } = vendor;
  const { shared, prefix } = settings;
  const mysql = await requireMysql(warehouse, "Creating a table", signal);
  const planned = newTable(name, dataFields(schema, settings), shared["auto-create.key"], `${prefix}auto-create.key`);
  const statement = createStatement(planned, vendor.ddl, shared["auto-create.properties"]);
  // A query that the new table could not take must leave no table behind.
  planLoad(schema, planned, vendor);
  if (request.mode === "upsert" && !isKeyed(planned)) throw unkeyed(planned, vendor);
  if (request.preview) {
    request.log.info(`A run would create the table ${formatTableName(name)}: ${statement}`);
    return planned;
  }
  await mysql.query(statement, [], signal);
  request.log.info(`Created the table ${formatTableName(name)}.`);
  const table = await warehouse.describe(name, signal);
  if (table === undefined) throw notYet(name);
  return table;
}

/** Adds what `schema` has and the table lacks, if the options ask for it. */
export async function addColumns(
  table: Table,
  { vendor, schema, request }: Write,
  signal: AbortSignal,
): Promise<Table> {
  const { warehouse, settings } = vendor;
  const lacking = (known: Table): Schema =>
    dataFields(schema, settings).filter(({ name }) => !named(known.columns, name));
  const columns = lacking(table).map(newColumn);
  // A plain new column of an aggregate table would become part of its key.
  if (!settings.shared["auto-add-columns"] || settings.fields || table.model === "aggregate" || columns.length === 0)
    return table;

  const mysql = await requireMysql(warehouse, "Adding columns", signal);
  const change = `${columns.map(({ name }) => name).join(", ")} to ${formatTableName(table.name)}`;
  if (request.preview) {
    request.log.info(`A run would add ${change}.`);
    return { ...table, columns: [...table.columns, ...columns] };
  }
  // Another writer may have added them meanwhile.
  const refusal = await mysql.query(addStatement(table.name, columns, vendor.ddl), [], signal).then(
    () => request.log.info(`Added ${change}.`),
    (error) => (error instanceof StatementError ? error : Promise.reject(error)),
  );
  const altered = await warehouse.describe(table.name, signal);
  if (altered !== undefined && lacking(altered).length === 0) return altered;
  throw refusal ?? notYet(table.name);
}

function notYet(name: TableName): PassingError {
  const problem = `The change to ${formatTableName(name)} is not finished yet.`;
  return new PassingError("TABLE_CHANGING", { problem, remedy: "SHOW ALTER TABLE COLUMN shows its progress." });
}

function report(plan: LoadPlan, table: Table, { vendor: { settings, warehouse }, schema, once }: Write): void {
  const name = formatTableName(table.name);
  if (table.columns.length === 0) {
    const names = visibleFields(schema).length === 1 ? "name and type" : "names and types";
    once(
      "warn",
      `The columns of ${name} cannot be read, so the query's ${names} go unchecked. Set ${warehouse.mysqlOption}.`,
    );
  }
  for (const field of plan.unwritten) {
    const column = named(table.columns, field.name);
    const why = settings.fields
      ? `${settings.fields.option} leaves it out.`
      : column
        ? "the column is generated."
        : `the table has no such column. Add one, or set ${settings.prefix}auto-add-columns.`;
    once("warn", `The field ${field.name} is not written to ${name}: ${why}`);
  }
  for (const { column, type, conversion, assignment } of plan.fields) {
    if (isNested(type) && named(table.columns, column)?.type.kind === "unknown") {
      once(
        "warn",
        `The server does not tell the type of ${column} in ${name}. A member that does not match it may be stored as NULL. Set ${warehouse.mysqlOption}.`,
      );
    }
    if (conversion.rounds) {
      once(
        "info",
        `The column ${column} of ${name} is ${formatColumnType(type)}: further digits after the point are rounded.`,
      );
    }
    if (assignment?.includes("=bitmap_hash")) {
      once("info", `The BITMAP column ${column} of ${name} gets hashes, as its values are not of an integer type.`);
    }
  }
}
