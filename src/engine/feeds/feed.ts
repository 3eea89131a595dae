import type { BatchReport } from "../../checkpoint/batches.js";
import type { NewBatch } from "../../checkpoint/checkpoint.js";
import type { Move } from "../../checkpoint/positions.js";
import type { Claim } from "../../common/claim.js";
import type { Json } from "../../common/json.js";
import type { EncodedPart } from "../../common/part.js";
import type { Backlog } from "../../sources/source.js";
import type { Schema } from "../../sql/types.js";

/** Where the staging loop gets its work: from sources, from dead letters, or all at once for a batch write. */
export interface Feed {
  /** Undefined when idle. Calls never overlap, but one may run while the work before it is staged. */
  next(signal: AbortSignal): Promise<Work | undefined>;
  /** Everything up to these offsets is delivered. */
  release(offsets: readonly Json[]): Promise<void>;
  /** By source. */
  backlog(): Backlog[];
}

export interface Work {
  readonly moves: readonly Move[];
  /** More input is waiting, and no limit of the user's holds it back. */
  readonly cutShort?: boolean;
  /** See `Records.unknownFields`. */
  readonly unknownFields?: Schema;
  /** See `Slice.claim`. */
  readonly claim?: Claim;
  /** Absent when only positions move, which makes no batch. */
  readonly produce?: (context: BatchContext) => Promise<BatchContent>;
  /** The work is in the checkpoint. */
  readonly recorded?: () => Promise<void>;
  /** Called last, whether or not the work was recorded. */
  readonly dispose?: () => Promise<void>;
}

export interface BatchContext {
  readonly batchId: number;
  readonly batchKey: string;
  /** A fresh path in the outbox. */
  readonly newPath: () => string;
  readonly signal: AbortSignal;
}

export interface BatchContent
  extends Omit<NewBatch, "id" | "moves" | "parts" | "report">,
    Pick<BatchReport, "inputRows" | "inputBytes" | "state"> {
  readonly parts: readonly EncodedPart[];
}
