import { invariant, type MillraceError } from "../../common/errors.js";
import type { Json } from "../../common/json.js";
import type { EncodedPart, Target } from "../../common/part.js";
import { formatCount } from "../../common/units.js";
import { type Attempt, type LabelState, type Loader, type LoadReport, RefusedError } from "../../delivery/loader.js";
import { quotable } from "../client/access.js";
import { apiPath } from "../client/http.js";
import type { MysqlClient } from "../client/mysql.js";
import { type HttpReply, isDenied, messageOf, statusOf, textOf } from "../client/reply.js";
import type { Warehouse } from "../client/warehouse.js";
import { quoteTableName } from "../table/table.js";
import { blamesRows, callError, type Failure, loadError } from "./failure.js";
import { cutBody, readRows, writeBody } from "./part-file.js";
import { bareTarget, readStored, readStoredFor, type StoredLoad, type StoredStep, secretHeaders } from "./stored.js";
import { requireMysql } from "./table-ddl.js";

const STATES: ReadonlyMap<unknown, LabelState> = new Map([
  ["UNKNOWN", "unknown"],
  ["PREPARE", "open"],
  ["PREPARED", "prepared"],
  ["PRECOMMITTED", "prepared"],
  ["COMMITTED", "committed"],
  ["VISIBLE", "committed"],
  ["ABORTED", "aborted"],
] as const);

export const DEFAULT_LOAD_TIMEOUT_MS = 600_000;
const ERROR_LOG_TIMEOUT_MS = 5000;

/** What the loaders of StarRocks and Doris share: plain Stream Load, label states, parts' files and staging tables. */
export abstract class StreamLoader implements Loader {
  /** Counts refused loads, after which the table's columns are worth reading again. */
  refusals = 0;

  constructor(
    protected readonly warehouse: Warehouse,
    private readonly givenHeaders: StoredLoad["headers"],
  ) {}

  abstract prepare(attempt: Attempt, part: EncodedPart, signal: AbortSignal): Promise<LoadReport>;
  abstract commit(attempt: Attempt, signal: AbortSignal): Promise<void>;
  abstract rollback(attempt: Attempt, signal: AbortSignal): Promise<void>;
  abstract load(attempt: Attempt, part: EncodedPart, signal: AbortSignal): Promise<LoadReport>;
  /** Opens a transaction on a backend and rolls it back. Resolves to false where the server has no way to do that. */
  abstract probe(attempt: Attempt, signal: AbortSignal): Promise<boolean>;
  /** Puts the staging table in the table's place and leaves no staging table. Does no harm when run again. */
  protected abstract swap(step: StoredStep, mysql: MysqlClient, signal: AbortSignal): Promise<void>;

  async state(attempt: Attempt, signal: AbortSignal): Promise<LabelState> {
    const { database, headers } = this.open(attempt);
    const path = `${apiPath(database, "get_load_state")}?label=${encodeURIComponent(attempt.label)}`;
    const reply = await this.warehouse.http.send({ method: "GET", path, headers: secretHeaders(headers) }, signal);
    const state = reply.status === 200 ? STATES.get(reply.fields.state ?? reply.fields.data) : undefined;
    if (state === undefined) throw this.callError(reply, `the state of the label ${attempt.label}`);
    return state;
  }

  locate({ details }: Target): Json {
    const { database, table } = readStored<StoredLoad>(details);
    return [database, table];
  }

  targetAt(place: Json): Target {
    const [database = "", table = ""] = Array.isArray(place) ? place.map(String) : [];
    return bareTarget({ database, table }, this.warehouse);
  }

  async split(part: EncodedPart, paths: readonly [string, string]): Promise<[EncodedPart, EncodedPart]> {
    const { body } = readStored<StoredLoad>(part.target.details);
    const free = [...paths];
    const newPath = (): string => {
      const path = free.shift();
      invariant(path, "a part has no more rows than were counted");
      return path;
    };
    const [first, second] = await cutBody(
      { path: part.path, body },
      body,
      { rows: Math.ceil(part.rows / 2), bytes: Infinity },
      newPath,
    );
    invariant(first && second && first.rows + second.rows === part.rows, "the halves of a part hold all its rows");
    return [
      { ...part, ...first },
      { ...part, ...second },
    ];
  }

  rows(part: EncodedPart): AsyncIterable<Uint8Array> {
    return readRows(part.path, readStored<StoredLoad>(part.target.details).body);
  }

