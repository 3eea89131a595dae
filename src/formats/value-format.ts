import type { z } from "zod";
import { silentLogger } from "../common/log.js";
import { parseOptions, partitionOptions, type RawOptions } from "../common/options.js";
import type { Schema } from "../sql/types.js";
import type { BatchRequest, ByteFormatRequest, Message, MessageTrace, RecordsBuilder } from "./format.js";
import { openFormat } from "./open.js";
import { BadMessage, type Transcoder } from "./transcoder.js";
import {
  AvroOptions,
  DebeziumOptions,
  ProtobufOptions,
  TranscodedOptions,
  type ValueFormatName,
} from "./value-options.js";

/** A `SourceRequest` is one. The format picks its own out of the options. */
export interface ValueFormatRequest extends Omit<ByteFormatRequest, "extraFields"> {
  readonly baseDirectory: string;
  /** The registry's subject for these messages, unless an option names another. */
  readonly subject?: string;
  /** Columns that the source fills. It is shown the messages' own, to avoid their names. */
  readonly extraFields?: (own: Schema) => Schema;
}

/** `addMessages` throws a `PassingError` while a schema registry is down: discard the builder, and try again later. */
export type MessageBuilder = Pick<RecordsBuilder, "bytes" | "addMessages" | "finish" | "discard">;

/** Turns messages into records. It holds nothing open. */
export interface ValueFormat {
  /** The messages' columns, then the extra ones. */
  readonly schema: Schema;
  builder(request: BatchRequest): MessageBuilder;
}

/** The schema is the given one, else that of the schema file or registry, else the target table's. */
export async function openValueFormat(name: ValueFormatName, request: ValueFormatRequest): Promise<ValueFormat> {
  if (name === "json" || name === "csv") return withExtras(name, request, []);
  const transcoder = await openTranscoder(name, request);
  const targetSchema = async (): Promise<Schema | undefined> => transcoder.schema ?? request.targetSchema();
  const options = ownOptions(TranscodedOptions, request.options);
  const json = await withExtras("json", { ...request, options, targetSchema }, transcoder.extraFields ?? []);
  return {
    schema: json.schema,
    builder: (batch) => {
      const columns = json.schema.filter((field) => !field.hidden && batch.columns.has(field.name));
      return new TranscodingBuilder(json.builder(batch), transcoder, columns);
    },
  };
}

async function withExtras(name: "json" | "csv", request: ValueFormatRequest, added: Schema): Promise<ValueFormat> {
  if (request.extraFields === undefined) return openFormat(name, { ...request, extraFields: added });
  const { schema } = await openFormat(name, { ...request, log: silentLogger, extraFields: added });
  return openFormat(name, { ...request, extraFields: [...added, ...request.extraFields(schema)] });
}

async function openTranscoder(
  name: "avro" | "protobuf" | "debezium",
  request: ValueFormatRequest,
): Promise<Transcoder> {
  const parse = <Options extends z.ZodObject>(schema: Options): z.output<Options> =>
    parseOptions(schema, ownOptions(schema, request.options), `the ${name} format`);
  switch (name) {
    case "avro":
      return (await import("./avro/index.js")).openAvro(parse(AvroOptions), request);
    case "protobuf":
      return (await import("./protobuf/index.js")).openProtobuf(parse(ProtobufOptions), request);
    case "debezium":
      return (await import("./debezium/index.js")).openDebezium(parse(DebeziumOptions), request);
  }
}

function ownOptions(schema: z.ZodObject, options: RawOptions): RawOptions {
  const names = new Set(Object.keys(schema.shape).map((name) => name.toLowerCase()));
  return partitionOptions(options, (name) => names.has(name))[0];
}

class TranscodingBuilder implements MessageBuilder {
  private inputBytes = 0;

  constructor(
    private readonly json: MessageBuilder,
    private readonly transcoder: Transcoder,
    private readonly columns: Schema,
  ) {}

  get bytes(): number {
    return Math.max(this.inputBytes, this.json.bytes);
  }

  async addMessages(messages: readonly Message[], trace: MessageTrace): Promise<void> {
    // A dead letter holds the message as it came, so the originals are kept for as long as the records.
    const originals = Buffer.concat(messages.map(({ bytes, start, end }) => bytes.subarray(start, end)));
    const bounds = new Uint32Array(messages.length + 1);
    const original = (index: number): Buffer => originals.subarray(bounds[index], bounds[index + 1]);
    const indexes: number[] = [];
    const rows: Message[] = [];
    for (const [index, message] of messages.entries()) {
      bounds[index + 1] = (bounds[index] ?? 0) + (message.end ?? message.bytes.length) - (message.start ?? 0);
      const row = message.fault ? message : await this.transcode(original(index), message.extras);
      if (row === undefined) continue;
      indexes.push(index);
      rows.push(row);
    }
    this.inputBytes += originals.length;
    await this.json.addMessages(rows, traceThrough(indexes, original, trace));
  }

  finish(): ReturnType<MessageBuilder["finish"]> {
    return this.json.finish();
  }

  discard(): Promise<void> {
    return this.json.discard();
  }

  private async transcode(bytes: Buffer, extras: Message["extras"]): Promise<Message | undefined> {
    try {
      const row = await this.transcoder.transcode(bytes, this.columns);
      return row && { bytes: Buffer.from(row.json), extras: row.extras ? { ...extras, ...row.extras } : extras };
    } catch (error) {
      if (!(error instanceof BadMessage)) throw error;
      return { bytes, extras, fault: { reason: error.message, ...(error.column && { column: error.column }) } };
    }
  }
}

function traceThrough(indexes: number[], original: (index: number) => Buffer, trace: MessageTrace): MessageTrace {
  return (row) => {
    const index = indexes[row] ?? 0;
    return { raw: Buffer.from(original(index)), ...trace(index) };
  };
}
