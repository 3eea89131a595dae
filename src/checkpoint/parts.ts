import { basename } from "node:path";
import type { Json } from "../common/json.js";
import type { EncodedPart, Target } from "../common/part.js";
import type { Outbox } from "./outbox.js";
import { fromColumn, type Store, toColumn } from "./store.js";

/**
 * - `staged`: no attempt is under way.
 * - `sent`: the label may have reached the warehouse. With two phases, no commit has.
 * - `prepared`: the commit may have been sent.
 * - `condemned`: `resolve` gave the rows to the dead letters, and the next run moves them.
 * - `committed`, `replaced`: nothing more is owed. A part is replaced by its halves, or by dead letters.
 */
export type PartState = "staged" | "sent" | "prepared" | "condemned" | "committed" | "replaced";

/** Why a part waits for `millrace resolve`. */
export interface Trouble {
  readonly kind: "in-doubt" | "refused" | "foreign-commit" | "unlabelled";
  readonly reason: string;
}

/** An encoded part whose file is durable. */
export interface SealedPart extends EncodedPart {
  readonly bytes: number;
}

export interface Part extends SealedPart {
  readonly batch: number;
  readonly number: number;
  readonly state: PartState;
  /** How many labels it has had. */
  readonly attempt: number;
  readonly label?: string;
  readonly receipt?: Json;
  /** Epoch milliseconds of the last change of `state`; while that is `sent`, of the last send. */
  readonly changedAt: number;
  readonly trouble?: Trouble;
}

type PartChange = Partial<Pick<Part, "state" | "attempt" | "label" | "receipt" | "target" | "trouble">>;

interface PartRow {
  batch: number;
  number: number;
  lane: number;
  file: string;
  rows: number;
  bytes: number;
  target: string;
  state: PartState;
  attempt: number;
  label: string | null;
  receipt: string | null;
  changed_at: number;
  trouble: string | null;
}

const OWED = "state NOT IN ('committed', 'replaced')";

export class Parts {
  constructor(
    private readonly store: Store,
    private readonly outbox: Outbox,
    private readonly now: () => number,
  ) {}

  /** All parts of a batch that were not replaced, in the order of loading. */
  of(batch: number): Part[] {
    return this.select("WHERE batch = ? AND state != 'replaced' ORDER BY rank", batch);
  }

  /** Every part that is still owed, oldest batch first. */
  owed(): Part[] {
    return this.select(`WHERE ${OWED} ORDER BY batch, rank`);
  }

  /** The newest part that an earlier batch committed to the same table, if it is still in the history. */
  lastCommittedBefore({ batch, target }: Part): Part | undefined {
    const filter = "batch < ? AND state = 'committed' AND label IS NOT NULL AND target ->> 'table' = ?";
    return this.select(`WHERE ${filter} ORDER BY batch DESC, rank DESC LIMIT 1`, batch, target.table)[0];
  }

  /** Appends parts to a batch. */
  add(batch: number, parts: readonly SealedPart[]): void {
    this.insert(batch, this.store.number("SELECT max(rank) + 1 FROM parts WHERE batch = ?", batch), parts);
  }

  /** Puts other parts, or none, in this one's place. They get new numbers, and so new labels. */
  replace(part: Part, by: readonly SealedPart[]): void {
    const { batch, number } = part;
    this.store.transaction(() => {
      const rank = this.store.number("SELECT rank FROM parts WHERE batch = ? AND number = ?", batch, number);
      this.store.run("UPDATE parts SET rank = rank + ? WHERE batch = ? AND rank > ?", by.length, batch, rank);
      this.insert(batch, rank + 1, by);
      this.update(part, { state: "replaced" });
    });
  }

  /** Records a change and returns the part as it now is. A change of state ends the part's trouble. */
  update(part: Part, change: PartChange): Part {
    const next = { ...part, ...(change.state && { changedAt: this.now(), trouble: undefined }), ...change };
    this.store.run(
      `UPDATE parts SET state = ?, attempt = ?, label = ?, receipt = ?, target = ?, changed_at = ?, trouble = ?
       WHERE batch = ? AND number = ?`,
      next.state,
      next.attempt,
      next.label ?? null,
      toColumn(next.receipt),
      toColumn(next.target),
      next.changedAt,
      toColumn(next.trouble),
      part.batch,
      part.number,
    );
    return next;
  }

  private insert(batch: number, firstRank: number, parts: readonly SealedPart[]): void {
    const firstNumber = this.store.number("SELECT max(number) + 1 FROM parts WHERE batch = ?", batch);
    for (const [index, part] of parts.entries()) {
      this.store.run(
        `INSERT INTO parts (batch, number, rank, lane, file, rows, bytes, target, state, changed_at)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?, 'staged', ?)`,
        batch,
        firstNumber + index,
        firstRank + index,
        part.lane,
        basename(part.path),
        part.rows,
        part.bytes,
        toColumn(part.target),
        this.now(),
      );
    }
  }

  private select(clauses: string, ...parameters: (string | number)[]): Part[] {
    return this.store.all<PartRow>(`SELECT * FROM parts ${clauses}`, ...parameters).map((row) => ({
      batch: row.batch,
      number: row.number,
      lane: row.lane,
      path: this.outbox.pathOf(row.file),
      rows: row.rows,
      bytes: row.bytes,
      target: JSON.parse(row.target) as Target,
      state: row.state,
      attempt: row.attempt,
      label: row.label ?? undefined,
      receipt: fromColumn(row.receipt),
      changedAt: row.changed_at,
      trouble: fromColumn<Trouble>(row.trouble),
    }));
  }
}
