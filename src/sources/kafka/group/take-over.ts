import { ConfigError } from "../../../common/errors.js";
import { type KafkaOffset, Positions } from "../positions.js";
import type { Topology } from "../subscription.js";
import { wishOf } from "./assignment.js";
import { type Coordinator, groupInUse } from "./coordinator.js";
import { Generation } from "./generation.js";
import { type Identity, otherOwner, ownMarks, refuseExpired, settleMarks } from "./inheritance.js";
import { among, positionsOf, updated } from "./marks.js";

/**
 * Takes a group's offsets for one process's checkpoint. It joins as the only member, which fences off any that wakes
 * up later, settles like an heir, and leaves the marks as copies, from which no member goes on.
 */
export async function takeOver(
  local: KafkaOffset,
  coordinator: Coordinator,
  topology: Topology,
  identity: Identity,
): Promise<Positions> {
  if ((await coordinator.countMembers()) > 0) throw groupInUse(identity.groupId);
  try {
    const seat = await coordinator.join(wishOf(topology));
    if (seat === undefined || seat.partitions.length < topology.partitions.length) throw groupInUse(identity.groupId);
    return await takeMarks(
      Positions.from(local),
      coordinator,
      new Generation(coordinator, seat, topology, () => {}),
      identity,
    );
  } finally {
    // Otherwise the session times out.
    await coordinator.leave().catch(() => {});
  }
}

async function takeMarks(
  own: Positions,
  coordinator: Coordinator,
  generation: Generation,
  identity: Identity,
): Promise<Positions> {
  const { groupId, checkpointId } = identity;
  const { topology } = generation;
  const all = await coordinator.marks();
  const owner = otherOwner(among(all, topology.partitions), checkpointId);
  if (owner !== undefined) {
    throw new ConfigError("GROUP_HAS_OWNER", {
      problem: `Another checkpoint (query ${owner}) has taken over the offsets of the group ${groupId}.`,
      remedy: "Run the pipeline on that checkpoint. Outside group mode, only one process may run it.",
      option: "checkpointLocation",
    });
  }
  const found = all.filter((mark) => otherOwner([mark], checkpointId) === undefined);
  refuseExpired(own, topology, found, groupId);
  const marks = await settleMarks(updated(found, ownMarks(own, found, checkpointId)), generation, identity);
  const copies = among(marks, [...found, ...topology.partitions]);
  await generation.store(
    copies.map((mark) => ({ ...mark, note: { topicId: mark.note?.topicId, owner: checkpointId } })),
  );
  const positions = positionsOf(marks);
  for (const [name, topic] of own.topics) if (!positions.topics.has(name)) positions.topics.set(name, topic);
  return positions;
}
