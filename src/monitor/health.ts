import { formatDuration } from "../common/units.js";
import type { Activity, Progress } from "../engine/progress.js";

export type State = "starting" | "idle" | "running" | "retrying" | "stalled" | "failed" | "stopped";

export interface Cause {
  readonly code: string;
  readonly problem: string;
  readonly remedy: string;
  /** In epoch milliseconds. */
  readonly since: number;
}

export interface Health {
  readonly state: State;
  /** How long work has gone without moving. */
  readonly waitedMs: number;
  readonly cause?: Cause;
}

export interface HealthFacts extends Pick<Progress, "activity" | "activitySince" | "problems"> {
  /** Since when the next batch to deliver has had its turn. */
  readonly owedSince: number | undefined;
  readonly lastDeliveredAt: number | undefined;
}

/** A query between two batches is not called idle at once. */
const RUNNING_FOR_MS = 10_000;

/** The steps that should end by themselves. The other activities wait for input, the trigger or the delivery. */
const STEPS: Partial<Record<Activity, Pick<Cause, "problem" | "remedy">>> = {
  starting: { problem: "The query has not finished starting.", remedy: "Check that its source and sink answer." },
  reading: { problem: "The source has not answered.", remedy: "Check the source, and the way to it." },
  staging: {
    problem: "A batch is still being computed.",
    remedy: "Look for slow SQL, code or disks. If batches do take this long, raise stallAfter.",
  },
  delivering: {
    problem: "The sink has neither committed this member's batch nor refused it.",
    remedy: "Look at the warehouse's running loads. The records stay in Kafka.",
  },
};
const DELIVERY = {
  problem: "The sink has neither committed the next batch nor refused it.",
  remedy: "Look at the warehouse's running loads. The rows are safe in the checkpoint.",
};

/** Judges a query that is running. */
export function healthOf(facts: HealthFacts, stallAfterMs: number, now: number): Health {
  const { activity, activitySince, problems, owedSince, lastDeliveredAt = Number.NEGATIVE_INFINITY } = facts;
  const step = STEPS[activity];
  const errors = [problems.delivery, problems.staging].flatMap((each): Cause[] =>
    each ? [{ code: each.error.code, problem: each.error.problem, remedy: each.error.remedy, since: each.since }] : [],
  );
  const silences: Cause[] = [
    ...(owedSince === undefined ? [] : [{ code: "NO_PROGRESS", ...DELIVERY, since: owedSince }]),
    ...(step === undefined ? [] : [{ code: "NO_PROGRESS", ...step, since: activitySince }]),
  ].sort((a, b) => a.since - b.since);
  const waits = [...errors, ...silences];
  const waitedMs = Math.max(0, ...waits.map(({ since }) => now - since));
  if (waitedMs > stallAfterMs) return { state: "stalled", waitedMs, cause: waits[0] };
  if (errors.length > 0) return { state: "retrying", waitedMs, cause: errors[0] };
  if (activity === "starting") return { state: "starting", waitedMs };
  const isMoving =
    owedSince !== undefined ||
    activity === "staging" ||
    activity === "delivering" ||
    now - lastDeliveredAt < RUNNING_FOR_MS;
  return { state: isMoving ? "running" : "idle", waitedMs };
}

export function isHealthy({ state }: Health): boolean {
  return state !== "stalled" && state !== "failed";
}

export function describeHealth({ state, waitedMs, cause }: Health): string {
  const head = state === "stalled" ? `stalled for ${formatDuration(waitedMs)}` : state;
  return cause === undefined ? head : `${head} (${cause.code}): ${cause.problem} ${cause.remedy}`.trimEnd();
}
