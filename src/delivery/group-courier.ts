import type { BadRecord } from "../common/bad-record.js";
import type { Claim, Outcome, Settle } from "../common/claim.js";
import { ConfigError, invariant, MillraceError, PassingError } from "../common/errors.js";
import type { EncodedPart } from "../common/part.js";
import { type Attempt, type Loader, type LoadReport, RetargetError, UnlabelledError } from "./loader.js";

export interface Committed {
  readonly filtered: LoadReport["filtered"];
}

/** How an heir settles with this loader. Undefined for a sink that has no transactions. */
export function settlerOf(loader: Loader, signal: AbortSignal): Settle | undefined {
  const { targetAt } = loader;
  return (
    targetAt && (({ place, ...rest }) => settle(loader, { ...rest, target: targetAt.call(loader, place) }, signal))
  );
}

/** The rollback comes first: once the state is final, no member that wakes up can change it. */
async function settle(loader: Loader, attempt: Attempt, signal: AbortSignal): Promise<Outcome> {
  const failure = await loader.rollback(attempt, signal).catch(unlessBug);
  const state = await loader.state(attempt, signal);
  if (state === "committed" || state === "aborted") return state;
  if (state === "unknown") return (await loader.investigate?.(attempt, signal)) ?? "in-doubt";
  throw new PassingError("LABEL_UNSETTLED", {
    problem: `The label ${attempt.label} is still ${state} after its rollback. ${failure?.problem ?? ""}`.trimEnd(),
    remedy: "Its partitions wait until it is rolled back, or times out.",
  });
}

/** Takes one batch of a group's member through the commit protocol, in one try. */
export class GroupCourier {
  constructor(
    private readonly loader: Loader,
    /** Cuts off the request that is under way. */
    private readonly signal: AbortSignal,
  ) {}

  /** Resolves once the rows are committed, and leaves `claim.complete` to the caller. The label must be new. */
  async commit(part: EncodedPart, label: string, letters: readonly BadRecord[], claim: Claim): Promise<Committed> {
    const { loader, signal } = this;
    if (part.target.protocol !== "two-phase") throw onePhaseOnly(part.target.table);
    const place = loader.locate?.(part.target);
    invariant(place !== undefined, "a sink that binds in a group can locate its loads");
    let attempt: Attempt = { label, target: part.target };
    let report: LoadReport;
    try {
      report = await loader.prepare(attempt, part, signal);
      attempt = { ...attempt, receipt: report.receipt };
      // Before the fence, as an heir may find the batch committed at any moment after it.
      await claim.setAside(letters);
      await claim.announce({ label, place, receipt: report.receipt });
    } catch (error) {
      await loader.rollback(attempt, signal).catch(unlessBug);
      // The rows may be stored, and no label tells. Any heir finds this one unknown, and stops in doubt.
      if (error instanceof UnlabelledError) await claim.announce({ label, place });
      throw error instanceof RetargetError ? onePhaseOnly(part.target.table) : error;
    }
    try {
      await loader.commit(attempt, signal);
    } catch (error) {
      if (!(error instanceof MillraceError)) throw error;
      const outcome = await settle(loader, attempt, signal).catch(unlessBug);
      if (outcome !== "committed")
        throw error instanceof PassingError ? error : new PassingError("TRANSACTION_ABORTED", error);
    }
    return { filtered: report.filtered };
  }
}

export function notInGroupMode(obstacle: string): ConfigError {
  return new ConfigError("NOT_IN_GROUP_MODE", {
    problem: `Group mode does not go with ${obstacle}.`,
    remedy: 'Do without that, or remove "coordination" and run one process.',
    option: "coordination",
  });
}

export function onePhaseOnly(table: string): ConfigError {
  return notInGroupMode(
    `loads in one phase, which the server or the options demand for ${table}: an heir could not roll them back`,
  );
}

function unlessBug(error: unknown): MillraceError {
  if (error instanceof MillraceError) return error;
  throw error;
}
