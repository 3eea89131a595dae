import { Load } from "../load/load.js";
import type { Headers } from "../load/records.js";
import { Refusal } from "../refusal.js";
import { isCommitted, isRunning, LabelTaken, type Transaction } from "../storage/transactions.js";
import type { Warehouse } from "../warehouse.js";
import { type Call, type Reply, toLeader } from "./call.js";
import { finishLoad, loadableTable, nextBackend, rowCounts, seconds } from "./stream-load.js";

export type Operation = "begin" | "load" | "prepare" | "commit" | "rollback";

/** What a backend holds of an open transaction. */
interface Open {
  readonly transaction: Transaction;
  readonly bodies: Buffer[];
  readonly idleMs: number | undefined;
  readonly deadline: number;
  load?: Load;
  parameters?: string;
  announcedBytes: number;
  isBusy: boolean;
}

const IGNORED_HEADERS = ["enclose", "escape", "skip_header", "trim_space"];
const CONDITION_HEADERS = ["merge_condition", "partial_update_mode"];
/** They may differ between the loads of one transaction. */
const TRANSPORT_HEADERS = ["content-length", "transfer-encoding", "expect", "connection", "host", "max_filter_ratio"];
const ROUTES_KEPT = 10_000;

/** The transaction interface. As on a real cluster, its maps are keyed by the label alone. */
export class TransactionInterface {
  private readonly backendOf = new Map<string, number>();
  private readonly open = new Map<string, Open>();

  constructor(private readonly warehouse: Warehouse) {}

  /** The leader answers commit and rollback itself once the transaction is no longer open. */
  async forward(call: Call, operation: Operation): Promise<Reply | undefined> {
    const { label, headers } = call;
    call.user();
    if (label === "" || headers.db === undefined) throw new Refusal(`empty ${label === "" ? "label" : "db"}.`);
    const followed = toLeader(call);
    if (followed !== undefined) return followed;
    if ((operation === "commit" || operation === "rollback") && (await this.find(call))?.state !== "PREPARE")
      return undefined;
    if (operation === "begin" && !this.backendOf.has(label)) this.backendOf.set(label, nextBackend(call).index);
    const [oldest = ""] = this.backendOf.keys();
    if (this.backendOf.size > ROUTES_KEPT) this.backendOf.delete(oldest);
    const index = this.backendOf.get(label);
    if (index === undefined) throw new Refusal(`Can't find the transaction with label ${label}`);
    return call.redirect({ role: "backend", index });
  }

  onFrontend(call: Call, operation: Operation): Promise<Reply> {
    const { transactions } = this.warehouse;
    return this.warehouse.exclusively(async () => {
      const transaction = transactions.find(call.headers.db ?? "", call.label);
      if (transaction === undefined) throw new Refusal(`No transaction found with label ${call.label}`);
      const { state, id, label } = transaction;
      const isRepeat = operation === "commit" ? isCommitted(transaction) : state === "ABORTED";
      if (isRepeat)
        return ok(transaction, {
          Message: `label ${label} transaction ${id} has already ${operation === "commit" ? "committed" : "aborted"}`,
        });
      if (state !== "PREPARED")
        throw new Refusal(`Can not ${operation === "commit" ? "commit" : "abort"} ${state} transaction ${id}`);
      if (operation === "commit") await transactions.commit(transaction);
      else await transactions.abort(transaction, "User Aborted");
      if (transaction.state === "COMMITTED") throw new Refusal(`publish timeout: transaction ${id}`);
      return ok(transaction);
    });
  }

  async onBackend(call: Call, operation: Operation): Promise<Reply> {
    call.user();
    await this.warehouse.exclusively(() => this.dropEnded());
    if (operation === "begin") return this.begin(call);
    const open = this.open.get(call.label);
    if (open === undefined) throw new Refusal(`Transaction with label ${call.label} not exists`, "TXN_NOT_EXISTS");
    const { transaction } = open;
    if (
      call.headers.db !== transaction.database ||
      (operation === "load" && call.headers.table !== transaction.table)
    ) {
      throw new Refusal("Request database or table does not match the transaction's", "INVALID_ARGUMENT");
    }
    if (operation === "rollback") {
      await this.abort(open, "User Aborted");
      return { body: { Status: "OK", Message: "", Label: call.label } };
    }
    if (open.isBusy) throw new Refusal("Transaction in processing, please retry later", "TXN_IN_PROCESSING");
    open.isBusy = true;
    try {
      return await (operation === "load" ? this.append(call, open) : this.finish(call, open, operation));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      await this.abort(open, error.message);
      return {
        body: { Status: error.status, Message: error.message, Label: call.label, ...rowCounts(call, open.load) },
      };
    } finally {
      open.isBusy = false;
      if (transaction.state === "PREPARE") this.touch(open);
      this.dropEnded();
    }
  }

