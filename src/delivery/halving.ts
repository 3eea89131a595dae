import type { Claim } from "../common/claim.js";
import { MillraceError } from "../common/errors.js";
import { RefusedError } from "./loader.js";
import { type DeadLetterLimits, isMostlyBad, MAX_SPLITS } from "./refusals.js";

/**
 * Finds the records that the warehouse refuses in group mode, where a batch is one transaction and is never sent
 * again: its offsets are read anew in halves, down to single records.
 */
export class Halving {
  private search = { records: 0, splits: 0, found: 0 };

  constructor(private readonly limits: DeadLetterLimits | undefined) {}

  /** `set-aside` is for a slice of one record. Throws where neither would help. */
  judge(refusal: RefusedError, claim: Pick<Claim, "isPiece" | "offsets">, records: number): "halve" | "set-aside" {
    if (refusal.blame === "load" || this.limits === undefined) throw refusal;
    if (!claim.isPiece) this.search = { records, splits: 0, found: 0 };
    const { search } = this;
    const isHopeless =
      claim.offsets > 1 ? search.splits >= MAX_SPLITS : isMostlyBad(search.found + 1, search.records, this.limits);
    if (isHopeless) {
      const ending = "It refuses so many of the batch that the table or the schema is the likelier cause.";
      const remedy = `${refusal.remedy} The group's offsets stay before the refused records.`;
      throw new MillraceError("BATCH_REFUSED", { problem: `${refusal.problem} ${ending}`, remedy });
    }
    if (claim.offsets > 1) search.splits++;
    else search.found++;
    return claim.offsets > 1 ? "halve" : "set-aside";
  }
}

export function tooLarge(table: string): RefusedError {
  const reason = "its rows are too large for one transaction";
  const problem = `A batch cannot be loaded into ${table}: ${reason}.`;
  return new RefusedError("BATCH_TOO_LARGE", { problem, remedy: "Lower maxOffsetsPerTrigger.", blame: "size", reason });
}
