import type { Partition } from "../requests.js";
import type { Topology } from "../subscription.js";

/** The topics that a member reads, each with the number of partitions that it knows of. */
export type Wish = ReadonlyMap<string, number>;

export function wishOf({ topics }: Topology): Wish {
  return new Map([...topics].map(([name, { leaders }]) => [name, leaders.size]));
}

/** Gives each partition to one member that knows of it: the one that has the fewest so far. */
export function assign(wishes: ReadonlyMap<string, Wish>): Map<string, Partition[]> {
  const members = [...wishes.keys()].sort().map((id) => ({ id, share: [] as Partition[] }));
  const topics = new Set([...wishes.values()].flatMap((wish) => [...wish.keys()]));
  for (const topic of [...topics].sort()) {
    for (let partition = 0; ; partition++) {
      const able = members.filter(({ id }) => partition < (wishes.get(id)?.get(topic) ?? 0));
      if (able.length === 0) break;
      const idlest = able.reduce((best, member) => (member.share.length < best.share.length ? member : best));
      idlest.share.push({ topic, partition });
    }
  }
  return new Map(members.map(({ id, share }) => [id, share]));
}