  async pack(rows: readonly Uint8Array[], target: Target, path: string): Promise<EncodedPart> {
    const { body } = readStored<StoredLoad>(target.details);
    const delimiter = Buffer.from(body.rowDelimiter);
    await writeBody(path, body, [Buffer.concat(rows.flatMap((row) => [row, delimiter]))]);
    return { path, rows: rows.length, target, lane: 0 };
  }

  async step(json: Json, signal: AbortSignal): Promise<void> {
    const step = readStoredFor<StoredStep>(json, this.warehouse);
    const mysql = await requireMysql(this.warehouse, "Overwriting", signal);
    const staging = quoteTableName({ ...step, table: step.staging });
    if (step.action === "swap") await this.swap(step, mysql, signal);
    else if (step.action === "drop") await mysql.query(`DROP TABLE IF EXISTS ${staging} FORCE`, [], signal);
    else await mysql.query(`CREATE TABLE IF NOT EXISTS ${staging} LIKE ${quoteTableName(step)}`, [], signal);
  }

  protected open({ target }: Attempt): StoredLoad {
    const stored = readStoredFor<StoredLoad>(target.details, this.warehouse);
    return { ...stored, headers: { ...stored.headers, ...secretHeaders(this.givenHeaders) } };
  }

  /** Judges the reply to a plain Stream Load that was sent in one phase. */
  protected async committed(reply: HttpReply, attempt: Attempt, signal: AbortSignal): Promise<LoadReport> {
    const status = statusOf(reply);
    if (status === "Label Already Exists" && reply.fields.ExistingJobStatus === "FINISHED") return {};
    if (status === "Success" || status === "Publish Timeout") return this.report(reply, signal);
    throw await this.loadError(reply, attempt, signal);
  }

  /** The last chance to notice that the server saw other rows than were written. */
  protected checkCount({ fields }: HttpReply, attempt: Attempt, part: EncodedPart): void {
    const seen = Number(fields.NumberTotalRows);
    if (!this.open(attempt).countable || !(seen > 0) || seen === part.rows) return;
    const reason = `it read ${formatCount(seen, "row")} where ${formatCount(part.rows)} were sent`;
    throw new RefusedError("ROW_COUNT_DIFFERS", {
      problem: `${this.warehouse.name} misread the load into ${attempt.target.table}, which was not committed: ${reason}.`,
      remedy: "Check the load's properties, and any proxy in front of the cluster.",
      blame: "load",
      reason,
    });
  }

  protected async report(reply: HttpReply, signal: AbortSignal): Promise<LoadReport> {
    const rows = Number(reply.fields.NumberFilteredRows);
    if (!(rows > 0)) return {};
    return { filtered: { rows, reason: (await this.rowError(reply, signal)) ?? "the server gave no reason" } };
  }

  protected async loadError(reply: HttpReply, { target }: Attempt, signal: AbortSignal): Promise<MillraceError> {
    const failure = this.failure(reply, `the load into ${target.table}`);
    const detail = blamesRows(failure.words) ? await this.rowError(reply, signal) : undefined;
    const error = loadError({ ...failure, reason: detail ?? failure.reason }, this.warehouse.http.access);
    if (error instanceof RefusedError) this.refusals++;
    return error;
  }

  protected callError(reply: HttpReply, what: string): MillraceError {
    return callError(this.failure(reply, what), this.warehouse.http.access);
  }

  private failure(reply: HttpReply, what: string): Failure {
    const [status, message] = [statusOf(reply), messageOf(reply)];
    // A page from a proxy says nothing about the part.
    const isVerdict = reply.status < 500 && Object.keys(reply.fields).length > 0;
    const words = isDenied(reply)
      ? "Access denied"
      : reply.status === 413
        ? "body size exceeds"
        : isVerdict
          ? `${status} ${message}`
          : "";
    return {
      what,
      words,
      reason: quotable(
        status === "" || /^fail/i.test(status) ? message : `${status}, ${message}`,
        this.warehouse.http.access,
      ),
    };
  }

  /** Why the server dropped its first row, without the row. */
  private async rowError({ fields }: HttpReply, signal: AbortSignal): Promise<string | undefined> {
    // The load's outcome stands, whether or not its log can be had.
    const log = await this.warehouse.http
      .fetch(textOf(fields.ErrorURL), ERROR_LOG_TIMEOUT_MS, signal)
      .catch(() => undefined);
    const [line = ""] = (log?.status === 200 ? log.text : textOf(fields.FirstErrorMsg)).split("\n", 1);
    const reason = line.replace(/^(Error|Reason): /, "").replace(/[.;]? (Row:|src line).*/is, "");
    return quotable(reason, this.warehouse.http.access) || undefined;
  }
}
