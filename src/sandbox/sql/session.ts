import { AccessDenied, Refusal } from "../refusal.js";
import { findColumn, type Table, tableRows } from "../storage/catalog.js";
import { isSketch } from "../storage/types.js";
import { demand, may, type Privilege, type User } from "../storage/users.js";
import type { Warehouse } from "../warehouse.js";
import { systemTable } from "./information-schema.js";
import type { Scope } from "./translate.js";

export const MYSQL_VERSION = { starrocks: "8.0.33", doris: "5.7.99" };

/** One client's view of the warehouse: who it is and which database it is in. */
export class Session {
  database: string | undefined;

  constructor(
    readonly warehouse: Warehouse,
    private readonly userName: string,
  ) {}

  get user(): User {
    const user = this.warehouse.user(this.userName);
    if (user === undefined) throw new AccessDenied(`Access denied for user '${this.userName}'`);
    return user;
  }

  get variables(): Readonly<Record<string, string | number>> {
    const { settings } = this.warehouse;
    return {
      version: MYSQL_VERSION[settings.flavor],
      version_comment: settings.doris ? `Doris version ${settings.versionText}` : settings.versionText,
      time_zone: "Asia/Shanghai",
      max_allowed_packet: 16_777_216,
      autocommit: 1,
      lower_case_table_names: 0,
    };
  }

  use(database: string): void {
    if (database !== "information_schema") this.requireDatabase(database);
    this.database = database;
  }

  requireDatabase(name: string | undefined): string {
    if (name === undefined) throw new Refusal("No database selected", "NO_DATABASE");
    if (this.warehouse.catalog.state.databases.includes(name)) return name;
    throw new Refusal(`Unknown database '${name}'`, "UNKNOWN_DATABASE");
  }

  /** The database and the name, of a table that need not exist. */
  locate(path: readonly string[]): [string, string] {
    return [this.requireDatabase(path.at(-2) ?? this.database), path.at(-1) ?? ""];
  }

  /** With no privilege named, any will do. */
  table(path: readonly string[], privilege: Privilege | undefined): Table {
    const [database, name] = this.locate(path);
    const table = this.warehouse.catalog.find(database, name);
    if (table === undefined) throw new Refusal(`Unknown table '${database}.${name}'`, "UNKNOWN_TABLE");
    if (!may(this.user, privilege, database, name)) demand(this.user, privilege ?? "SELECT", database, name);
    return table;
  }

  /** For translating the statement whose words are given. */
  scope(words: ReadonlySet<string> = new Set()): Scope {
    const { settings, catalog } = this.warehouse;
    const constants = new Map<string, string | number | null>([
      ...Object.entries(this.variables).map(([name, value]) => [`@@${name}`, value] as const),
      ["version", MYSQL_VERSION[settings.flavor]],
      ["database", this.database ?? null],
      ["user", `'${this.userName}'@'%'`],
      ["current_user", `'${this.userName}'@'%'`],
    ]);
    if (!settings.doris) constants.set("current_version", settings.versionText);
    return {
      flavor: settings.flavor,
      constant: (name) => constants.get(name),
      table: (path, tablets) =>
        systemTable(this, path.at(-2) ?? this.database ?? "", path.at(-1) ?? "") ??
        tableRows(this.table(path, "SELECT"), tablets),
      isSketch: (name) =>
        catalog.state.tables.some((table) => {
          const column = words.has(table.name) ? findColumn(table, name) : undefined;
          return column !== undefined && isSketch(column.type);
        }),
    };
  }
}
