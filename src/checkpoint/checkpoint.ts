import { randomBytes } from "node:crypto";
import { invariant, MillraceError } from "../common/errors.js";
import type { Json } from "../common/json.js";
import type { EncodedPart } from "../common/part.js";
import { type Batch, Batches } from "./batches.js";
import { DeadLetters, type NewDeadLetter } from "./dead-letters.js";
import { Facts } from "./facts.js";
import type { Outbox } from "./outbox.js";
import { type Part, Parts, type SealedPart } from "./parts.js";
import { type Move, Positions } from "./positions.js";
import type { Store } from "./store.js";

/** Everything that comes into being with a batch. */
export interface NewBatch extends Pick<Batch, "id" | "before" | "after" | "undo" | "report"> {
  readonly moves: readonly Move[];
  readonly parts: readonly SealedPart[];
  readonly deadLetters: readonly NewDeadLetter[];
  /** Dead letters that this batch replays, and so ends. */
  readonly replayed?: readonly number[];
  /** The highest dead letter that this batch copies to the dead-letter table. */
  readonly copiedDeadLetter?: number;
  readonly stateVersion?: Json;
}

/** What a query has staged and delivered. The changes that span tables are here, each as one transaction. */
export class Checkpoint {
  readonly queryId: string;
  readonly facts: Facts;
  readonly positions: Positions;
  readonly batches: Batches;
  readonly parts: Parts;
  readonly deadLetters: DeadLetters;

  constructor(
    readonly location: string,
    private readonly store: Store,
    readonly outbox: Outbox,
    private readonly now: () => number,
  ) {
    this.facts = new Facts(store);
    this.positions = new Positions(store);
    this.batches = new Batches(store);
    this.parts = new Parts(store, outbox, now);
    this.deadLetters = new DeadLetters(store, this.facts, now);
    const storedId = this.facts.get("queryId");
    this.queryId = storedId ?? randomBytes(10).toString("hex");
    if (storedId === undefined) this.facts.set("queryId", this.queryId);
  }

  /** Makes the parts' files durable, which must come before any record of them. */
  async seal(parts: readonly EncodedPart[]): Promise<SealedPart[]> {
    await this.outbox.sync(parts.map((part) => part.path));
    return this.measure(parts);
  }

  /** Before this returns the batch never existed; after it, the batch is owed to the sink. */
  record(batch: NewBatch, maxDeadLetterBytes: number): void {
    const { id } = batch;
    this.store.transaction(() => {
      invariant(id === this.batches.nextId(), "batches are recorded in order");
      const startOffsets = this.positions.offsets();
      this.positions.apply(batch.moves);
      const endOffsets = this.positions.offsets();
      this.batches.add({ ...batch, stagedAt: this.now(), startOffsets, endOffsets });
      this.parts.add(id, batch.parts);
      this.deadLetters.remove(batch.replayed ?? []);
      this.deadLetters.add(id, batch.deadLetters, maxDeadLetterBytes);
      if (batch.copiedDeadLetter !== undefined) this.facts.set("copiedDeadLetter", batch.copiedDeadLetter);
      if (batch.stateVersion !== undefined) this.facts.set("state", batch.stateVersion);
    });
  }

  /** Turns a part that will never load into dead letters. */
  setAside(part: Part, letters: readonly NewDeadLetter[], maxDeadLetterBytes: number): void {
    invariant(letters.length === part.rows, "every row of a part that is set aside becomes a dead letter");
    this.store.transaction(() => {
      this.deadLetters.add(part.batch, letters, maxDeadLetterBytes);
      this.parts.replace(part, []);
    });
  }

  /** Ends a batch whose parts are all committed, and returns them. */
  async finish(batch: Batch): Promise<Part[]> {
    const parts = this.parts.of(batch.id);
    invariant(
      parts.every((part) => part.state === "committed"),
      "a finished batch is wholly committed",
    );
    this.store.transaction(() => this.markDelivered(batch, parts));
    await this.outbox.remove(parts.map((part) => part.path));
    return parts;
  }

  /** Adds a batch of group mode to the history. It was never owed, so its files need not be durable. */
  async recordDelivered(batch: Batch, parts: readonly EncodedPart[], label: string | undefined): Promise<Part[]> {
    const sized = await this.measure(parts);
    return this.store.transaction(() => {
      this.batches.add(batch);
      this.parts.add(batch.id, sized);
      this.markDelivered(batch, sized);
      return this.parts.of(batch.id).map((part) => this.parts.update(part, { state: "committed", label }));
    });
  }

  /** The offsets up to which every row is in the warehouse or among the dead letters. */
  deliveredOffsets(): readonly Json[] {
    return this.batches.owed()[0]?.startOffsets ?? this.positions.offsets();
  }

  /** Removes the files that a crash left without a record. */
  async sweepOutbox(): Promise<void> {
    const owed = new Set(this.parts.owed().map((part) => part.path));
    await this.outbox.remove((await this.outbox.list()).filter((path) => !owed.has(path)));
  }

  /** Refuses to go on with a part whose file is not what was staged. */
  async verifyFile(part: Part): Promise<void> {
    const bytes = await this.outbox.size(part.path);
    if (bytes === part.bytes) return;
    const found = bytes === undefined ? "is missing" : `has ${bytes} bytes instead of ${part.bytes}`;
    throw new MillraceError("OUTBOX_DAMAGED", {
      problem: `The file ${part.path} ${found}. It holds ${part.rows} rows of batch ${part.batch}, which are not loaded.`,
      remedy: "Restore it from a backup. A checkpoint must be copied whole, and nothing else may clean its folder.",
    });
  }

  purgeDeadLetters(ids: readonly number[]): void {
    this.deadLetters.remove(ids);
    this.store.shrink();
  }

  private measure(parts: readonly EncodedPart[]): Promise<SealedPart[]> {
    return Promise.all(parts.map(async (part) => ({ ...part, bytes: (await this.outbox.size(part.path)) ?? 0 })));
  }

  private markDelivered({ id }: Batch, parts: readonly SealedPart[]): void {
    this.batches.markDelivered(id, this.now());
    this.facts.add("committedRows", sumOf(parts, "rows"));
  }
}

export function sumOf(parts: readonly SealedPart[], figure: "rows" | "bytes"): number {
  return parts.reduce((sum, part) => sum + part[figure], 0);
}
