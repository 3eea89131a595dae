import { type Column, visibleColumns } from "../storage/catalog.js";
import type { Transaction } from "../storage/transactions.js";
import type { ColumnType } from "../storage/types.js";
import { demand } from "../storage/users.js";
import type { Call } from "./call.js";

export const LOAD_STATE_PATH = /^\/api\/([^/]+)\/get_load_state$/;
export const SCHEMA_PATH = /^\/api\/([^/]+)\/([^/]+)\/_schema$/;

const KEYS_TYPES = { DUPLICATE: "DUP_KEYS", AGGREGATE: "AGG_KEYS", UNIQUE: "UNIQUE_KEYS", PRIMARY: "PRIMARY_KEYS" };

/** The newest transaction of the label. Any login may ask. */
export function labelState(call: Call): Promise<Transaction | undefined> {
  const {
    warehouse,
    parts: [database = ""],
  } = call;
  call.user();
  return warehouse.exclusively(() => {
    warehouse.catalog.requireDatabase(database);
    return warehouse.transactions.find(database, call.label);
  });
}

export function tableSchema(call: Call): Promise<object> {
  const {
    warehouse,
    parts: [database = "", name = ""],
  } = call;
  const { doris } = warehouse.settings;
  demand(call.user(), "SELECT", database, name);
  return warehouse.exclusively(() => {
    const table = warehouse.catalog.table(database, name);
    const properties = visibleColumns(table).map((column) => property(column, doris));
    return { status: 200, ...(doris && { keysType: KEYS_TYPES[table.model] }), properties };
  });
}

function property({ name, type, comment, aggregation, nullable, key }: Column, doris: boolean): object {
  return {
    name,
    type: bareType(type, doris),
    comment,
    ...(type.kind === "decimal" && { precision: String(type.precision), scale: String(type.scale) }),
    ...(doris && {
      aggregation_type: aggregation ?? "",
      is_nullable: nullable ? "Yes" : "No",
      is_key: key ? "Yes" : "No",
    }),
  };
}

/** Without length or members. */
export function bareType(type: ColumnType, doris: boolean): string {
  if (type.kind === "decimal") return `DECIMAL${type.precision <= 9 ? 32 : type.precision <= 18 ? 64 : 128}`;
  return type.kind.toUpperCase() + (doris && type.kind.startsWith("date") ? "V2" : "");
}
