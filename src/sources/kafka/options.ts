import { z } from "zod";
import { ConfigError } from "../../common/errors.js";
import {
  byteSize,
  converted,
  duration,
  flag,
  integer,
  noEffect,
  oneOf,
  parseOptions,
  partitionOptions,
  type RawOptions,
  reportNoEffect,
  text,
} from "../../common/options.js";
import { VALUE_FORMAT_OPTIONS, valueFormatName } from "../../formats/value-options.js";
import { ConnectionOptions } from "./connection-options.js";
import { type Place, parseOffsets, parseTime, parseTimes } from "./places.js";
import type { Subscription } from "./subscription.js";

const OWNER = "the kafka source";
const TOPIC_NAME = /^[\w.-]{1,249}$/;
const OFFSETS_JSON = 'JSON such as {"orders":{"0":23,"1":-2}}';
const TIMES_JSON = 'JSON such as {"orders":{"0":1700000000000}}';
const TIME = "epoch milliseconds, or a time with its zone such as 2025-01-31T08:00:00Z";
const OWN_OFFSETS = "offsets are stored with their batches; startingOffsets says where a new query starts.";
const SESSION_MS = 15_000;
const HEARTBEAT_MS = 1000;
const OWN_SIZES = "a batch is bounded in bytes, and by maxOffsetsPerTrigger.";
const AS_BYTES = "keys and values are read as bytes; valueFormat decodes values.";

const Assignment = z.record(z.string().regex(TOPIC_NAME), z.array(z.int().min(0)).min(1));

function parseTopics(value: string): Subscription | undefined {
  const names = value.split(",").flatMap((name) => name.trim() || []);
  const valid = names.length > 0 && names.every(isTopicName);
  return valid ? { topics: new Map(names.map((name) => [name, undefined])) } : undefined;
}

function parsePattern(value: string): Subscription | undefined {
  // JavaScript would take these escapes of Java's for plain letters.
  if (/\\[pPQAZz]/.test(value)) return undefined;
  try {
    const { source } = new RegExp(value.replace(/^\(\?i\)/, ""));
    return { pattern: new RegExp(`^(?:${source})$`, value.startsWith("(?i)") ? "i" : "") };
  } catch {
    return undefined;
  }
}

function parseAssignment(value: string): Subscription | undefined {
  try {
    const entries = Object.entries(Assignment.parse(JSON.parse(value)));
    const topics = new Map(entries.map(([topic, partitions]) => [topic, [...new Set(partitions)]]));
    return topics.size > 0 ? { topics } : undefined;
  } catch {
    return undefined;
  }
}

export const KafkaOptions = z.object({
  subscribe: converted("one or more topic names, with commas between", parseTopics)
    .optional()
    .describe("The topics to read, with commas between."),
  subscribePattern: converted("a regular expression that JavaScript knows", parsePattern)
    .optional()
    .describe("A regular expression for the whole name of each topic to read."),
  assign: converted('JSON such as {"orders":[0,1]}', parseAssignment)
    .optional()
    .describe('The partitions to read, such as {"orders":[0,1]}.'),
  valueFormat: valueFormatName().optional().describe("Decodes each value into columns. Left out, values are bytes."),
  includeHeaders: flag().prefault(false).describe("Adds the column headers."),

  startingOffsets: converted(`earliest, latest or ${OFFSETS_JSON}`, parseOffsets)
    .optional()
    .describe("Where a new query starts: earliest, latest or JSON. Left out, latest; for a batch read, earliest."),
  startingTimestamp: converted(TIME, parseTime).optional().describe("Starts at the first record from this time on."),
  startingOffsetsByTimestamp: converted(TIMES_JSON, parseTimes).optional().describe("The same, for each partition."),
  startingOffsetsByTimestampStrategy: oneOf("error", "latest")
    .prefault("error")
    .describe("What to do where a partition has no record as late as the starting time."),
  endingOffsets: converted(`latest or ${OFFSETS_JSON}`, (value) =>
    /^\s*earliest\s*$/i.test(value) ? undefined : parseOffsets(value),
  )
    .optional()
    .describe("Where a batch read ends: latest or JSON. The record at that offset is not read."),
  endingTimestamp: converted(TIME, parseTime).optional().describe("A batch read ends before this time's first record."),
  endingOffsetsByTimestamp: converted(TIMES_JSON, parseTimes).optional().describe("The same, for each partition."),

  maxOffsetsPerTrigger: integer(1).optional().describe("The most offsets in a batch, shared by the partitions' lag."),
  minOffsetsPerTrigger: integer(1).optional().describe("A batch waits for this many offsets, up to maxTriggerDelay."),
  maxTriggerDelay: duration().prefault("15m").describe("How long minOffsetsPerTrigger may hold a batch back."),
  failOnDataLoss: flag()
    .prefault(true)
    .describe("Stops if records are gone before they were read. If false, warns, counts them and goes on."),
  maxDecompressedBytes: byteSize().prefault("128m").describe("The most that one record batch may decompress to."),
  coordination: oneOf("none", "group")
    .prefault("none")
    .describe("`group` shares the partitions among the processes that have the same kafka.group.id."),
  "kafka.group.id": text()
    .optional()
    .describe("A consumer group. In group mode it holds the offsets; otherwise it is told them, for lag monitors."),
  "kafka.session.timeout.ms": integer(1, 3_600_000)
    .optional()
    .describe("In group mode, how long a silent member keeps its partitions. By default 15 seconds."),
  "kafka.heartbeat.interval.ms": integer(1)
    .optional()
    .describe("In group mode, the time between heartbeats. By default a second, or a third of a shorter session."),
  "kafka.fetch.max.bytes": byteSize().prefault("4m").describe("About the most that one fetch asks of one broker."),
  "kafka.metadata.max.age.ms": integer(0).prefault(5000).describe("How often subscribePattern looks for new topics."),
  ...ConnectionOptions.shape,

  minPartitions: noEffect("every batch is converted on all cores."),
  maxRecordsPerPartition: noEffect("every batch is converted on all cores."),
  groupIdPrefix: noEffect("the only group is the one that kafka.group.id names."),
  "kafka.max.poll.interval.ms": noEffect("a slow load costs no member its place."),
  "kafka.partition.assignment.strategy": noEffect("group mode shares the partitions evenly."),
  "kafka.auto.offset.reset": noEffect(OWN_OFFSETS),
  "kafka.enable.auto.commit": noEffect(OWN_OFFSETS),
  "kafka.max.poll.records": noEffect(OWN_SIZES),
  "kafka.max.partition.fetch.bytes": noEffect(OWN_SIZES),
  "kafka.fetch.min.bytes": noEffect("minOffsetsPerTrigger and the trigger gather small batches."),
  "kafka.fetch.max.wait.ms": noEffect("new records wake the query at once."),
  "kafka.key.deserializer": noEffect(AS_BYTES),
  "kafka.value.deserializer": noEffect(AS_BYTES),
  "kafka.allow.auto.create.topics": noEffect("the source never creates a topic."),
  "kafka.check.crcs": noEffect("checksums are always verified."),
});
export type KafkaOptions = z.output<typeof KafkaOptions>;

