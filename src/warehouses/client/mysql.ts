import { connect, type Socket } from "node:net";
import type { Connection } from "mysql2/promise";
import { formatAddress, type HostPort } from "../../common/address.js";
import { describeError, errorCode, invariant, MillraceError, PassingError } from "../../common/errors.js";
import { type Access, accessDenied, openStores, quotable, type TlsSettings, untrusted } from "./access.js";

export interface MysqlSettings {
  readonly hosts: readonly HostPort[];
  /** The option that names them, for messages. */
  readonly option: string;
  /** Undefined: no TLS. */
  readonly tls: TlsSettings | undefined;
}

/** Names are in upper case, and values are the server's text. */
export type MysqlRow = Readonly<Record<string, string | null>>;

/** The server understood a statement and turned it down. */
export class StatementError extends MillraceError {}

const PASSING_REFUSAL =
  /time(d )?out|try again|not (ready|master|leader)|shutting down|too many connections|reach limit of connections|state is not normal|is not NORMAL|in progress|no (alive )?backend|forward/i;

/** One lazy connection to a frontend's MySQL port. Statements run one at a time. */
export class MysqlClient {
  private connection: Connection | undefined;
  private socket: Socket | undefined;
  private queue: Promise<unknown> = Promise.resolve();
  private turn = 0;

  constructor(
    private readonly settings: MysqlSettings,
    private readonly access: Access,
  ) {}

  /** Each `?` takes a value, quoted on this side: prepared statements break on these servers. */
  query(sql: string, values: readonly string[], signal: AbortSignal): Promise<MysqlRow[]> {
    const result = this.queue.then(() => this.run(sql, values, signal));
    this.queue = result.catch(() => {});
    return result;
  }

  async close(): Promise<void> {
    await this.queue;
    this.drop();
  }

  private async run(sql: string, values: readonly string[], signal: AbortSignal): Promise<MysqlRow[]> {
    signal.throwIfAborted();
    const connection = this.connection ?? (await this.connect(signal));
    const running = connection.query({
      sql,
      values: values.length > 0 ? [...values] : undefined,
      timeout: this.access.replyMs,
      typeCast: (field) => field.string("utf8"),
    });
    try {
      const [rows] = await abortable(running, signal);
      if (!Array.isArray(rows)) return [];
      return rows.map((row) => Object.fromEntries(Object.entries(row).map(([name, v]) => [name.toUpperCase(), v])));
    } catch (error) {
      if (isServerError(error)) throw this.refusal(sql, error);
      this.drop();
      signal.throwIfAborted();
      throw this.unreachable([`${this.place(this.turn++)} (${quotable(describeError(error), this.access)})`]);
    }
  }

  private async connect(signal: AbortSignal): Promise<Connection> {
    const { createConnection } = await import("mysql2/promise");
    const { hosts, tls } = this.settings;
    const { user, password, connectMs } = this.access;
    const ssl = tls && { ...(await openStores(tls)), rejectUnauthorized: true, verifyIdentity: !tls.skipHostnameCheck };
    const failures: string[] = [];
    for (; failures.length < hosts.length; this.turn++) {
      const address = hosts[this.turn % hosts.length];
      invariant(address, "a cluster has a frontend");
      // Node checks a certificate against `_host`, which it leaves unset for an IP address and then takes for localhost.
      const stream = Object.assign(connect({ ...address, noDelay: true, keepAlive: true }), { _host: address.host });
      const opening = createConnection({ ...address, stream, user, password, connectTimeout: connectMs, ssl });
      try {
        return this.adopt(await abortable(opening, signal), stream);
      } catch (error) {
        stream.destroy();
        signal.throwIfAborted();
        const reason = quotable(describeError(error), this.access);
        if (/access denied/i.test(reason)) throw accessDenied(this.access, reason);
        if (isTlsRefusal(error)) throw untrusted(this.access, this.place(this.turn), reason);
        failures.push(`${this.place(this.turn)} (${reason})`);
      }
    }
    throw this.unreachable(failures);
  }

  private adopt(connection: Connection, socket: Socket): Connection {
    // The server closes idle connections; the next statement then opens a new one.
    connection.on("error", () => this.connection === connection && this.drop());
    this.connection = connection;
    this.socket = socket;
    return connection;
  }

  private drop(): void {
    this.connection?.destroy();
    // The library only half closes it, and a server that hangs would keep the process alive.
    this.socket?.destroy();
    this.connection = undefined;
  }

  private place(turn: number): string {
    const host = this.settings.hosts[turn % this.settings.hosts.length];
    return host === undefined ? "" : formatAddress(host);
  }

  private refusal(sql: string, error: Error): MillraceError {
    const reason = quotable(error.message, this.access);
    const problem = `${this.access.warehouse} refused "${quotable(sql.slice(0, 200), this.access)}": ${reason}.`;
    return PASSING_REFUSAL.test(reason)
      ? new PassingError("WAREHOUSE_UNAVAILABLE", { problem, remedy: "Check the health of the cluster if this lasts." })
      : new StatementError("STATEMENT_REFUSED", { problem, remedy: "Check the table, and the user's privileges." });
  }

  private unreachable(failures: readonly string[]): PassingError {
    return new PassingError("WAREHOUSE_UNREACHABLE", {
      problem: `${this.access.warehouse} did not answer at ${failures.join(" or ")}.`,
      remedy: `Check that it is running, and that ${this.settings.option} names the query port of its frontends.`,
    });
  }
}

/** A name in a statement or a `columns` header. */
export function backquote(name: string): string {
  return `\`${name.replaceAll("`", "``")}\``;
}

function isServerError(error: unknown): error is Error {
  return error instanceof Error && "sqlState" in error && typeof error.sqlState === "string";
}

function isTlsRefusal(error: unknown): boolean {
  const code = errorCode(error);
  return code === "HANDSHAKE_NO_SSL_SUPPORT" || (code === "HANDSHAKE_SSL_ERROR" && /cert/i.test(describeError(error)));
}

function abortable<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}
