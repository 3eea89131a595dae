import type { Json } from "../common/json.js";
import { fromColumn, type Store, toColumn } from "./store.js";

/** Figures of a batch's staging, kept so that its progress can be reported after a restart too. */
export interface BatchReport {
  readonly startedAt: number;
  /** By source. */
  readonly inputRows: readonly number[];
  readonly inputBytes: number;
  readonly deadLetters: number;
  readonly readMs: number;
  readonly processMs: number;
  readonly syncMs: number;
  /** What stateful operators report. */
  readonly state?: Json;
}

export interface Batch {
  readonly id: number;
  readonly stagedAt: number;
  readonly deliveredAt?: number;
  readonly startOffsets: readonly Json[];
  readonly endOffsets: readonly Json[];
  /** The sink's step before the first load. Absent once it has run. */
  readonly before?: Json;
  readonly after?: Json;
  /** The sink's step when the batch is given up. */
  readonly undo?: Json;
  readonly report: BatchReport;
}

interface BatchRow {
  id: number;
  staged_at: number;
  delivered_at: number | null;
  start_offsets: string;
  end_offsets: string;
  before_step: string | null;
  after_step: string | null;
  undo_step: string | null;
  report: string;
}

/** Delivered batches that stay for `millrace status`. At least one must, as ids go on from the highest. */
export const HISTORY_BATCHES = 100;

export class Batches {
  constructor(private readonly store: Store) {}

  nextId(): number {
    return this.store.number("SELECT max(id) + 1 FROM batches");
  }

  /** Staged and not yet delivered, oldest first. */
  owed(): Batch[] {
    return this.select("WHERE delivered_at IS NULL ORDER BY id");
  }

  /** Newest first. */
  recent(limit: number): Batch[] {
    return this.select(`ORDER BY id DESC LIMIT ${limit}`);
  }

  add(batch: Batch): void {
    this.store.run(
      "INSERT INTO batches VALUES (?, ?, NULL, ?, ?, ?, ?, ?, ?)",
      batch.id,
      batch.stagedAt,
      toColumn(batch.startOffsets),
      toColumn(batch.endOffsets),
      toColumn(batch.before),
      toColumn(batch.after),
      toColumn(batch.undo),
      toColumn(batch.report),
    );
  }

  markBeforeStepDone(id: number): void {
    this.store.run("UPDATE batches SET before_step = NULL WHERE id = ?", id);
  }

  markDelivered(id: number, now: number): void {
    this.store.run("UPDATE batches SET delivered_at = ? WHERE id = ?", now, id);
    this.store.run("DELETE FROM batches WHERE id <= ?", id - HISTORY_BATCHES);
    this.store.run("DELETE FROM parts WHERE batch <= ?", id - HISTORY_BATCHES);
  }

  private select(clauses: string): Batch[] {
    return this.store.all<BatchRow>(`SELECT * FROM batches ${clauses}`).map((row) => ({
      id: row.id,
      stagedAt: row.staged_at,
      deliveredAt: row.delivered_at ?? undefined,
      startOffsets: JSON.parse(row.start_offsets),
      endOffsets: JSON.parse(row.end_offsets),
      before: fromColumn(row.before_step),
      after: fromColumn(row.after_step),
      undo: fromColumn(row.undo_step),
      report: JSON.parse(row.report),
    }));
  }
}
