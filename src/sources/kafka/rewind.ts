import { ConfigError } from "../../common/errors.js";
import type { Json } from "../../common/json.js";
import type { RewindTarget, SourceRequest } from "../source.js";
import { EARLIEST, KafkaClient, LATEST, partitionKey } from "./client.js";
import { settleTopics } from "./data-loss.js";
import { parseKafkaOptions, subscriptionOf } from "./options.js";
import { findOffsets, type Place, parseOffsets } from "./places.js";
import { type KafkaOffset, Positions } from "./positions.js";
import type { Partition } from "./requests.js";
import { clientSettings } from "./security.js";
import { Surveyor } from "./subscription.js";

export interface Rewind {
  /** To be stored in place of the current one. */
  readonly offset: KafkaOffset;
  /** What lies between `to` and a later `from` would be loaded again. `from` is undefined if nothing was read yet. */
  readonly moves: readonly (Partition & { readonly from: number | undefined; readonly to: number })[];
}

/** The stored offset of a query that stands at `target` instead of `current`. It only looks, and changes nothing. */
export async function kafkaOffsetAt(
  request: Pick<SourceRequest, "options" | "baseDirectory" | "log">,
  current: Json,
  target: RewindTarget,
): Promise<Rewind> {
  const { group } = current as KafkaOffset;
  if (group !== undefined) {
    const problem = `The group ${group} holds the offsets of this checkpoint.`;
    throw new ConfigError("CANNOT_REWIND", { problem, remedy: "Run the pipeline once, so that it takes them over." });
  }
  const place = placeOf(target);
  const options = parseKafkaOptions(request.options, () => {});
  const subscription = subscriptionOf(options);
  const client = new KafkaClient(await clientSettings(options, request.baseDirectory, request.log));
  const find = async (): Promise<Rewind> => {
    const topology = await new Surveyor(client, subscription, 0).survey();
    const positions = Positions.from(current as KafkaOffset);
    settleTopics(positions, topology, subscription);
    const named = topology.partitions.filter(
      (entry) => typeof place.at === "number" || place.at.has(partitionKey(entry)),
    );
    const offsets = await findOffsets(client, named, { place, option: "the target" });
    await refuseOutsideLog(client, named, offsets);
    const moves = named.map((entry) => ({
      ...entry,
      from: positions.get(entry),
      to: offsets.get(partitionKey(entry)) ?? 0,
    }));
    positions.move(topology, offsets);
    return { offset: positions.stored(), moves };
  };
  return client.patiently(find).finally(() => client.close());
}

function placeOf(target: RewindTarget): Place {
  const place = "offsets" in target ? parseOffsets(target.offsets) : undefined;
  if (place !== undefined) return place;
  if ("timeMs" in target) return { by: "time", at: Math.max(0, Math.ceil(target.timeMs)) };
  throw new ConfigError("BAD_OFFSETS", {
    problem: "The offsets to go to cannot be read.",
    remedy: 'Give earliest, latest, or JSON such as {"orders":{"0":23}}.',
  });
}

async function refuseOutsideLog(
  client: KafkaClient,
  partitions: readonly Partition[],
  offsets: ReadonlyMap<string, number>,
): Promise<void> {
  const starts = await client.offsetsAt(partitions, EARLIEST);
  const ends = await client.offsetsAt(partitions, LATEST, false);
  for (const [key, offset] of offsets) {
    const [start = 0, end = 0] = [starts.get(key), ends.get(key)];
    if (offset >= start && offset <= end) continue;
    const problem = `The partition ${key} has no offset ${offset}.`;
    throw new ConfigError("BAD_OFFSETS", { problem, remedy: `Give one from ${start} to ${end}.` });
  }
}
