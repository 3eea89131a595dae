import { z } from "zod";
import { converted, oneOf, secret, text } from "../common/options.js";
import { CsvOptions, JsonOptions } from "./options.js";
import type { TimeUnit } from "./transcoder.js";

const TIME_UNITS: ReadonlyMap<string, TimeUnit> = new Map([
  ["millis", 3],
  ["micros", 6],
  ["nanos", 9],
]);

const addresses = (): ReturnType<typeof converted<URL[]>> =>
  converted("one or more http or https addresses, with commas between", (value) => {
    const parts = value.split(",").map((part) => part.trim());
    return parts.every((part) => /^https?:\/\//i.test(part) && URL.canParse(part))
      ? parts.map((part) => new URL(part))
      : undefined;
  });

/** By column in lower case. The empty name stands for all others. */
const timeUnits = (): ReturnType<typeof converted<Map<string, TimeUnit>>> =>
  converted("millis, micros or nanos, or a list such as created:millis,paid:micros", (value) => {
    const units = new Map<string, TimeUnit>();
    for (const entry of value.toLowerCase().split(",")) {
      const colon = entry.lastIndexOf(":");
      const unit = TIME_UNITS.get(entry.slice(colon + 1).trim());
      if (unit === undefined) return undefined;
      units.set(entry.slice(0, Math.max(0, colon)).trim(), unit);
    }
    return units;
  });

export const RegistryOptions = z.object({
  "schema.registry.url": addresses()
    .optional()
    .describe("A Confluent-style schema registry. Each message then starts with the id of its schema."),
  "schema.registry.subject": text()
    .optional()
    .describe("With no schema given, the subject whose latest version gives the columns. Left out, <topic>-value."),
  "schema.registry.basic.auth.user.info": secret().optional().describe("user:password for the registry."),
  "schema.registry.bearer.auth.token": secret().optional().describe("A bearer token for the registry."),
  "schema.registry.ssl.truststore.location": text()
    .optional()
    .describe("The registry's authorities: PEM, JKS, PKCS12."),
  "schema.registry.ssl.truststore.password": secret().optional().describe("The password of that trust store."),
  "schema.registry.ssl.keystore.location": text().optional().describe("The key and certificate shown to the registry."),
  "schema.registry.ssl.keystore.password": secret().optional().describe("The password of that key store."),
  "schema.registry.ssl.key.password": secret().optional().describe("The password of the key, if it has its own."),
});
export type RegistryOptions = z.output<typeof RegistryOptions>;

/** What still has a meaning once a message has become JSON. */
export const TranscodedOptions = JsonOptions.pick({
  mode: true,
  timeZone: true,
  requireAllKeys: true,
  maxRecordBytes: true,
});

export const AvroOptions = z.object({
  schemaFile: text().optional().describe("An .avsc file: the writer's schema or, beside a registry, the reader's."),
  ...RegistryOptions.shape,
  ...TranscodedOptions.shape,
});
export type AvroOptions = z.output<typeof AvroOptions>;

export const ProtobufOptions = z.object({
  schemaFile: text().optional().describe("A .proto file. Its imports are looked for in its folder and those above."),
  messageName: text().optional().describe("The message type in the schema. Left out, the first."),
  ...RegistryOptions.shape,
  ...TranscodedOptions.shape,
});
export type ProtobufOptions = z.output<typeof ProtobufOptions>;

export const DebeziumOptions = z.object({
  timestampUnit: timeUnits()
    .optional()
    .describe("The unit of timestamps in events that carry no schema. Left out, it is told from the number's size."),
  decimalEncoding: oneOf("base64", "string")
    .optional()
    .describe("How events that carry no schema write decimals. With base64, the column's scale must be the source's."),
  ...RegistryOptions.shape,
  ...TranscodedOptions.shape,
});
export type DebeziumOptions = z.output<typeof DebeziumOptions>;

/** For a source to merge with its own: `SourceOptions.extend(VALUE_FORMAT_OPTIONS[valueFormat].shape)`. */
export const VALUE_FORMAT_OPTIONS = {
  json: JsonOptions,
  csv: CsvOptions,
  avro: AvroOptions,
  protobuf: ProtobufOptions,
  debezium: DebeziumOptions,
};
export type ValueFormatName = keyof typeof VALUE_FORMAT_OPTIONS;

export const valueFormatName = (): ReturnType<typeof oneOf<ValueFormatName>> =>
  oneOf("json", "csv", "avro", "protobuf", "debezium");
