import { z } from "zod";
import { PassingError } from "../../common/errors.js";
import type { Logger } from "../../common/log.js";
import { accessDenied, quotable } from "../client/access.js";
import { httpAddresses } from "../client/address.js";
import { apiPath, HttpClient } from "../client/http.js";
import { MysqlClient } from "../client/mysql.js";
import { ACCESS_OPTIONS, accessOf, prefixed, unprefixed } from "../client/options.js";
import { isDenied, messageOf } from "../client/reply.js";
import type { Warehouse } from "../client/warehouse.js";
import { parseSchemaReply, readColumns } from "../table/metadata.js";
import { formatTableName, type Table, type TableName } from "../table/table.js";
import { jdbcTls, jdbcUrl } from "./jdbc-url.js";

export const StarRocksConnectionOptions = z.object({
  "starrocks.fe.http.url": httpAddresses().describe("The HTTP addresses of the frontends, such as `127.0.0.1:8030`."),
  "starrocks.fe.jdbc.url": jdbcUrl()
    .optional()
    .describe("The query port of the frontends, such as `jdbc:mysql://127.0.0.1:9030`, for the table's columns."),
  ...prefixed("starrocks.", ACCESS_OPTIONS),
});

const DATETIME_SCALE = 6;
const MISSING = /unknown (table|database)|(table|database).* not exist/i;

export class StarRocks implements Warehouse {
  readonly name = "StarRocks";
  readonly mysqlOption = "starrocks.fe.jdbc.url";
  readonly http: HttpClient;
  private readonly sql: MysqlClient | undefined;

  constructor(options: z.output<typeof StarRocksConnectionOptions>, baseDirectory: string, log: Logger) {
    const shared = unprefixed("starrocks.", ACCESS_OPTIONS, options);
    const access = accessOf(this.name, shared, baseDirectory);
    const alwaysSecure = shared["enable.tls"];
    const frontends = options["starrocks.fe.http.url"].map((node) => ({
      ...node,
      secure: node.secure || alwaysSecure,
    }));
    const override = shared["be.address.override"] ?? [];
    this.http = new HttpClient(
      { frontends, frontendsOption: "starrocks.fe.http.url", override, alwaysSecure },
      access,
      log,
    );
    const url = options[this.mysqlOption];
    const tls = url && jdbcTls(url, access.tls, alwaysSecure, baseDirectory);
    this.sql = url && new MysqlClient({ hosts: url.hosts, option: this.mysqlOption, tls }, access);
  }

  async mysql(): Promise<MysqlClient | undefined> {
    return this.sql;
  }

  describe(name: TableName, signal: AbortSignal): Promise<Table | undefined> {
    return this.sql ? readColumns(this.sql, name, DATETIME_SCALE, signal) : this.describeOverHttp(name, signal);
  }

  async close(): Promise<void> {
    await Promise.all([this.http.close(), this.sql?.close()]);
  }

  /** `_schema` needs the SELECT privilege. Without it, the login and the database can still be checked. */
  private async describeOverHttp(name: TableName, signal: AbortSignal): Promise<Table | undefined> {
    const schema = await this.http.send({ method: "GET", path: apiPath(name.database, name.table, "_schema") }, signal);
    const table = parseSchemaReply(name, schema.fields);
    if (table !== undefined || MISSING.test(messageOf(schema))) return table;

    const path = `${apiPath(name.database, "get_load_state")}?label=millrace-check`;
    const state = await this.http.send({ method: "GET", path }, signal);
    if (isDenied(state)) throw accessDenied(this.http.access, messageOf(state));
    if (MISSING.test(messageOf(state))) return undefined;
    if (schema.status < 500 && state.fields.state !== undefined) return { name, model: "unknown", columns: [] };
    const reason = quotable(messageOf(schema.status < 500 ? state : schema), this.http.access);
    throw new PassingError("WAREHOUSE_UNAVAILABLE", {
      problem: `StarRocks did not describe ${formatTableName(name)}: ${reason}.`,
      remedy: "Check that starrocks.fe.http.url names the HTTP port of a healthy frontend.",
    });
  }
}