  private async begin(call: Call): Promise<Reply> {
    const { headers, label } = call;
    // The backend that holds the label says no more than this.
    if (this.open.has(label)) return { body: { Status: "LABEL_ALREADY_EXISTS", ExistingJobStatus: "", Message: "" } };
    return this.warehouse.exclusively(() => {
      const table = loadableTable(call, headers.db ?? "", headers.table ?? "");
      const idleSeconds = seconds(headers, "idle_transaction_timeout");
      try {
        const transaction = this.warehouse.transactions.begin(table, label, seconds(headers, "timeout"));
        const times = { idleMs: idleSeconds && idleSeconds * 1000, deadline: transaction.expiresAt };
        const open = { transaction, bodies: [], announcedBytes: 0, isBusy: false, ...times };
        this.open.set(label, open);
        this.touch(open);
        return ok(transaction);
      } catch (error) {
        if (!(error instanceof LabelTaken)) throw error;
        const ExistingJobStatus = isRunning(error.holder) ? "RUNNING" : "FINISHED";
        return { body: { Status: error.status, ExistingJobStatus, Message: error.message } };
      }
    });
  }

  /** What arrives stays, even if the upload is cut off. */
  private async append(call: Call, open: Open): Promise<Reply> {
    const { warehouse } = this;
    const { database, table } = open.transaction;
    const headers = without(call.headers, [
      ...IGNORED_HEADERS,
      ...(warehouse.settings.since("3.1") ? [] : CONDITION_HEADERS),
    ]);
    const parameters = JSON.stringify(Object.entries(without(headers, TRANSPORT_HEADERS)).sort());
    open.parameters ??= parameters;
    if (open.parameters !== parameters) throw new Refusal("load request not equal last.", "INTERNAL_ERROR");
    open.load ??= await warehouse.exclusively(() =>
      Load.plan(warehouse, loadableTable(call, database, table), headers),
    );
    open.announcedBytes += Number(headers["content-length"] ?? 0);
    open.load.checkSize(open.announcedBytes);
    const { bytes } = await call.body();
    open.bodies.push(bytes);
    return ok(open.transaction, { LoadBytes: bytes.length });
  }

  /** A commit of an open transaction takes both steps at once. */
  private async finish(call: Call, { transaction, load, bodies }: Open, operation: Operation): Promise<Reply> {
    const { transactions, settings } = this.warehouse;
    if (load === undefined)
      throw new Refusal(`Transaction ${transaction.label} hasn't send any data yet`, "INTERNAL_ERROR");
    const preparedSeconds = settings.since("3.5.4") ? seconds(call.headers, "prepared_timeout") : undefined;
    await finishLoad(call, transaction, load, bodies, () =>
      operation === "commit" ? transactions.commit(transaction) : transactions.prepare(transaction, preparedSeconds),
    );
    return ok(transaction, {
      ...rowCounts(call, load),
      ...(transaction.state === "COMMITTED" && { Status: "PUBLISH_TIMEOUT" }),
    });
  }

  private touch({ transaction, idleMs, deadline }: Open): void {
    if (idleMs !== undefined) transaction.expiresAt = Math.min(deadline, this.warehouse.now() + idleMs);
  }

  private async abort({ transaction }: Open, reason: string): Promise<void> {
    await this.warehouse.exclusively(async () => {
      if (transaction.state === "PREPARE") await this.warehouse.transactions.abort(transaction, reason);
    });
    this.dropEnded();
  }

  private dropEnded(): void {
    for (const [label, { transaction }] of this.open) if (transaction.state !== "PREPARE") this.open.delete(label);
  }

  private find({ headers, label }: Call): Promise<Transaction | undefined> {
    return this.warehouse.exclusively(() => this.warehouse.transactions.find(headers.db ?? "", label));
  }
}

function ok({ id, label }: Transaction, more: Readonly<Record<string, unknown>> = {}): Reply {
  return { body: { Status: "OK", Message: "", Label: label, TxnId: id, ...more } };
}

function without(headers: Headers, names: readonly string[]): Headers {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !names.includes(name)));
}
