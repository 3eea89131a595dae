import type { Table, TableName } from "../table/table.js";
import type { WarehouseName } from "./access.js";
import type { HttpClient } from "./http.js";
import type { MysqlClient } from "./mysql.js";

/** One cluster, as reading and writing both need it. Nothing connects until it is used. */
export interface Warehouse {
  readonly name: WarehouseName;
  readonly http: HttpClient;
  /** Undefined where the options give no way to the query port. */
  mysql(signal: AbortSignal): Promise<MysqlClient | undefined>;
  /** The option that would, for messages. */
  readonly mysqlOption: string;
  /** Undefined if there is no such table, or the user may not see it. */
  describe(name: TableName, signal: AbortSignal): Promise<Table | undefined>;
  close(): Promise<void>;
}
