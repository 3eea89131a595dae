/** Finds where positions no longer fit the cluster, and moves them to where reading could go on. */
import { MillraceError } from "../../common/errors.js";
import type { Logger } from "../../common/log.js";
import { formatCount } from "../../common/units.js";
import type { SourceContext } from "../source.js";
import { describePartition, EARLIEST, type KafkaClient, LATEST, partitionKey } from "./client.js";
import { isAnotherTopic, type Positions } from "./positions.js";
import type { Partition } from "./requests.js";
import { includesTopic, type Subscription, type Topology } from "./subscription.js";

export interface Loss {
  readonly problem: string;
  /** Completes "go on …". */
  readonly onward: string;
  /** How many offsets were never read, where that is known. */
  readonly offsets?: number;
}

export function lossError({ problem, onward }: Loss): MillraceError {
  return new MillraceError("DATA_LOSS", { problem, remedy: `To go on ${onward}, set "failOnDataLoss" to false.` });
}

export function noteLoss({ problem, onward, offsets }: Loss, log: Logger, count: SourceContext["count"]): void {
  log.warn(`${problem} Going on ${onward}, as "failOnDataLoss" is false.`);
  count("dataLosses", 1);
  if (offsets !== undefined) count("lostOffsets", offsets);
}

/** Topics that were deleted, or made anew: there the old offsets would silently point into other records. */
export function settleTopics(positions: Positions, topology: Topology, subscription: Subscription): Loss[] {
  const losses: Loss[] = [];
  for (const [name, known] of positions.topics) {
    if (!includesTopic(subscription, name)) continue;
    const topic = topology.topics.get(name);
    const unread = "Whatever had not been read from it is lost.";
    if (topic === undefined && !known.gone) {
      losses.push({ problem: `The topic ${name} no longer exists. ${unread}`, onward: "without it" });
    } else if (isAnotherTopic(known.id, topic?.id)) {
      const problem = `The topic ${name} was deleted and created again, or this is another cluster: its id was ${known.id} and is ${topic?.id}. ${unread}`;
      if (!known.gone) losses.push({ problem, onward: "from the start of the new topic" });
      positions.topics.delete(name);
    }
    known.gone = topic === undefined;
  }
  return losses;
}

/** Of the suspects, those whose position lies outside their log. */
export async function settlePartitions(
  client: KafkaClient,
  positions: Positions,
  topology: Topology,
  suspects: readonly Partition[],
): Promise<Loss[]> {
  const starts = await client.offsetsAt(suspects, EARLIEST);
  // A position past an open transaction's start is still inside the log.
  const ends = await client.offsetsAt(suspects, LATEST, false);
  const losses: Loss[] = [];
  const onward = new Map<string, number>();
  for (const entry of suspects) {
    const key = partitionKey(entry);
    const [position = 0, start = 0, end = 0] = [positions.get(entry), starts.get(key), ends.get(key)];
    const standing = `The query stands at offset ${position} of ${describePartition(entry)}`;
    if (position < start) {
      const offsets = start - position;
      const problem = `${standing}, but the log starts at ${start}. Kafka removed ${formatCount(offsets, "offset")} (${position} to ${start - 1}) before they were read.`;
      losses.push({ problem, onward: `from offset ${start}`, offsets });
      onward.set(key, start);
    } else if (position > end) {
      // With the same id, the log was cut and its start has been read. With none, the topic is most likely new.
      const offset = topology.topics.get(entry.topic)?.id === undefined ? start : end;
      const problem = `${standing}, but the log ends at ${end}. It was cut back or made anew, or the starting offset is wrong.`;
      losses.push({ problem, onward: `from offset ${offset}` });
      onward.set(key, offset);
    }
  }
  positions.move(topology, onward);
  return losses;
}
