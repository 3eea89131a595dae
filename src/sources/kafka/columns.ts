import type { Fault, RawRecord } from "../../common/bad-record.js";
import { ConfigError } from "../../common/errors.js";
import type { ExtraValue } from "../../formats/format.js";
import { openValueFormat, type ValueFormat } from "../../formats/value-format.js";
import { parseSchema } from "../../sql/ddl.js";
import type { Schema } from "../../sql/types.js";
import type { SourceRequest } from "../source.js";
import type { KafkaOptions } from "./options.js";
import type { Partition } from "./requests.js";

/** A message, with what was kept of it. Undefined was not kept; null is Kafka's null. */
export interface KafkaMessage extends Partition {
  readonly offset: number;
  readonly timestamp: number;
  readonly timestampType: number;
  readonly key?: Uint8Array | null;
  readonly value?: Uint8Array | null;
  readonly headers?: readonly { readonly key: string; readonly value: Uint8Array | null }[];
}

/** How messages become rows. */
export interface Decoding {
  readonly format: ValueFormat;
  /** There is no value format: a row has Kafka's own columns and no others. */
  readonly raw: boolean;
  /** Kafka's own columns, by their names in the schema. */
  readonly own: ReadonlyMap<string, keyof KafkaMessage>;
}

/** What a dead letter stores beside its value. Bytes are in base64. */
type StoredMessage = {
  readonly version: 1;
  readonly timestamp: number;
  readonly timestampType: number;
  readonly tombstone?: boolean;
  readonly key?: string | null;
  readonly headers?: readonly (readonly [key: string, value: string | null])[];
};

const COLUMNS = parseSchema(`
  key BINARY, value BINARY, topic STRING, partition INT, offset BIGINT, timestamp TIMESTAMP, timestampType INT,
  headers ARRAY<STRUCT<key: STRING, value: BINARY>>`);

/** Goes before the name of one of Kafka's columns when the decoded value has a column of that name. */
const CLASH_PREFIX = "_kafka_";

export async function openDecoding(options: KafkaOptions, request: SourceRequest, subject?: string): Promise<Decoding> {
  const columns = COLUMNS.filter(({ name }) => name !== "headers" || options.includeHeaders);
  const own = new Map<string, keyof KafkaMessage>();
  const named = (taken: Schema): Schema =>
    columns.map((field) => {
      const clashes = taken.some(({ name }) => name.toLowerCase() === field.name.toLowerCase());
      const name = clashes ? CLASH_PREFIX + field.name : field.name;
      own.set(name, field.name as keyof KafkaMessage);
      return { ...field, name, ...(options.valueFormat && { hidden: true }) };
    });
  if (options.valueFormat !== undefined) {
    const format = await openValueFormat(options.valueFormat, { ...request, subject, extraFields: named });
    return { format, raw: false, own };
  }
  if (request.schema !== undefined) {
    throw new ConfigError("MISSING_OPTION", {
      problem: "The kafka source has a schema, but nothing says how its messages are encoded.",
      remedy: 'Add "valueFormat" (json, csv, avro, protobuf or debezium), or remove the schema.',
      option: "schema",
    });
  }
  // Each message is read as an empty JSON object, whose columns the source fills.
  const bare = { ...request, options: {}, schema: columns, extraFields: () => named([]) };
  return { format: await openValueFormat("json", bare), raw: true, own };
}

/** The values of the `wanted` columns, or why there are none. */
export function ownValues(
  message: KafkaMessage,
  wanted: readonly (readonly [name: string, part: keyof KafkaMessage])[],
): { readonly extras?: Record<string, ExtraValue>; readonly fault?: Fault } {
  const extras: Record<string, ExtraValue> = {};
  for (const [column, part] of wanted) {
    const value = message[part];
    if (value === undefined) {
      return {
        fault: { column, reason: "it was not kept, as the query did not read it when the record was set aside" },
      };
    }
    if (part === "timestamp" && Math.abs(message.timestamp) > LAST_TIMESTAMP_MS) {
      return { fault: { column, reason: "the message's time is outside the years 0 to 9999" } };
    }
    extras[column] = value;
  }
  return { extras };
}

const LAST_TIMESTAMP_MS = Date.parse("9999-12-31T23:59:59.999Z");

/** Without `raw` where the value was not kept: the format has it then. */
export function toDeadLetter(message: KafkaMessage): Omit<RawRecord, "raw"> & { readonly raw?: Uint8Array } {
  const { topic, partition, offset, timestamp, timestampType, key, value, headers } = message;
  const text = (bytes: Uint8Array | null): string | null => bytes && Buffer.from(bytes).toString("base64");
  const context: StoredMessage = {
    version: 1,
    timestamp,
    timestampType,
    ...(value === null && { tombstone: true }),
    ...(key !== undefined && { key: text(key) }),
    ...(headers && { headers: headers.map(({ key, value }) => [key, text(value)] as const) }),
  };
  const origin = { kind: "kafka", topic, partition, offset: String(offset) } as const;
  return { origin, context, ...(value !== undefined && { raw: Buffer.from(value ?? []) }) };
}

export function fromDeadLetter({ origin, raw, context }: RawRecord): KafkaMessage {
  const stored = context as StoredMessage | undefined;
  if (origin.kind !== "kafka" || stored?.version !== 1) {
    throw new ConfigError("BAD_DEAD_LETTER", {
      problem: "A dead letter did not come from this version of the kafka source.",
      remedy: "Replay it with the pipeline and the Millrace that set it aside.",
    });
  }
  const bytes = (text: string | null): Uint8Array | null => (text === null ? null : Buffer.from(text, "base64"));
  return {
    topic: origin.topic,
    partition: origin.partition,
    offset: Number(origin.offset),
    timestamp: stored.timestamp,
    timestampType: stored.timestampType,
    value: stored.tombstone ? null : raw,
    key: stored.key === undefined ? undefined : bytes(stored.key),
    headers: stored.headers?.map(([key, value]) => ({ key, value: bytes(value) })),
  };
}
