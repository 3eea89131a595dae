import type { Checkpoint } from "../checkpoint/checkpoint.js";
import type { NewDeadLetter } from "../checkpoint/dead-letters.js";
import type { Part } from "../checkpoint/parts.js";
import { MillraceError } from "../common/errors.js";
import { formatCount } from "../common/units.js";
import type { Loader, RefusedError } from "./loader.js";
import { describePart, stopFor } from "./trouble.js";

/** When bad records stop a query instead of becoming dead letters. */
export interface DeadLetterLimits {
  /** The largest share of a batch that may be bad. */
  readonly maxRatio: number;
  readonly maxBytes: number;
}

/** Fewer records say little about the schema. */
const LEAST_JUDGED_RECORDS = 100;

/** Finding one row among a million takes 20 splits, and each costs the warehouse two loads. */
export const MAX_SPLITS = 256;

export function isMostlyBad(bad: number, total: number, { maxRatio }: DeadLetterLimits): boolean {
  return total >= LEAST_JUDGED_RECORDS && bad > total * maxRatio;
}

/** Narrows the refused parts of one batch down to the rows at fault, and sets those aside. */
export class Refusals {
  setAsideRows = 0;
  private splits = 0;
  /** What earlier runs set aside counts too, or a supervisor's restarts would turn a whole batch into dead letters. */
  private earlierRows: number | undefined;

  constructor(
    private readonly checkpoint: Checkpoint,
    private readonly loader: Loader,
    /** Undefined where no checkpoint lasts to keep dead letters. */
    private readonly limits: DeadLetterLimits | undefined,
    private readonly batchRows: number,
  ) {}

  /** The part is known not to be committed. Returns once it is replaced, or throws. */
  async handle(part: Part, refusal: RefusedError): Promise<void> {
    const { limits } = this;
    const canSplit = part.rows > 1 && this.splits < MAX_SPLITS;
    if (refusal.blame === "size" && canSplit && (await this.split(part))) return;
    if (limits === undefined) throw refusal;

    let reason = refusal.problem;
    if (refusal.blame !== "load") {
      this.earlierRows ??= this.checkpoint.deadLetters.countRefused(part.batch) - this.setAsideRows;
      if (isMostlyBad(this.earlierRows + this.setAsideRows + 1, this.earlierRows + this.batchRows, limits)) {
        reason += " It refuses most of the batch, which points to the table or the schema rather than to bad rows.";
      } else if (part.rows === 1 && this.loader.rows !== undefined) {
        return this.setAside(part, refusal.reason);
      } else if (canSplit && (await this.split(part))) {
        return;
      } else if (this.splits >= MAX_SPLITS) {
        reason += ` The search for the rows at fault ended after ${formatCount(MAX_SPLITS, "split")}.`;
      }
    }
    throw stopFor(this.checkpoint, part, { kind: "refused", reason }, refusal.remedy);
  }

  async setAside(part: Part, reason: string): Promise<void> {
    if (this.loader.rows === undefined || this.limits === undefined) {
      throw new MillraceError("CANNOT_SET_ASIDE", {
        problem: `${describePart(part)} cannot become dead letters with this sink.`,
        remedy: "Run the pipeline with the sink that staged it.",
      });
    }
    await this.checkpoint.verifyFile(part);
    const origin = { kind: "load", table: part.target.table, batch: part.batch } as const;
    const context = { ...part.target };
    const letters: NewDeadLetter[] = [];
    for await (const row of this.loader.rows(part)) letters.push({ origin, raw: Buffer.from(row), reason, context });
    this.checkpoint.setAside(part, letters, this.limits.maxBytes);
    this.setAsideRows += letters.length;
    await this.checkpoint.outbox.remove([part.path]);
  }

  private async split(part: Part): Promise<boolean> {
    if (this.loader.split === undefined) return false;
    const { outbox, parts } = this.checkpoint;
    this.splits++;
    const halves = await this.checkpoint.seal(await this.loader.split(part, [outbox.newPath(), outbox.newPath()]));
    parts.replace(part, halves);
    await outbox.remove([part.path]);
    return true;
  }
}