/** Also refuses names that neither the source nor its value format knows. */
export function parseKafkaOptions(raw: RawOptions, report: (noEffectLine: string) => void): KafkaOptions {
  const [format] = partitionOptions(raw, (name) => name === "valueformat");
  const { valueFormat } = parseOptions(KafkaOptions.pick({ valueFormat: true }), format, OWNER);
  const schema = valueFormat ? KafkaOptions.extend(VALUE_FORMAT_OPTIONS[valueFormat].shape) : KafkaOptions;
  const options = parseOptions(schema, raw, OWNER) as KafkaOptions;
  reportNoEffect(schema, raw, report);
  if ((options.minOffsetsPerTrigger ?? 0) > (options.maxOffsetsPerTrigger ?? Number.POSITIVE_INFINITY)) {
    throw new ConfigError("BAD_OPTION", {
      problem: 'The option "minOffsetsPerTrigger" is larger than "maxOffsetsPerTrigger".',
      remedy: "Lower the one or raise the other.",
      option: "minOffsetsPerTrigger",
    });
  }
  checkCoordination(options, report);
  return options;
}

function checkCoordination(options: KafkaOptions, report: (noEffectLine: string) => void): void {
  if (options.coordination !== "group") {
    for (const name of ["kafka.session.timeout.ms", "kafka.heartbeat.interval.ms"] as const) {
      if (options[name] !== undefined) report(`The option "${name}" has no effect: only group mode joins a group.`);
    }
    return;
  }
  if (!options["kafka.group.id"]) {
    const remedy = 'Add "kafka.group.id", with the same name for every member.';
    throw new ConfigError("MISSING_OPTION", {
      problem: "Group mode needs a consumer group.",
      remedy,
      option: "coordination",
    });
  }
  if (options.assign !== undefined) {
    const problem = 'In group mode the group assigns the partitions, so "assign" cannot.';
    throw new ConfigError("BAD_OPTION", {
      problem,
      remedy: 'Use "subscribe" or "subscribePattern".',
      option: "assign",
    });
  }
  const { sessionMs, heartbeatMs } = sessionOf(options);
  if (heartbeatMs <= sessionMs / 2) return;
  throw new ConfigError("BAD_OPTION", {
    problem: `A heartbeat every ${heartbeatMs} ms cannot keep a session of ${sessionMs} ms alive.`,
    remedy: 'Make "kafka.heartbeat.interval.ms" a third of "kafka.session.timeout.ms", or less.',
    option: "kafka.heartbeat.interval.ms",
  });
}

export function sessionOf(options: KafkaOptions): { readonly sessionMs: number; readonly heartbeatMs: number } {
  const sessionMs = options["kafka.session.timeout.ms"] ?? SESSION_MS;
  return { sessionMs, heartbeatMs: options["kafka.heartbeat.interval.ms"] ?? Math.min(HEARTBEAT_MS, sessionMs / 3) };
}

export function isTopicName(name: string): boolean {
  return TOPIC_NAME.test(name);
}

export function subscriptionOf(options: KafkaOptions): Subscription {
  const [subscription, second] = [options.subscribe, options.subscribePattern, options.assign].filter(Boolean);
  if (subscription !== undefined && second === undefined) return subscription;
  throw new ConfigError(second ? "BAD_OPTION" : "MISSING_OPTION", {
    problem: `The kafka source is told ${second ? "more than once" : "nowhere"} what to read.`,
    remedy: 'Give exactly one of the options "subscribe", "subscribePattern" and "assign".',
  });
}

/** As in Spark, a time for all partitions goes before times for each, and those before offsets. */
export function placeOf(
  options: KafkaOptions,
  side: "starting" | "ending",
): { option: string; place: Place } | undefined {
  for (const option of [`${side}Timestamp`, `${side}OffsetsByTimestamp`, `${side}Offsets`] as const) {
    const place = options[option];
    if (place !== undefined) return { option, place };
  }
  return undefined;
}
