import { ConfigError } from "../../common/errors.js";
import type { MysqlRow } from "../client/mysql.js";
import { retryingBy } from "./retrying.js";
import { readTarget, type VendorRequest } from "./vendors.js";

const SYSTEM_DATABASES = ["information_schema", "__internal_schema", "_statistics_", "mysql", "sys"];

/** The databases that the user may see, but for the warehouse's own. */
export async function listDatabases(request: VendorRequest, signal: AbortSignal): Promise<string[]> {
  const rows = await ask(request, "SELECT SCHEMA_NAME FROM information_schema.schemata", [], signal);
  return rows.flatMap((row) => row.SCHEMA_NAME ?? []).filter((name) => !SYSTEM_DATABASES.includes(name));
}

export async function listTables(request: VendorRequest, database: string, signal: AbortSignal): Promise<string[]> {
  const sql = "SELECT TABLE_NAME FROM information_schema.tables WHERE TABLE_SCHEMA = ?";
  return (await ask(request, sql, [database], signal)).flatMap((row) => row.TABLE_NAME ?? []);
}

async function ask(
  request: VendorRequest,
  sql: string,
  values: readonly string[],
  signal: AbortSignal,
): Promise<MysqlRow[]> {
  const options = { ...request.options, [`${request.format}.table.identifier`]: "information_schema.tables" };
  const target = readTarget({ ...request, options });
  const warehouse = target.connect();
  const query = async (): Promise<MysqlRow[]> => {
    const mysql = await warehouse.mysql(signal);
    if (mysql !== undefined) return mysql.query(sql, values, signal);
    throw new ConfigError("MISSING_OPTION", {
      problem: `Listing the databases and tables of ${warehouse.name} needs its query port.`,
      remedy: `Add ${warehouse.mysqlOption} to the catalog's settings.`,
      option: warehouse.mysqlOption,
    });
  };
  return retryingBy(target.options, request.log)(query, signal).finally(() => warehouse.close());
}
