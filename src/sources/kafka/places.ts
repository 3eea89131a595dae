import { z } from "zod";
import { ConfigError } from "../../common/errors.js";
import { describePartition, EARLIEST, type KafkaClient, LATEST, partitionKey } from "./client.js";
import type { Partition } from "./requests.js";

/** A place in each partition, as a user names it: one number for all, or one by `partitionKey`. */
export interface Place {
  /** An offset may also be `EARLIEST` or `LATEST`. Times are in epoch milliseconds. */
  readonly by: "offset" | "time";
  readonly at: number | ReadonlyMap<string, number>;
}

export interface PlaceRequest {
  readonly place: Place;
  /** The option or flag that named it, for messages. */
  readonly option: string;
  /** A partition with no record as late as the time is refused. Otherwise its end is taken. */
  readonly mustMatch?: boolean;
}

/** `earliest`, `latest`, or Spark's JSON, in which -2 and -1 stand for those two. */
export function parseOffsets(text: string): Place | undefined {
  const word = text.trim().toLowerCase();
  const at = word === "earliest" ? EARLIEST : word === "latest" ? LATEST : parseByPartition(text, EARLIEST);
  return at === undefined ? undefined : { by: "offset", at };
}

export function parseTime(text: string): Place | undefined {
  const zoned = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)$/.test(text.trim());
  const at = zoned ? Date.parse(text.trim()) : /^\s*\d{1,15}\s*$/.test(text) ? Number(text) : Number.NaN;
  return at >= 0 ? { by: "time", at } : undefined;
}

export function parseTimes(text: string): Place | undefined {
  const at = parseByPartition(text, 0);
  return at && { by: "time", at };
}

/** The offsets of a place, by `partitionKey`. The client must have `metadata` on the topics. */
export async function findOffsets(
  client: KafkaClient,
  partitions: readonly Partition[],
  { place, option, mustMatch }: PlaceRequest,
): Promise<Map<string, number>> {
  const numberOf = numbersFor(partitions, place, option);
  // The ends come first: a record that arrives between the two questions is then not passed over.
  const offsets = await client.offsetsAt(partitions, (entry) => (numberOf(entry) === EARLIEST ? EARLIEST : LATEST));
  const byTime = place.by === "time" ? await client.offsetsAt(partitions, numberOf) : undefined;
  for (const entry of partitions) {
    const found = byTime?.get(partitionKey(entry)) ?? numberOf(entry);
    if (found >= 0) offsets.set(partitionKey(entry), found);
    else if (byTime && mustMatch) {
      throw new ConfigError("NO_RECORD_AT_TIME", {
        problem: `There is no record as late as "${option}" in ${describePartition(entry)}.`,
        remedy: 'Give an earlier time, or set "startingOffsetsByTimestampStrategy" to latest.',
        option,
      });
    }
  }
  return offsets;
}

function numbersFor(partitions: readonly Partition[], { at }: Place, option: string): (entry: Partition) => number {
  if (typeof at === "number") return () => at;
  const keys = new Set(partitions.map(partitionKey));
  const missing = [...keys].find((key) => !at.has(key));
  const unknown = [...at.keys()].find((key) => !keys.has(key));
  if (missing === undefined && unknown === undefined) return (entry) => at.get(partitionKey(entry)) ?? LATEST;
  throw new ConfigError("BAD_OPTION", {
    problem: missing
      ? `"${option}" leaves out the partition ${missing}.`
      : `"${option}" names the partition ${unknown}, which is not among those that are read.`,
    remedy: "List exactly the partitions that are read. As an offset, -2 means the earliest and -1 the latest.",
    option,
  });
}

function parseByPartition(text: string, least: number): Map<string, number> | undefined {
  const ByPartition = z.record(z.string(), z.record(z.string().regex(/^(0|[1-9]\d*)$/), z.int().min(least)));
  try {
    return new Map(
      Object.entries(ByPartition.parse(JSON.parse(text))).flatMap(([topic, numbers]) =>
        Object.entries(numbers).map(([partition, at]) => [partitionKey({ topic, partition: Number(partition) }), at]),
      ),
    );
  } catch {
    return undefined;
  }
}
