import { describeFault, type Origin, type RawRecord } from "../../common/bad-record.js";
import { ConfigError, invariant } from "../../common/errors.js";
import type { BatchRequest, ByteFormat, RecordsBuilder } from "../../formats/format.js";
import { openFormat } from "../../formats/open.js";
import type { Records } from "../../formats/records.js";
import type { MessageBuilder, ValueFormat } from "../../formats/value-format.js";
import type { Schema } from "../../sql/types.js";
import { resolveEncoding } from "../files/encoding.js";
import type { SourceRequest } from "../source.js";
import { BodyFault, bodyText } from "./body.js";
import { JsonSlice } from "./json-slices.js";
import type { BodyFormatName, SharedOptions } from "./options.js";

/** One request's or reply's bytes, or one record out of them. */
export interface Body {
  readonly bytes: Buffer;
  /** Names the request in origins. */
  readonly request: string;
  /** How many of the request's records come before these bytes. */
  readonly recordsBefore?: number;
  /** How many bytes at the start were read before. A header among them still counts. */
  readonly skip?: number;
}

export interface BodyBatch extends Pick<RecordsBuilder, "bytes" | "finish" | "discard"> {
  add(body: Body): Promise<void>;
  addStored(records: readonly RawRecord[]): Promise<void>;
}

export interface BodyFormat {
  readonly name: BodyFormatName;
  readonly schema: Schema;
  /** Throws a `BodyFault` if the body is not of this format at all. */
  check(body: Buffer): void;
  batch(request: BatchRequest): BodyBatch;
}

const CSV_TYPE = /^\s*(text|application)\/(x-)?(csv|tab-separated-values)\b/i;

/** Picks each body's format: the one that was named, else by its Content-Type. */
export class BodyFormats {
  private readonly opened = new Map<BodyFormatName, Promise<BodyFormat>>();
  private readonly told = new Set<string>();

  private constructor(
    private readonly request: SourceRequest,
    readonly main: BodyFormat,
    private readonly followsContentType: boolean,
    private readonly encoding: string | undefined,
  ) {}

  static async open(request: SourceRequest, { valueFormat, encoding }: SharedOptions): Promise<BodyFormats> {
    const name = valueFormat ?? ((request.schema ?? (await request.targetSchema())) ? "json" : "text");
    const main = await openBodyFormat(name, request);
    const resolved = encoding === undefined ? undefined : await resolveEncoding(encoding);
    return new BodyFormats(request, main, valueFormat === undefined && name === "json", resolved);
  }

  get isBinary(): boolean {
    return this.main.name === "avro" || this.main.name === "protobuf";
  }

  async forContentType(contentType: string | undefined): Promise<BodyFormat> {
    if (!this.followsContentType || !CSV_TYPE.test(contentType ?? "")) return this.main;
    return this.named("csv").catch((error: unknown) => {
      throw error instanceof ConfigError
        ? new BodyFault(415, `cannot be CSV. ${error.problem.replace(/\.$/, "")}`)
        : error;
    });
  }

  /** For a body that was stored as this format. CSV stays CSV, also if `valueFormat` has changed since. */
  async named(name: string): Promise<BodyFormat> {
    const isReadable = (name === "csv" || name === "json") && (this.main.name === "csv" || this.main.name === "json");
    if (name === this.main.name || !isReadable) return this.main;
    if (!this.opened.has(name)) this.opened.set(name, openBodyFormat(name, this.request));
    return this.opened.get(name) as Promise<BodyFormat>;
  }

  /** The bytes that `format` reads. Throws a `BodyFault`. */
  async prepare(body: Buffer, contentType: string | undefined, format: BodyFormat): Promise<Buffer> {
    if (this.isBinary) return body;
    const tell = (message: string): void => {
      if (!this.told.has(message) && this.told.size < 10) this.request.log.info(message);
      if (this.told.size < 10) this.told.add(message);
    };
    return bodyText(body, contentType, { encoding: this.encoding, mayGuess: format.name === "csv", tell });
  }

  /** Which of the two formats that can be mixed a dead letter came in. */
  nameOf(record: RawRecord | undefined): BodyFormatName {
    return (record?.context as { layout?: { sep?: string } } | undefined)?.layout?.sep === undefined ? "json" : "csv";
  }

  /** The records are of one format. */
  async reread(records: readonly RawRecord[], request: BatchRequest): Promise<Records> {
    const batch = (await this.named(this.nameOf(records[0]))).batch(request);
    await batch.addStored(records);
    return batch.finish();
  }
}

async function openBodyFormat(name: BodyFormatName, request: SourceRequest): Promise<BodyFormat> {
  if (name === "json" || name === "csv") return pieceFormat(name, await openFormat(name, request));
  if (name === "text") {
    const options = { wholetext: true, ...request.options };
    return pieceFormat(name, await openFormat(name, { ...request, options }));
  }
  const { openValueFormat } = await import("../../formats/value-format.js");
  return messageFormat(name, await openValueFormat(name, request));
}

/** The result is kept as long as the records, so it holds on to no bytes. */
function originsOf({ request, recordsBefore = 0 }: Body): (record: number) => Origin {
  return (record) => ({ kind: "http", request, record: recordsBefore + record });
}

function batchOf(builder: MessageBuilder, adding: Pick<BodyBatch, "add" | "addStored">): BodyBatch {
  return {
    ...adding,
    get bytes() {
      return builder.bytes;
    },
    finish: () => builder.finish(),
    discard: () => builder.discard(),
  };
}

function pieceFormat(name: BodyFormatName, format: ByteFormat): BodyFormat {
  return {
    name,
    schema: format.schema,
    check(body) {
      const fault = format.syntaxFault(body);
      if (fault !== undefined)
        throw new BodyFault(400, `cannot be read at line ${fault.line}: ${describeFault(fault)}`);
    },
    batch(request) {
      const builder = format.builder(request);
      return batchOf(builder, {
        addStored: (records) => builder.addStored(records),
        async add(body) {
          const head = format.layout({ name: "A body", bytes: body.bytes, final: true });
          invariant(head !== undefined || body.bytes.toString().trim() === "", "a whole body has a layout");
          if (head === undefined) return;
          const bytes = body.bytes.subarray(Math.max(head.bytes, body.skip ?? 0));
          const originOf = originsOf(body);
          const origin = (_line: number, record: number): Origin => originOf(record);
          await builder.addPiece({ bytes, final: true, layout: head.layout, position: head.position, origin });
        },
      });
    },
  };
}

/** An Avro or Protobuf body is one message. Debezium's events may come as an array or as lines. */
function messageFormat(name: BodyFormatName, format: ValueFormat): BodyFormat {
  return {
    name,
    schema: format.schema,
    check(body) {
      if (name === "debezium") JsonSlice.parse(body);
    },
    batch(request) {
      const builder = format.builder(request);
      return batchOf(builder, {
        async add(body) {
          const originOf = originsOf(body);
          const messages = (name === "debezium" ? JsonSlice.recordsOrAll(body.bytes) : [body.bytes]).map((bytes) => ({
            bytes,
          }));
          await builder.addMessages(messages, (index) => ({ origin: originOf(index + 1) }));
        },
        addStored: (records) =>
          builder.addMessages(
            records.map(({ raw }) => ({ bytes: raw })),
            (index) => records[index] as RawRecord,
          ),
      });
    },
  };
}
