import { SessionOptions } from "../../src/api/settings.js";
import { DeadLetterOptions } from "../../src/engine/dead-letter-options.js";
import { StaticTableOptions } from "../../src/engine/program/static-table.js";
import { CsvSinkOptions, JsonSinkOptions, ParquetSinkOptions } from "../../src/engine/sinks/file-formats.js";
import { TriggerOptions } from "../../src/engine/trigger.js";
import { FORMAT_OPTIONS } from "../../src/formats/options.js";
import { AvroOptions, DebeziumOptions, ProtobufOptions } from "../../src/formats/value-options.js";
import { MonitorOptions } from "../../src/monitor/options.js";
import { EncodingOptions, FileOptions } from "../../src/sources/files/options.js";
import { PollOptions, PushOptions } from "../../src/sources/http/options.js";
import { KafkaOptions } from "../../src/sources/kafka/options.js";
import { ConsoleOptions } from "../../src/warehouses/console/index.js";
import { DorisSinkOptions } from "../../src/warehouses/doris/options.js";
import { DorisSourceOptions, StarRocksSourceOptions } from "../../src/warehouses/read/vendors.js";
import { StarRocksSinkOptions } from "../../src/warehouses/starrocks/options.js";

/** Every declared option, by where a pipeline file takes it and by the heading under which the docs list it. */
export const OPTION_GROUPS = {
  conf: { Session: [SessionOptions] },
  trigger: { Trigger: [TriggerOptions] },
  deadLetters: { "Dead letters": [DeadLetterOptions] },
  monitor: { Monitor: [MonitorOptions] },
  "source.options": {
    Files: [FileOptions, EncodingOptions],
    Kafka: [KafkaOptions],
    "HTTP, accepting": [PushOptions],
    "HTTP, polling": [PollOptions],
    "Static side of a join": [StaticTableOptions],
    "StarRocks source": [StarRocksSourceOptions],
    "Doris source": [DorisSourceOptions],
    CSV: [FORMAT_OPTIONS.csv],
    JSON: [FORMAT_OPTIONS.json],
    Text: [FORMAT_OPTIONS.text],
    Parquet: [FORMAT_OPTIONS.parquet],
    Avro: [AvroOptions],
    Protobuf: [ProtobufOptions],
    Debezium: [DebeziumOptions],
  },
  "sink.options": {
    "StarRocks sink": [StarRocksSinkOptions],
    "Doris sink": [DorisSinkOptions],
    Console: [ConsoleOptions],
  },
  "write.options": {
    "Saving CSV": [CsvSinkOptions],
    "Saving JSON": [JsonSinkOptions],
    "Saving Parquet": [ParquetSinkOptions],
  },
};
