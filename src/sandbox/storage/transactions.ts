import { Refusal } from "../refusal.js";
import type { Settings } from "../settings.js";
import type { Catalog, Table } from "./catalog.js";
import type { Engine } from "./engine.js";
import { merge, type Staged } from "./merge.js";

export type State = "PREPARE" | "PREPARED" | "COMMITTED" | "VISIBLE" | "ABORTED";

export interface Transaction {
  readonly id: number;
  readonly label: string;
  readonly database: string;
  readonly table: string;
  readonly tableId: number;
  readonly beganAt: number;
  state: State;
  /** Why it was aborted. */
  reason: string;
  /** When it is aborted if it is still open or prepared. */
  expiresAt: number;
  /** When it was committed or aborted, and its place among those that were. */
  ended?: { readonly at: number; readonly order: number };
  rows: number;
  staged?: Staged | undefined;
}

export class LabelTaken extends Refusal {
  constructor(readonly holder: Transaction) {
    super(`Label [${holder.label}] has already been used.`, "LABEL_ALREADY_EXISTS");
  }
}

const HISTORY_LENGTH = 10_000;

export const isRunning = ({ state }: Transaction): boolean => state === "PREPARE" || state === "PREPARED";
export const isCommitted = ({ state }: Transaction): boolean => state === "COMMITTED" || state === "VISIBLE";

/** What the frontend knows of labels and their transactions. */
export class Transactions {
  /** Also holds those that were evicted, oldest first. */
  readonly history: Transaction[] = [];
  publishing = true;
  private known: Transaction[] = [];

  constructor(
    private readonly engine: Engine,
    private readonly catalog: Catalog,
    private readonly settings: Settings,
    private readonly now: () => number,
  ) {}

  async restore(): Promise<void> {
    this.known = (await this.engine.recall<Transaction>("transaction/")).sort((one, other) => one.id - other.id);
    this.history.push(...this.known);
    await this.publish();
  }

  in(database: string): Transaction[] {
    return this.known.filter((transaction) => transaction.database === database);
  }

  /** The newest transaction of the label. */
  find(database: string, label: string): Transaction | undefined {
    return this.known.findLast((transaction) => transaction.label === label && transaction.database === database);
  }

  begin(table: Table, label: string, timeoutSeconds = this.settings.get("openSeconds")): Transaction {
    const { database } = table;
    const rule = this.settings.doris ? /^[-_A-Za-z0-9:]{1,128}$/ : /^[-\w]{1,128}$/;
    if (!rule.test(label)) throw new Refusal(`Label format error. regex: ${rule.source}, label: ${label}`);
    const holder = this.find(database, label);
    if (holder && holder.state !== "ABORTED") throw new LabelTaken(holder);
    const running = this.in(database).filter(isRunning).length;
    const limit = this.settings.get("running");
    if (running >= limit) {
      throw new Refusal(`current running txns on db ${database} is ${running}, larger than limit ${limit}`);
    }
    const beganAt = this.now();
    const transaction: Transaction = {
      id: this.catalog.newId(),
      label,
      database,
      table: table.name,
      tableId: table.id,
      state: "PREPARE",
      reason: "",
      beganAt,
      expiresAt: beganAt + timeoutSeconds * 1000,
      rows: 0,
    };
    this.known.push(transaction);
    if (this.history.push(transaction) > HISTORY_LENGTH) this.history.shift();
    return transaction;
  }

  async prepare(transaction: Transaction, timeoutSeconds = this.settings.get("preparedSeconds")): Promise<void> {
    await this.change(transaction, { state: "PREPARED", expiresAt: this.now() + timeoutSeconds * 1000 });
  }

  async commit(transaction: Transaction): Promise<void> {
    await this.change(transaction, { state: "COMMITTED", ended: this.ending() });
    await this.publish();
    if (transaction.state === "ABORTED") throw new Refusal(transaction.reason, "INTERNAL_ERROR");
  }

  async abort(transaction: Transaction, reason: string): Promise<void> {
    if (!isRunning(transaction)) return;
    await this.change(transaction, { state: "ABORTED", reason, ended: this.ending(), staged: undefined });
  }

  /** Makes committed rows visible, in the order of their commits. */
  async publish(): Promise<void> {
    if (!this.publishing) return;
    for (const transaction of this.known.filter(({ state }) => state === "COMMITTED").sort(byEnd)) {
      const { staged, tableId } = transaction;
      const table = this.catalog.byId(tableId);
      await this.change(transaction, { state: "VISIBLE", staged: undefined }, async () => {
        // Rows for a table that was dropped or truncated meanwhile are lost, and the commit still succeeds.
        if (staged && table?.generation === staged.generation) await merge(this.engine, table, staged);
      }).catch((error: unknown) => {
        if (!(error instanceof Refusal)) throw error;
        // Left committed, it would fail again before every later transaction of every table.
        const reason = `the sandbox could not apply the rows: ${error.message}`;
        return this.change(transaction, { state: "ABORTED", reason, staged: undefined });
      });
    }
  }

  /** Aborts what has expired and evicts what the settings allow, as early as a real server ever could. */
  async sweep(): Promise<void> {
    const now = this.now();
    for (const transaction of this.known.filter((each) => isRunning(each) && each.expiresAt <= now)) {
      await this.abort(transaction, "timeout by txn manager");
    }
    const most = this.settings.get("labelsKept");
    const oldest = now - this.settings.get("labelSeconds") * 1000;
    for (const database of this.catalog.state.databases) {
      const all = this.in(database);
      const finished = all.filter(isFinished).sort(byEnd);
      const excess = most < 0 ? 0 : (this.settings.doris ? finished : all).length - most;
      await this.forget(finished.filter(({ ended }, index) => index < excess || (ended?.at ?? now) < oldest));
    }
  }

  async evict(): Promise<void> {
    await this.forget(this.known.filter(isFinished));
  }

  /** Open transactions are never journalled, so a frontend that restarts has not heard of them. */
  async forgetOpen(): Promise<void> {
    const open = this.known.filter(({ state }) => state === "PREPARE");
    for (const transaction of open) await this.abort(transaction, "the frontend restarted");
    await this.forget(open);
  }

  private async forget(transactions: readonly Transaction[]): Promise<void> {
    if (transactions.length === 0) return;
    const gone = new Set(transactions);
    this.known = this.known.filter((transaction) => !gone.has(transaction));
    for (const { id } of transactions) await this.engine.remember(`transaction/${id}`, undefined);
  }

  private ending(): NonNullable<Transaction["ended"]> {
    return { at: this.now(), order: this.catalog.newId() };
  }

  /** Stores the new state together with its effect, so that a kill leaves both or neither. */
  private async change(old: Transaction, change: Partial<Transaction>, effect?: () => Promise<void>): Promise<void> {
    const changed = { ...old, ...change };
    await this.engine.atomically(async () => {
      await effect?.();
      if (old.staged && !changed.staged) await this.engine.run(`DROP TABLE ${old.staged.name}`);
      await this.engine.remember(`transaction/${old.id}`, changed);
      await this.engine.remember("catalog", this.catalog.state);
    });
    Object.assign(old, change);
  }
}

const isFinished = ({ state }: Transaction): boolean => state === "VISIBLE" || state === "ABORTED";
const byEnd = (one: Transaction, other: Transaction): number => (one.ended?.order ?? 0) - (other.ended?.order ?? 0);
