import type { BadRecord, RawRecord } from "./bad-record.js";
import type { Json } from "./json.js";

/** A prepared transaction, as one member of a group describes it to the next. */
export type Transaction = {
  readonly label: string;
  /** See `Loader.locate`. */
  readonly place: Json;
  readonly receipt?: Json;
};

export type Outcome = "committed" | "aborted" | "in-doubt";

/** Rolls a transaction back if it still can be, and tells what became of it. May throw `PassingError`. */
export type Settle = (transaction: Transaction) => Promise<Outcome>;

/** A member's right to load one slice. The group holds the slice's offsets, not the checkpoint. */
export interface Claim {
  readonly start: Json;
  readonly end: Json;
  /** How many offsets lie between the two. */
  readonly offsets: number;
  /** It is a piece of a slice that was halved. */
  readonly isPiece: boolean;
  /** False if the slice must be dropped. Otherwise the member puts off a rebalance, for a while, until `release`. */
  hold(): boolean;
  /** Keeps dead letters where they outlast the member. */
  setAside(letters: readonly BadRecord[]): Promise<void>;
  /** The fence. Resolves only if every heir of the slice's partitions will hear of the transaction. */
  announce(transaction: Transaction): Promise<void>;
  /** Moves the group to the end of the slice. */
  complete(): Promise<void>;
  /** The slice will be read again in two halves. */
  halve(): void;
  /** The one record of a slice of one offset. */
  record(signal: AbortSignal): Promise<RawRecord>;
  /** Unless it was completed, this drops the slices that were read after it, and the member settles like an heir. */
  release(): void;
}
