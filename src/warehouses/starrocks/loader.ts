import { PassingError } from "../../common/errors.js";
import type { EncodedPart } from "../../common/part.js";
import { type Attempt, type LabelState, type LoadReport, RetargetError } from "../../delivery/loader.js";
import { apiPath } from "../client/http.js";
import { backquote, type MysqlClient, StatementError } from "../client/mysql.js";
import { fieldsOf, type HttpReply, messageOf, statusOf } from "../client/reply.js";
import type { Warehouse } from "../client/warehouse.js";
import { formatTableName, quoteTableName, sameName } from "../table/table.js";
import { type StoredLoad, type StoredStep, secretHeaders } from "../write/stored.js";
import { DEFAULT_LOAD_TIMEOUT_MS, StreamLoader } from "../write/stream-loader.js";

const NOTHING_TO_LOAD = /all partitions have no load data|No partitions have data available|No rows were imported/i;
const LOAD_RECORDS = ["information_schema.loads", "_statistics_.loads_history"];

/** The load headers that each other call of a transaction reads. On a commit, `timeout` would mean something else. */
const CALL_HEADERS = {
  begin: ["timeout", "idle_transaction_timeout", "warehouse"],
  prepare: ["prepared_timeout"],
  commit: [],
  rollback: [],
} as const;

export class StarRocksLoader extends StreamLoader {
  /** Found out by trying. */
  lacksTransactions = false;

  constructor(
    warehouse: Warehouse,
    givenHeaders: StoredLoad["headers"],
    /** Undefined: the usual times. */
    private readonly timeoutMs: number | undefined,
  ) {
    super(warehouse, givenHeaders);
  }

  async prepare(attempt: Attempt, part: EncodedPart, signal: AbortSignal): Promise<LoadReport> {
    const begun = await this.call("begin", attempt, signal);
    if (lacksEndpoint(begun)) throw await this.withoutTransactions(attempt, signal);
    if (statusOf(begun) !== "OK") throw await this.loadError(begun, attempt, signal);

    const { database, table } = this.open(attempt);
    const loaded = await this.upload(apiPath("transaction", "load"), { db: database, table }, attempt, part, signal);
    if (statusOf(loaded) !== "OK") throw await this.loadError(loaded, attempt, signal);

    const prepared = await this.call("prepare", attempt, signal);
    if (this.selectedNothing(prepared, attempt))
      return { ...(await this.report(prepared, signal)), receipt: { empty: true } };
    if (statusOf(prepared) !== "OK") throw await this.loadError(prepared, attempt, signal);
    this.checkCount(prepared, attempt, part);
    return this.report(prepared, signal);
  }

  async commit(attempt: Attempt, signal: AbortSignal): Promise<void> {
    if (isEmpty(attempt)) return;
    const reply = await this.call("commit", attempt, signal);
    if (statusOf(reply) !== "OK") throw this.callError(reply, `the commit of ${attempt.label}`);
  }

  async rollback(attempt: Attempt, signal: AbortSignal): Promise<void> {
    const reply = await this.call("rollback", attempt, signal);
    if (statusOf(reply) !== "OK") throw this.callError(reply, `the rollback of ${attempt.label}`);
  }

  async load(attempt: Attempt, part: EncodedPart, signal: AbortSignal): Promise<LoadReport> {
    const { database, table } = this.open(attempt);
    const reply = await this.upload(apiPath(database, table, "_stream_load"), {}, attempt, part, signal);
    return this.selectedNothing(reply, attempt) ? this.report(reply, signal) : this.committed(reply, attempt, signal);
  }

  async probe(attempt: Attempt, signal: AbortSignal): Promise<boolean> {
    const begun = await this.call("begin", attempt, signal);
    if (lacksEndpoint(begun)) return false;
    if (statusOf(begun) !== "OK") throw await this.loadError(begun, attempt, signal);
    await this.rollback(attempt, signal);
    return true;
  }

  override async state(attempt: Attempt, signal: AbortSignal): Promise<LabelState> {
    return isEmpty(attempt) ? "committed" : super.state(attempt, signal);
  }

  /** The records of loads outlive their labels on some releases. That one is absent proves nothing. */
  async investigate(attempt: Attempt, signal: AbortSignal): Promise<"committed" | "aborted" | undefined> {
    const { database } = this.open(attempt);
    const mysql = await this.warehouse.mysql(signal);
    if (mysql === undefined) return undefined;
    const states: unknown[] = [];
    for (const view of LOAD_RECORDS) {
      const sql = `SELECT STATE FROM ${view} WHERE DB_NAME = ? AND LABEL = ?`;
      const rows = await mysql
        .query(sql, [database, attempt.label], signal)
        .catch((error) => (error instanceof StatementError ? [] : Promise.reject(error)));
      states.push(...rows.map((row) => row.STATE));
    }
    if (states.includes("FINISHED")) return "committed";
    // In one phase a label is sent again after a failure, and the record of that later try may be missing.
    return attempt.target.protocol === "two-phase" && states.includes("CANCELLED") ? "aborted" : undefined;
  }

