/** Turns the marks that a group holds into offsets from which it is safe to read. */
import type { Outcome, Settle } from "../../../common/claim.js";
import { MillraceError, NeedsResolveError } from "../../../common/errors.js";
import { partitionKey } from "../client.js";
import { isAnotherTopic, type Positions } from "../positions.js";
import type { Topology } from "../subscription.js";
import type { Generation } from "./generation.js";
import { isShared, type Mark, marksOf, settled } from "./marks.js";

/** Who settles. */
export interface Identity {
  readonly groupId: string;
  /** Of this process's checkpoint. */
  readonly checkpointId: string;
  readonly settle: Settle;
}

/**
 * Settles every label among the marks, and stores the outcome at once, before the warehouse forgets it. An heir never
 * commits, so a label that was stored for only some partitions of its batch is aborted for all of them.
 */
export async function settleMarks(marks: readonly Mark[], generation: Generation, heir: Identity): Promise<Mark[]> {
  const outcomes = new Map<string, Outcome>();
  const [result, changed]: [Mark[], Mark[]] = [[], []];
  for (const mark of marks) {
    const pending = mark.note?.pending;
    if (pending === undefined) {
      result.push(mark);
      continue;
    }
    const outcome = outcomes.get(pending.label) ?? (await heir.settle(pending));
    outcomes.set(pending.label, outcome);
    const doubted = { ...mark, note: { ...mark.note, pending: { ...pending, inDoubt: true } } };
    changed.push(outcome === "in-doubt" ? doubted : settled(mark, outcome === "committed"));
  }
  await generation.store(changed);
  const doubt = [...outcomes].find(([, outcome]) => outcome === "in-doubt");
  if (doubt !== undefined) throw inDoubt(heir.groupId, doubt[0]);
  return [...result, ...changed];
}

/** The checkpoint, other than this one, of whose offsets some of the marks are copies that may lag. */
export function otherOwner(marks: readonly Mark[], checkpointId: string): string | undefined {
  return marks
    .map(({ note }) => (note?.final ? undefined : note?.owner))
    .find((owner) => owner !== undefined && owner !== checkpointId);
}

/** Without its marks, a group that has run looks like a new one, which would skip rows or load them again. */
export function refuseExpired(known: Positions, { topics }: Topology, marks: readonly Mark[], groupId: string): void {
  const marked = new Set(marks.map((mark) => mark.topic));
  const lost = [...known.topics].find(([name, { id, gone, offsets }]) => {
    const isSameTopic = topics.has(name) && !gone && !isAnotherTopic(id, topics.get(name)?.id);
    return isSameTopic && offsets.size === 0 && !marked.has(name);
  });
  if (lost === undefined) return;
  throw new MillraceError("GROUP_OFFSETS_LOST", {
    problem: `The group ${groupId} has read the topic ${lost[0]}, and has no offsets of it now. They were deleted, or expired after the broker's offsets.retention.minutes.`,
    remedy:
      "Find in the table how far it came, and start a new group there: a new kafka.group.id and checkpointLocation, with startingOffsets.",
  });
}

/**
 * The marks that a checkpoint must hand to the group: its own offsets, wherever the group has none of its own yet.
 * A copy that is further on was stored by a take-over that this checkpoint did not live to record.
 */
export function ownMarks(own: Positions, marks: readonly Mark[], checkpointId: string): Mark[] {
  const result = new Map(marksOf(own).map((mark) => [partitionKey(mark), mark]));
  for (const mark of marks) {
    const [key, mine] = [partitionKey(mark), result.get(partitionKey(mark))];
    const isBehind = mine && !isAnotherTopic(mine.note?.topicId, mark.note?.topicId) && mine.offset < mark.offset;
    // Other members may be going on from a final copy at this moment.
    if (isShared(mark) || mark.note?.final) result.delete(key);
    else if (mark.note?.owner === checkpointId && (mine === undefined || isBehind))
      result.set(key, settled(mark, false));
  }
  return [...result.values()];
}

function inDoubt(groupId: string, label: string): NeedsResolveError {
  return new NeedsResolveError("IN_DOUBT", {
    problem: `It is in doubt whether a batch of the group ${groupId} is stored. Its commit may have been sent, and the warehouse has forgotten the label ${label}.`,
    remedy: "Stop the members. `millrace resolve PIPELINE_FILE` then shows the batch's offsets, and how to decide.",
  });
}
