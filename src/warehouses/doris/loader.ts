import { devNull } from "node:os";
import { PassingError } from "../../common/errors.js";
import type { EncodedPart } from "../../common/part.js";
import { type Attempt, type LoadReport, RetargetError, UnlabelledError } from "../../delivery/loader.js";
import type { HttpAddress } from "../client/address.js";
import { apiPath, type HttpRequest } from "../client/http.js";
import { backquote, type MysqlClient } from "../client/mysql.js";
import { fieldsOf, type HttpReply, messageOf, statusOf, textOf } from "../client/reply.js";
import { quoteTableName } from "../table/table.js";
import { type StoredLoad, type StoredStep, secretHeaders } from "../write/stored.js";
import { DEFAULT_LOAD_TIMEOUT_MS, StreamLoader } from "../write/stream-loader.js";
import type { Doris } from "./warehouse.js";

export interface DorisRoute {
  /** Where loads go: through the frontends, to the backends that these list, or to the given ones. */
  readonly backends: "redirected" | "listed" | readonly HttpAddress[];
  readonly timeoutMs: number | undefined;
}

const NO_TWO_PHASES = /2pc is unsupported|two phase commit.* disabled/i;

export class DorisLoader extends StreamLoader {
  /** The tables that were found to refuse two phases. */
  readonly onePhaseTables = new Set<string>();
  private listed: readonly HttpAddress[] | undefined;

  constructor(
    private readonly doris: Doris,
    givenHeaders: StoredLoad["headers"],
    private readonly route: DorisRoute,
  ) {
    super(doris, givenHeaders);
  }

  async prepare(attempt: Attempt, part: EncodedPart, signal: AbortSignal): Promise<LoadReport> {
    const reply = await this.upload({ two_phase_commit: "true" }, attempt, part, signal);
    if (statusOf(reply) !== "Success") {
      throw NO_TWO_PHASES.test(messageOf(reply))
        ? this.onePhaseOnly(attempt)
        : await this.loadError(reply, attempt, signal);
    }
    this.checkCount(reply, attempt, part);
    // The id can have more digits than a JavaScript number.
    const [, transaction] = /"TxnId"\s*:\s*"?(\d+)/.exec(reply.text) ?? [];
    return { ...(await this.report(reply, signal)), receipt: { transaction } };
  }

  async commit(attempt: Attempt, signal: AbortSignal): Promise<void> {
    await this.finish("commit", attempt, signal);
    // A commit that races an abort can answer Success too. An abort so recent is never forgotten.
    const state = await this.state(attempt, signal);
    if (state === "committed" || state === "unknown") return;
    const problem = `Doris confirmed the commit of ${attempt.label}, but holds it as ${state}.`;
    throw new PassingError("WAREHOUSE_UNAVAILABLE", { problem, remedy: "If this lasts, see the logs of the cluster." });
  }

  rollback(attempt: Attempt, signal: AbortSignal): Promise<void> {
    return this.finish("abort", attempt, signal);
  }

  async load(attempt: Attempt, part: EncodedPart, signal: AbortSignal): Promise<LoadReport> {
    return this.committed(await this.upload({}, attempt, part, signal), attempt, signal);
  }

  async probe(attempt: Attempt, signal: AbortSignal): Promise<boolean> {
    try {
      const { receipt } = await this.prepare(
        attempt,
        { path: devNull, rows: 0, target: attempt.target, lane: 0 },
        signal,
      );
      await this.rollback({ ...attempt, receipt }, signal);
    } catch (error) {
      // Only a backend turns two phases down.
      if (!(error instanceof RetargetError)) throw error;
    }
    return true;
  }

  /** Without `swap`, the staging table is gone afterwards, and so cannot be put in place twice. */
  protected async swap(step: StoredStep, mysql: MysqlClient, signal: AbortSignal): Promise<void> {
    const sql = "SELECT TABLE_NAME FROM information_schema.tables WHERE TABLE_SCHEMA = ? AND TABLE_NAME = ?";
    if ((await mysql.query(sql, [step.database, step.staging], signal)).length === 0) return;
    const replace = `REPLACE WITH TABLE ${backquote(step.staging)} PROPERTIES('swap' = 'false')`;
    await mysql.query(`ALTER TABLE ${quoteTableName(step)} ${replace}`, [], signal);
  }

  private async upload(
    more: StoredLoad["headers"],
    attempt: Attempt,
    part: EncodedPart,
    signal: AbortSignal,
  ): Promise<HttpReply> {
    const { database, table, headers } = this.open(attempt);
    const grouped = headers.group_commit !== "off_mode";
    const request: HttpRequest = {
      method: "PUT",
      path: apiPath(database, table, "_stream_load"),
      headers: { ...headers, ...more, ...(!grouped && { label: attempt.label }) },
      file: part.path,
      workMs: this.route.timeoutMs ?? DEFAULT_LOAD_TIMEOUT_MS,
    };
    const reply = await this.send(request, signal);
    const label = textOf(reply.fields.Label);
    if (
      grouped ||
      statusOf(reply) !== "Success" ||
      (reply.fields.GroupCommit !== true && [attempt.label, ""].includes(label))
    )
      return reply;
    throw new UnlabelledError("LABEL_DISCARDED", {
      problem: `Doris took the load into ${attempt.target.table} under a label of its own, not ${attempt.label}. A retry could double its rows.`,
      remedy: "Turn group commit off for the table, and check that no proxy drops headers.",
    });
  }

  /** Labels work in place of ids only from Doris 2.1. */
  private async finish(operation: "commit" | "abort", attempt: Attempt, signal: AbortSignal): Promise<void> {
    const stored = this.open(attempt);
    const id = textOf(fieldsOf(attempt.receipt).transaction);
    const headers = {
      ...secretHeaders(stored.headers),
      txn_operation: operation,
      ...(id ? { txn_id: id } : { label: attempt.label }),
    };
    const reply = await this.send(
      { method: "PUT", path: apiPath(stored.database, "_stream_load_2pc"), headers },
      signal,
    );
    if (statusOf(reply) !== "Success") throw this.callError(reply, `the ${operation} of ${attempt.label}`);
  }

  private async send(request: HttpRequest, signal: AbortSignal): Promise<HttpReply> {
    const { backends } = this.route;
    await this.doris.frontends(signal);
    if (backends === "listed") this.listed ??= await this.doris.backends(signal);
    try {
      return await this.doris.http.send(
        { ...request, backends: typeof backends === "string" ? this.listed : backends },
        signal,
      );
    } catch (error) {
      this.listed = undefined;
      throw error;
    }
  }

  private onePhaseOnly({ target }: Attempt): RetargetError {
    this.onePhaseTables.add(target.table);
    return new RetargetError("ONE_PHASE_ONLY", {
      problem: `This Doris takes no two-phase loads into ${target.table}, so it is loaded in one phase.`,
      remedy: "Set doris.sink.enable-2pc to false to skip the first try.",
      target: { ...target, protocol: "one-phase" },
    });
  }
}
