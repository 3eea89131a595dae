import { type ErrorDetails, MillraceError } from "../common/errors.js";
import type { Json } from "../common/json.js";
import type { EncodedPart, Target } from "../common/part.js";

/** What the warehouse holds for a label. `committed` covers visible; `unknown` covers never begun and forgotten. */
export type LabelState = "unknown" | "open" | "prepared" | "committed" | "aborted";

/** One try at loading a part. */
export interface Attempt {
  readonly label: string;
  readonly target: Target;
  /** What `prepare` returned, once that is recorded. */
  readonly receipt?: Json;
}

export interface LoadReport {
  /** Stored and handed back with later calls, such as a transaction id. */
  readonly receipt?: Json;
  /** Rows that the server dropped under `max_filter_ratio`, and why. */
  readonly filtered?: { readonly rows: number; readonly reason: string };
}

/**
 * A warehouse's side of the commit protocol. A call does one thing once, within a timeout: delivery owns the retries.
 * It resolves only on a clear success. It throws `PassingError` for what may pass (with the code `WAREHOUSE_BUSY` when
 * the server asks for fewer loads), `RefusedError` for a part that will never load as it is, and `MillraceError`
 * for the rest. Delivery never learns an outcome from an error: it asks `state`.
 */
export interface Loader {
  /** Begins a transaction, sends the part and prepares it. */
  prepare(attempt: Attempt, part: EncodedPart, signal: AbortSignal): Promise<LoadReport>;
  /** Resolves only when the transaction is certain to be committed. */
  commit(attempt: Attempt, signal: AbortSignal): Promise<void>;
  rollback(attempt: Attempt, signal: AbortSignal): Promise<void>;
  /** One phase: sends and commits. Resolves only when the label is certain to be committed. */
  load(attempt: Attempt, part: EncodedPart, signal: AbortSignal): Promise<LoadReport>;
  state(attempt: Attempt, signal: AbortSignal): Promise<LabelState>;
  /** Looks for proof of what became of a label that `state` no longer knows. */
  investigate?(attempt: Attempt, signal: AbortSignal): Promise<"committed" | "aborted" | undefined>;
  /** Says in a few bytes where a target is, for the members of a group to tell each other. */
  locate?(target: Target): Json;
  /** A target for `rollback`, `state` and `investigate`, from what `locate` said. */
  targetAt?(place: Json): Target;
  /** Writes the first half of a part's rows to one path and the rest to the other. The part has two rows or more. */
  split?(part: EncodedPart, paths: readonly [string, string]): Promise<[EncodedPart, EncodedPart]>;
  /** The rows of a part, each as it would be sent and uncompressed, for keeping as dead letters. */
  rows?(part: EncodedPart): AsyncIterable<Uint8Array>;
  /** Writes such rows as a part again. */
  pack?(rows: readonly Uint8Array[], target: Target, path: string): Promise<EncodedPart>;
  /**
   * Runs a batch's `before` or `after` step, such as making a staging table or swapping it in. It may run again after
   * a crash, and must then do no harm. `before` never runs once a part was sent; `after` follows the last commit.
   */
  step?(step: Json, signal: AbortSignal): Promise<void>;
}

/** The warehouse will not take this part as it is. */
export class RefusedError extends MillraceError {
  /** `rows`: some rows are at fault, and splitting finds them. `size`: smaller parts will do. `load`: all of it. */
  readonly blame: "rows" | "size" | "load";
  /** In the server's words. */
  readonly reason: string;

  constructor(code: string, details: ErrorDetails & Pick<RefusedError, "blame" | "reason">) {
    super(code, details);
    this.blame = details.blame;
    this.reason = details.reason;
  }
}

/**
 * The server turned the target's protocol down before it stored anything. Delivery records `target` for the part
 * and sends it again.
 */
export class RetargetError extends MillraceError {
  readonly target: Target;

  constructor(code: string, details: ErrorDetails & Pick<RetargetError, "target">) {
    super(code, details);
    this.target = details.target;
  }
}

/** The server took the rows under another label than it was given, so the state of ours says nothing about them. */
export class UnlabelledError extends MillraceError {}

export interface DeliveryPolicy {
  /** Any text: labels keep the characters of it that every warehouse takes. */
  readonly labelPrefix: string;
  /** Retries of one step after passing errors. Undefined: for ever in a stream, a few in a batch write. */
  readonly maxRetries?: number;
  /** The first delay of the back-off. */
  readonly retryIntervalMs?: number;
  /** The least time between the loads of two batches. */
  readonly batchIntervalMs?: number;
  /** The user gave up the guarantee: a one-phase load that is not a clear success is simply sent again. */
  readonly atLeastOnce?: boolean;
}
