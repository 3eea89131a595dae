import { z } from "zod";
import type { HostPort } from "../../common/address.js";
import { PassingError } from "../../common/errors.js";
import type { Logger } from "../../common/log.js";
import { converted, flag, integer } from "../../common/options.js";
import { type Access, accessDenied, quotable } from "../client/access.js";
import { type HttpAddress, httpAddresses, parseList } from "../client/address.js";
import { apiPath, HttpClient } from "../client/http.js";
import { MysqlClient } from "../client/mysql.js";
import { ACCESS_OPTIONS, accessOf, prefixed, unprefixed } from "../client/options.js";
import { type Fields, fieldsOf, type HttpReply, isDenied, listOf, messageOf, textOf } from "../client/reply.js";
import type { Warehouse } from "../client/warehouse.js";
import { parseSchemaReply, readColumns } from "../table/metadata.js";
import { formatTableName, named, type Table, type TableName } from "../table/table.js";

const PROTOCOLS = ["http", "mysql", "thrift", "arrowflight"] as const;
type Protocol = (typeof PROTOCOLS)[number];

export const DorisConnectionOptions = z.object({
  "doris.fenodes": httpAddresses().describe("The HTTP addresses of the frontends, such as `127.0.0.1:8030`."),
  "doris.query.port": integer(1, 65535)
    .optional()
    .describe("The query port of the frontends, for overwriting, changing tables and knowing their columns fully."),
  "doris.fe.auto.fetch": flag()
    .prefault(false)
    .describe("Ask the cluster for its other frontends and their ports. Needs the ADMIN privilege."),
  "doris.enable.https": flag().prefault(false).describe("Use HTTPS for the frontends."),
  "doris.tls.excluded-protocols": converted(`a list of ${PROTOCOLS.join(", ")}`, (text) =>
    text.trim() === "" ? [] : parseList(text, (item) => PROTOCOLS.find((name) => name === item.toLowerCase())),
  )
    .prefault("")
    .describe("The protocols that `doris.enable.tls` leaves unencrypted."),
  ...prefixed("doris.", ACCESS_OPTIONS),
});

export interface Frontend extends HttpAddress {
  readonly queryPort: number;
  readonly flightPort: number | undefined;
}

const DATETIME_SCALE = 0;
const MISSING = /unknown (table|database)|not exist|not found/i;

export class Doris implements Warehouse {
  readonly name = "Doris";
  readonly mysqlOption = "doris.query.port";
  readonly http: HttpClient;
  private readonly access: Access;
  private sql: MysqlClient | undefined;
  private fetched: readonly Frontend[] | undefined;

  constructor(
    private readonly options: z.output<typeof DorisConnectionOptions>,
    baseDirectory: string,
    log: Logger,
  ) {
    const shared = unprefixed("doris.", ACCESS_OPTIONS, options);
    this.access = accessOf(this.name, shared, baseDirectory);
    const alwaysSecure = this.usesTls("http");
    const secure = alwaysSecure || options["doris.enable.https"];
    const frontends = options["doris.fenodes"].map((node) => ({ ...node, secure: node.secure || secure }));
    const override = shared["be.address.override"] ?? [];
    this.http = new HttpClient(
      { frontends, frontendsOption: "doris.fenodes", override, alwaysSecure },
      this.access,
      log,
    );
  }

  usesTls(protocol: Protocol): boolean {
    return this.options["doris.enable.tls"] && !this.options["doris.tls.excluded-protocols"].includes(protocol);
  }

  /** What `doris.fe.auto.fetch` finds, asked once. None without that option. */
  async frontends(signal: AbortSignal): Promise<readonly Frontend[]> {
    if (!this.options["doris.fe.auto.fetch"]) return [];
    if (this.fetched !== undefined) return this.fetched;
    const { columnNames, rows } = await this.ask("/rest/v2/manager/node/frontends", "list its frontends", signal);
    const secure = this.http.settings.frontends.some((node) => node.secure);
    this.fetched = listOf(rows).map((row) => {
      const cell = (name: string): string => textOf(listOf(row)[listOf(columnNames).indexOf(name)]);
      const flightPort = Number(cell("ArrowFlightSqlPort"));
      return {
        host: cell("Host") || cell("HostName"),
        port: Number(cell("HttpPort")),
        secure,
        queryPort: Number(cell("QueryPort")),
        flightPort: flightPort > 0 ? flightPort : undefined,
      };
    });
    this.http.addFrontends(this.fetched);
    return this.fetched;
  }

  /** The HTTP addresses of the live backends, as this machine reaches them. */
  async backends(signal: AbortSignal): Promise<HttpAddress[]> {
    const { backends } = await this.ask("/api/backends?is_alive=true", "list its backends", signal);
    const live = listOf(backends)
      .map(fieldsOf)
      .filter((backend) => backend.is_alive !== false)
      .map(({ ip, http_port }) => this.http.reachable({ host: textOf(ip), port: Number(http_port), secure: false }));
    if (live.length > 0) return live;
    throw new PassingError("WAREHOUSE_UNAVAILABLE", { problem: "Doris has no live backend.", remedy: "Start one." });
  }

  async mysql(signal: AbortSignal): Promise<MysqlClient | undefined> {
    const fetched = await this.frontends(signal);
    const port = this.options[this.mysqlOption];
    const hosts: HostPort[] = [
      ...(port === undefined ? [] : this.http.settings.frontends.map(({ host }) => ({ host, port }))),
      ...fetched.map(({ host, queryPort }) => ({ host, port: queryPort })),
    ];
    if (hosts.length === 0) return undefined;
    const tls = this.usesTls("mysql") ? this.access.tls : undefined;
    this.sql ??= new MysqlClient({ hosts, option: this.mysqlOption, tls }, this.access);
    return this.sql;
  }

  /** `_schema` names the columns. The query port, where there is one, adds lengths, scales and defaults. */
  async describe(name: TableName, signal: AbortSignal): Promise<Table | undefined> {
    const mysql = await this.mysql(signal);
    const reply = await this.http.send({ method: "GET", path: apiPath(name.database, name.table, "_schema") }, signal);
    const table = parseSchemaReply(name, fieldsOf(reply.fields.data));
    if (table === undefined) {
      if (reply.fields.code !== undefined && !isDenied(reply) && MISSING.test(messageOf(reply))) return undefined;
      throw this.failure(reply, `describe ${formatTableName(name)}`);
    }
    const detailed = (mysql && (await readColumns(mysql, name, DATETIME_SCALE, signal)))?.columns ?? [];
    const columns = table.columns.map((column) => {
      const detail = named(detailed, column.name) ?? column;
      return { ...detail, type: detail.type.kind === "unknown" ? column.type : detail.type };
    });
    return { ...table, columns };
  }

  async close(): Promise<void> {
    await Promise.all([this.http.close(), this.sql?.close()]);
  }

  private async ask(path: string, purpose: string, signal: AbortSignal): Promise<Fields> {
    const reply = await this.http.send({ method: "GET", path }, signal);
    if (reply.fields.code !== 0 || typeof reply.fields.data !== "object") throw this.failure(reply, purpose);
    return fieldsOf(reply.fields.data);
  }

  private failure(reply: HttpReply, purpose: string): Error {
    if (isDenied(reply)) return accessDenied(this.access, messageOf(reply));
    return new PassingError("WAREHOUSE_UNAVAILABLE", {
      problem: `Doris did not ${purpose}: ${quotable(messageOf(reply), this.access)}.`,
      remedy: "Check that doris.fenodes names the HTTP port of a healthy frontend.",
    });
  }
}
