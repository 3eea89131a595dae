import type { BadRecord, Fault } from "../common/bad-record.js";
import { MillraceError } from "../common/errors.js";
import { formatBytes } from "../common/units.js";
import type { Facts } from "./facts.js";
import { fromColumn, type Store, toColumn } from "./store.js";

export interface NewDeadLetter extends BadRecord {
  /** The source that can read `raw` again. Absent for a row that came from the warehouse or from no single record. */
  readonly source?: number;
}

export interface DeadLetter extends NewDeadLetter {
  readonly id: number;
  readonly batch: number;
  readonly createdAt: number;
}

export interface FaultCount extends Fault {
  readonly count: number;
}

interface LetterRow {
  id: number;
  batch: number;
  source: number | null;
  created_at: number;
  origin: string;
  column_name: string | null;
  reason: string;
  context: string | null;
  bytes: number;
  raw: Uint8Array;
}

/** What a letter takes beside its text, so that the bound holds for empty records too. */
const ROW_OVERHEAD_BYTES = 64;
const PAGE_LETTERS = 10_000;
const PAGE_BYTES = 16 * 1024 ** 2;

export class DeadLetters {
  constructor(
    private readonly store: Store,
    private readonly facts: Facts,
    private readonly now: () => number,
  ) {}

  count(): number {
    return this.store.number("SELECT count(*) FROM dead_letters");
  }

  /** The rows of a batch that the warehouse has refused so far. */
  countRefused(batch: number): number {
    return this.store.number("SELECT count(*) FROM dead_letters WHERE batch = ? AND origin ->> 'kind' = 'load'", batch);
  }

  lastId(): number {
    return this.store.number("SELECT max(id) FROM dead_letters");
  }

  /** The commonest first. */
  byFault(limit: number): FaultCount[] {
    const sql = "SELECT column_name, reason, count(*) AS count FROM dead_letters GROUP BY 1, 2 ORDER BY 3 DESC LIMIT ?";
    return this.store
      .all<{ column_name: string | null; reason: string; count: number }>(sql, limit)
      .map(({ column_name, reason, count }) => ({ column: column_name ?? undefined, reason, count }));
  }

  /** The next letters with ids above `afterId`, as many as fit a bounded page. */
  page(afterId: number, lastId = Number.MAX_SAFE_INTEGER): DeadLetter[] {
    const sql = `SELECT * FROM dead_letters WHERE id IN (
      SELECT id FROM (
        SELECT id, sum(bytes) OVER (ORDER BY id) - bytes AS bytes_before
        FROM (SELECT id, bytes FROM dead_letters WHERE id > ? AND id <= ? ORDER BY id LIMIT ${PAGE_LETTERS})
      ) WHERE bytes_before < ${PAGE_BYTES}
    ) ORDER BY id`;
    return this.store.all<LetterRow>(sql, afterId, lastId).map((row) => ({
      id: row.id,
      batch: row.batch,
      source: row.source ?? undefined,
      createdAt: row.created_at,
      origin: JSON.parse(row.origin),
      column: row.column_name ?? undefined,
      reason: row.reason,
      context: fromColumn(row.context),
      raw: row.raw,
    }));
  }

  *all(): Iterable<DeadLetter> {
    for (let page = this.page(0); page.length > 0; page = this.page(page.at(-1)?.id ?? 0)) yield* page;
  }

  /** Throws when they do not all fit, which undoes the transaction that it is called in. */
  add(batch: number, letters: readonly NewDeadLetter[], maxBytes: number): void {
    if (letters.length === 0) return;
    let total = this.facts.get("deadLetterBytes") ?? 0;
    for (const { source, origin, column, reason, context, raw } of letters) {
      const [originText, contextText] = [JSON.stringify(origin), toColumn(context)];
      const bytes = ROW_OVERHEAD_BYTES + raw.length + originText.length + reason.length + (contextText?.length ?? 0);
      total += bytes;
      if (total > maxBytes) throw storageFull(maxBytes);
      const sql = "INSERT INTO dead_letters VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
      this.store.run(
        sql,
        batch,
        source ?? null,
        this.now(),
        originText,
        column ?? null,
        reason,
        contextText,
        bytes,
        raw,
      );
    }
    this.facts.set("deadLetterBytes", total);
  }

  remove(ids: readonly number[]): void {
    if (ids.length === 0) return;
    this.store.transaction(() => {
      let freed = 0;
      for (const id of ids) freed += this.store.number("DELETE FROM dead_letters WHERE id = ? RETURNING bytes", id);
      this.facts.add("deadLetterBytes", -freed);
    });
  }
}

function storageFull(maxBytes: number): MillraceError {
  return new MillraceError("DEAD_LETTERS_FULL", {
    problem: `The dead letters have reached their bound of ${formatBytes(maxBytes)}. The query stopped and dropped none.`,
    remedy: "Replay or purge them with `millrace dead-letters`, or raise deadLetters.maxBytes.",
  });
}
