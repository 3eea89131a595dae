import type { Checkpoint } from "../checkpoint/checkpoint.js";
import type { Part } from "../checkpoint/parts.js";
import type { Clock } from "../common/clock.js";
import { describeError, invariant, MillraceError, PassingError } from "../common/errors.js";
import type { Logger } from "../common/log.js";
import { labelOf } from "./label.js";
import { type Attempt, type DeliveryPolicy, type Loader, type LoadReport, UnlabelledError } from "./loader.js";
import { afterOnePhaseSend, afterPrepare, afterSend, type Verdict, wouldRemember } from "./recovery.js";
import { describePart, stopFor } from "./trouble.js";

export interface CourierSettings {
  readonly checkpoint: Checkpoint;
  readonly loader: Loader;
  readonly policy: DeliveryPolicy;
  readonly clock: Clock;
  readonly log: Logger;
  /** Cuts off the request that is under way. */
  readonly signal: AbortSignal;
  readonly onFiltered: (part: Part, filtered: NonNullable<LoadReport["filtered"]>) => void;
}

/** Bounds the walk over labels that a twin has used up. */
const MAX_USED_LABELS = 1000;

/**
 * Takes one part through the commit protocol. Each call makes one try, records every step before its effect, and
 * after a failure asks the warehouse what became of the label.
 */
export class Courier {
  /** Labels that this process saw prepared, and has not tried to commit. */
  private readonly freshlyPrepared = new Set<string>();
  /** Until a commit of its own, a process cannot know that its checkpoint is the newest copy. */
  private hasCommitted = false;

  constructor(private readonly settings: CourierSettings) {}

  /** Returns the part prepared or, with one phase, committed. */
  async send(stored: Part): Promise<Part> {
    const isOnePhase = stored.target.protocol === "one-phase";
    const settled = stored.state === "sent" ? await this.settle(stored) : stored;
    if (settled.state === "committed" || settled.state === "prepared") return settled;

    const { checkpoint, loader, signal } = this.settings;
    await checkpoint.verifyFile(settled);
    const label = settled.state === "sent" ? {} : await this.nextLabel(settled);
    const part = checkpoint.parts.update(settled, { ...label, state: "sent", receipt: undefined });
    let report: LoadReport;
    try {
      report = await (isOnePhase
        ? loader.load(attemptOf(part), part, signal)
        : loader.prepare(attemptOf(part), part, signal));
    } catch (error) {
      return this.afterFailure(part, error);
    }
    if (report.filtered !== undefined) this.settings.onFiltered(part, report.filtered);
    if (isOnePhase) return this.markCommitted(part);
    const prepared = checkpoint.parts.update(part, { state: "prepared", receipt: report.receipt });
    this.freshlyPrepared.add(attemptOf(prepared).label);
    return prepared;
  }

  /** Returns the part committed, or staged again where the warehouse has aborted it meanwhile. */
  async commit(stored: Part): Promise<Part> {
    const part = this.freshlyPrepared.delete(attemptOf(stored).label) ? stored : await this.settle(stored);
    if (part.state !== "prepared") return part;
    try {
      await this.settings.loader.commit(attemptOf(part), this.settings.signal);
    } catch (error) {
      return this.afterFailure(part, error);
    }
    this.hasCommitted = true;
    return this.markCommitted(part);
  }

  /** Gives a part up. False if its rows are, or may yet be, stored. */
  async withdraw(part: Part): Promise<boolean> {
    if (part.trouble?.kind === "unlabelled") return false;
    if (part.state === "staged" || part.state === "committed") return part.state === "staged";
    const isTwoPhase = part.target.protocol === "two-phase";
    if (isTwoPhase) await this.rollBack(part);
    if (isTwoPhase && (part.state === "sent" || this.freshlyPrepared.has(attemptOf(part).label))) return true;
    const { loader, signal } = this.settings;
    return (await loader.state(attemptOf(part), signal).catch(() => undefined)) === "aborted";
  }

  /** The state decides, never the error. The error is passed on only with the part known not to be committed. */
  private async afterFailure(part: Part, error: unknown): Promise<Part> {
    if (!(error instanceof MillraceError)) throw error;
    if (error instanceof UnlabelledError) {
      throw stopFor(this.settings.checkpoint, part, { kind: "unlabelled", reason: error.problem }, error.remedy);
    }
    let settled: Part;
    try {
      settled = await this.settle(part);
    } catch (askError) {
      // The first error tells more, but only a passing one is sure to bring us back to ask again.
      throw askError instanceof PassingError && error instanceof PassingError ? error : askError;
    }
    if (settled.state === "committed") return settled;
    const wasAborted = part.state === "prepared" && settled.state === "staged";
    throw wasAborted ? new PassingError("TRANSACTION_ABORTED", error) : error;
  }

