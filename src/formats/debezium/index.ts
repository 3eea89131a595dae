import type { Field, Schema } from "../../sql/types.js";
import { avroDecoder } from "../avro/decoder.js";
import { parseAvroSchema } from "../avro/schema.js";
import { SchemaRegistry } from "../schema-registry.js";
import { BadMessage, type Transcoded, type Transcoder } from "../transcoder.js";
import type { ValueFormatRequest } from "../value-format.js";
import type { DebeziumOptions } from "../value-options.js";
import { type Envelope, EnvelopeReader, fieldSchema, isRow, parseExactly, type Value } from "./event.js";
import { describedJson, inferredJson, objectJson } from "./values.js";

/** The sinks act on this column by its name. */
const OPERATION: Field = { name: "__op", type: { kind: "string" } };
const UPSERT = { image: "after", extras: { __op: "upsert" } } as const;
const DELETE = { image: "before", extras: { __op: "delete" } } as const;

/** Create, read by a snapshot, update and delete. */
const CHANGES = new Map<unknown, typeof UPSERT | typeof DELETE>([
  ["c", UPSERT],
  ["r", UPSERT],
  ["u", UPSERT],
  ["d", DELETE],
]);

/** Stands in for a large value that an update left alone and the database's log does not repeat. */
const UNAVAILABLE = "__debezium_unavailable_value";
const PLACEHOLDERS: readonly unknown[] = [UNAVAILABLE, Buffer.from(UNAVAILABLE).toString("base64")];

/** Events are JSON, or Avro where a registry is named. */
export async function openDebezium(options: DebeziumOptions, request: ValueFormatRequest): Promise<Transcoder> {
  const registry = await SchemaRegistry.open("AVRO", options, request.baseDirectory);
  const unframe = registry?.unframer((writer) => avroDecoder(parseAvroSchema(writer), { debezium: true }));
  const reader = new EnvelopeReader();
  const events = new Events(options, request.schema !== undefined);
  return {
    extraFields: [OPERATION],
    transcode: async (message, columns) => {
      if (message.length === 0) return undefined;
      if (unframe === undefined) return events.row(reader.read(message), columns);
      const [decode, body] = await unframe(message);
      // Its values are decoded already, so the empty schema leaves them alone.
      return events.row({ payload: parseExactly(decode(body)), schema: {} }, columns);
    },
  };
}

class Events {
  private columns: Schema = [];
  private byName = new Map<string, Field>();

  constructor(
    private readonly options: DebeziumOptions,
    private readonly declared: boolean,
  ) {}

  row({ payload, schema }: Envelope, columns: Schema): Transcoded | undefined {
    if (payload === null) return undefined;
    if (!isRow(payload)) throw new BadMessage("the message is no Debezium event");
    // A message that an application wrote into the database's log changes no row.
    if (payload.op === "m") return undefined;
    if (payload.op === "t") throw new BadMessage("the source table was truncated, which is not passed on");
    const change = CHANGES.get(payload.op);
    if (change === undefined) throw new BadMessage('the message is no Debezium event: its "op" is missing or unknown');
    const row = payload[change.image];
    if (!isRow(row)) throw new BadMessage(`the event has no row in "${change.image}"`);

    if (columns !== this.columns) this.byName = new Map(columns.map((field) => [field.name.toLowerCase(), field]));
    this.columns = columns;
    const rowSchema = fieldSchema(schema, change.image);
    const json = objectJson(row, (value, name) => {
      const column = this.byName.get(name.toLowerCase());
      try {
        if (column !== undefined && change === UPSERT) refusePlaceholder(value);
        return schema ? describedJson(value, fieldSchema(rowSchema, name)) : this.inferred(value, column);
      } catch (error) {
        if (!(error instanceof BadMessage)) throw error;
        // What is not loaded cannot spoil the row.
        if (column === undefined) return "null";
        throw new BadMessage(error.message, column.name);
      }
    });
    return { json, extras: change.extras };
  }

  private inferred(value: Value | undefined, column: Field | undefined): string {
    if (column === undefined) return describedJson(value, undefined);
    const { timestampUnit: units, decimalEncoding } = this.options;
    const timestampUnit = units?.get(column.name.toLowerCase()) ?? units?.get("");
    return inferredJson(value, column.type, { timestampUnit, decimalEncoding, declared: this.declared });
  }
}

function refusePlaceholder(value: Value | undefined): void {
  if (PLACEHOLDERS.includes(Array.isArray(value) ? value[0] : value)) {
    throw new BadMessage("the event lacks the value; give the source table REPLICA IDENTITY FULL");
  }
}