  /**
   * A second SWAP would swap back. So the staging table's own id is first written into its name: ids go with the
   * rows, and the swap has happened exactly when the table of that name has another id.
   */
  protected async swap(step: StoredStep, mysql: MysqlClient, signal: AbortSignal): Promise<void> {
    const quoted = (table: string): string => quoteTableName({ ...step, table });
    const find = async (): Promise<{ name: string; id: string } | undefined> => {
      const sql = `SELECT TABLE_NAME, TABLE_ID FROM information_schema.tables_config
        WHERE TABLE_SCHEMA = ? AND (TABLE_NAME = ? OR TABLE_NAME LIKE ?)`;
      const rows = await mysql.query(sql, [step.database, step.table, `${step.staging}%`], signal);
      const tables = rows.map((row) => ({ name: row.TABLE_NAME ?? "", id: row.TABLE_ID ?? "" }));
      // A view that hides tables must not pass for one in which the staging table is gone.
      if (!tables.some(({ name }) => sameName(name, step.table))) throw unsettled(step);
      return tables.find(({ name }) => name.replace(/_id\d+$/, "") === step.staging);
    };
    const done = new Set<string>();
    for (let found = await find(); found !== undefined; found = await find()) {
      const marked = `${step.staging}_id${found.id}`;
      let sql = `DROP TABLE IF EXISTS ${quoted(found.name)} FORCE`;
      if (found.name === step.staging) sql = `ALTER TABLE ${quoted(found.name)} RENAME ${backquote(marked)}`;
      if (found.name === marked) sql = `ALTER TABLE ${quoted(step.table)} SWAP WITH ${backquote(marked)}`;
      if (done.has(sql)) throw unsettled(step);
      done.add(sql);
      await mysql.query(sql, [], signal);
    }
  }

  private call(name: keyof typeof CALL_HEADERS, attempt: Attempt, signal: AbortSignal): Promise<HttpReply> {
    const { database, table, headers } = this.open(attempt);
    const read = CALL_HEADERS[name].filter((header) => header in headers).map((header) => [header, headers[header]]);
    return this.warehouse.http.send(
      {
        method: "POST",
        path: apiPath("transaction", name),
        headers: { ...secretHeaders(headers), ...Object.fromEntries(read), label: attempt.label, db: database, table },
        replyMs: this.timeoutMs,
        workMs: name === "prepare" ? (this.timeoutMs ?? DEFAULT_LOAD_TIMEOUT_MS) : undefined,
      },
      signal,
    );
  }

  private upload(
    path: string,
    more: StoredLoad["headers"],
    attempt: Attempt,
    part: EncodedPart,
    signal: AbortSignal,
  ): Promise<HttpReply> {
    const headers = { ...this.open(attempt).headers, ...more, label: attempt.label };
    const times = { replyMs: this.timeoutMs, workMs: this.timeoutMs ?? DEFAULT_LOAD_TIMEOUT_MS };
    return this.warehouse.http.send({ method: "PUT", path, headers, file: part.path, ...times }, signal);
  }

  /** StarRocks fails a load of which the user's own filter left no row. There is nothing to commit then. */
  private selectedNothing(reply: HttpReply, attempt: Attempt): boolean {
    const { where, max_filter_ratio } = this.open(attempt).headers;
    return (where !== undefined || Number(max_filter_ratio) >= 1) && NOTHING_TO_LOAD.test(messageOf(reply));
  }

  private async withoutTransactions(attempt: Attempt, signal: AbortSignal): Promise<RetargetError> {
    // Any web server says 404. Only a frontend that knows labels is an old one.
    await this.state(attempt, signal);
    this.lacksTransactions = true;
    return new RetargetError("ONE_PHASE_ONLY", {
      problem: `This StarRocks has no transaction interface, so ${attempt.target.table} is loaded in one phase.`,
      remedy: "StarRocks 2.5 and later have it.",
      target: { ...attempt.target, protocol: "one-phase" },
    });
  }
}

function lacksEndpoint({ status }: HttpReply): boolean {
  return status === 404 || status === 405;
}

function isEmpty({ receipt }: Attempt): boolean {
  return fieldsOf(receipt).empty === true;
}

function unsettled(step: StoredStep): PassingError {
  const problem = `StarRocks does not yet show the last step of overwriting ${formatTableName(step)}.`;
  return new PassingError("TABLE_CHANGING", {
    problem,
    remedy: "If this lasts, check that information_schema.tables_config lists the table for this user.",
  });
}