  /** Asks for the state of the part's label, and records what follows from it. */
  private async settle(part: Part): Promise<Part> {
    const { checkpoint } = this.settings;
    switch (await this.judge(part)) {
      case "roll-back":
        await this.rollBack(part);
        return checkpoint.parts.update(part, { state: "staged" });
      case "send-anew":
        return checkpoint.parts.update(part, { state: "staged" });
      case "send-again":
        // Also moves `changedAt`: nothing was stored up to now, so only what follows could be forgotten.
        return checkpoint.parts.update(part, { state: "sent" });
      case "commit":
        return part;
      case "committed":
        return this.markCommitted(part);
      case "wait":
        throw new PassingError("LOAD_RUNNING", {
          problem: `${describePart(part)} is still being loaded under the label ${part.label}.`,
          remedy: "It ends by itself, at the latest with the load's timeout.",
        });
      case "foreign":
        throw this.foreign(part, attemptOf(part).label);
      case "in-doubt":
        throw stopFor(checkpoint, part, {
          kind: "in-doubt",
          reason: `it is in doubt whether the rows are stored. Their commit may have been sent, and the warehouse has forgotten the label ${part.label}.`,
        });
    }
  }

  private async judge(part: Part): Promise<Verdict> {
    const { loader, policy, signal } = this.settings;
    const isOnePhase = part.target.protocol === "one-phase";
    if (isOnePhase && policy.atLeastOnce) return "send-anew";
    const decide = isOnePhase ? afterOnePhaseSend : part.state === "prepared" ? afterPrepare : afterSend;
    const verdict = decide(await loader.state(attemptOf(part), signal));
    if (verdict !== "in-doubt") return verdict;
    // What raised the doubt, such as a recent label that is forgotten, counts for less as it ages.
    if (isOnePhase && part.trouble?.kind !== "in-doubt" && (await this.neverArrived(part))) return "send-again";
    const evidence = await loader.investigate?.(attemptOf(part), signal);
    // A one-phase label is used again after an abort, so a record of one says nothing of the last send.
    return evidence === undefined || (isOnePhase && evidence === "aborted") ? "in-doubt" : decide(evidence);
  }

  private async neverArrived(part: Part): Promise<boolean> {
    const { checkpoint, loader, clock, signal } = this.settings;
    const earlier = checkpoint.parts.lastCommittedBefore(part);
    const witness = earlier && {
      remembered: (await loader.state(attemptOf(earlier), signal)) === "committed",
      ageMs: clock.now() - earlier.changedAt,
    };
    return wouldRemember(clock.now() - part.changedAt, witness);
  }

  /**
   * A stale copy of the checkpoint would make labels that its original has used. One phase would take their commit
   * for its own, and two phases would reuse an aborted one; so those cases ask first.
   */
  private async nextLabel(part: Part): Promise<Pick<Part, "attempt" | "label">> {
    const { checkpoint, loader, policy, signal } = this.settings;
    const mustAsk = part.target.protocol === "one-phase" ? !policy.atLeastOnce : !this.hasCommitted;
    for (let attempt = part.attempt + 1; ; attempt++) {
      const label = labelOf(policy.labelPrefix, checkpoint.queryId, part.batch, part.number, attempt);
      const remote = mustAsk ? await loader.state({ label, target: part.target }, signal) : "unknown";
      if (remote === "unknown") return { attempt, label };
      if (remote !== "aborted" || attempt > part.attempt + MAX_USED_LABELS) {
        throw this.foreign({ ...part, attempt, label }, label);
      }
    }
  }

  private foreign(part: Part, label: string): MillraceError {
    return stopFor(this.settings.checkpoint, part, {
      kind: "foreign-commit",
      reason: `the warehouse holds a load under the label ${label} that this checkpoint never made. The checkpoint is a stale copy, or a copy of it runs elsewhere.`,
    });
  }

  private markCommitted(part: Part): Part {
    return this.settings.checkpoint.parts.update(part, { state: "committed" });
  }

  /** A rollback that fails blocks nothing: the label is never committed, and the warehouse times it out. */
  private async rollBack(part: Part): Promise<void> {
    const { loader, log, signal } = this.settings;
    try {
      await loader.rollback(attemptOf(part), signal);
    } catch (error) {
      if (!(error instanceof MillraceError)) throw error;
      log.debug(`The label ${part.label} is left to time out: ${describeError(error)}`);
    }
  }
}

function attemptOf({ label, target, receipt }: Part): Attempt {
  invariant(label !== undefined, "a part that was sent has a label");
  return { label, target, receipt };
}
