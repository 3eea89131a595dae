import { isUtf8 } from "node:buffer";
import { LosslessNumber, parse } from "lossless-json";
import { BadMessage, MAX_MESSAGE_DEPTH } from "../transcoder.js";

export type Value = null | boolean | string | LosslessNumber | readonly Value[] | Row;
export type Row = { readonly [key: string]: Value | undefined };

/** Kafka Connect's description of a value. It comes from the message, so nothing in it is sure. */
export interface ConnectSchema {
  readonly field?: string;
  readonly name?: string;
  readonly fields?: readonly ConnectSchema[];
  readonly items?: ConnectSchema;
  readonly values?: ConnectSchema;
  readonly parameters?: { readonly scale?: string };
}

export interface Envelope {
  readonly payload: Value;
  readonly schema?: ConnectSchema;
}

const PAYLOAD_KEY = ',"payload":';
const MAX_KEPT_SCHEMAS = 200;

/** Reads what Kafka Connect's JSON converter writes, with or without its `schema`. */
export class EnvelopeReader {
  /** By the text before the payload, which is most of each message and seldom changes. */
  private readonly schemas = new Map<string, ConnectSchema | undefined>();

  read(message: Buffer): Envelope {
    if (!isUtf8(message)) throw new BadMessage("the message is not valid UTF-8");
    // This also drops a byte-order mark.
    const text = message.toString().trim();
    return this.readAsConnectWrites(text) ?? unwrap(parseExactly(text));
  }

  private readAsConnectWrites(text: string): Envelope | undefined {
    const split = text.startsWith('{"schema":') && text.endsWith("}") ? text.indexOf(PAYLOAD_KEY) : -1;
    if (split < 0) return undefined;
    const head = text.slice(0, split);
    try {
      if (!this.schemas.has(head)) {
        if (this.schemas.size >= MAX_KEPT_SCHEMAS) this.schemas.clear();
        this.schemas.set(head, JSON.parse(`${head}}`).schema ?? undefined);
      }
      return { schema: this.schemas.get(head), payload: parseExactly(text.slice(split + PAYLOAD_KEY.length, -1)) };
    } catch {
      return undefined;
    }
  }
}

/** Numbers keep every digit. */
export function parseExactly(text: string): Value {
  try {
    return parse(text) as Value;
  } catch {
    throw new BadMessage("the message is not valid JSON");
  }
}

export function isRow(value: Value | undefined): value is Row {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof LosslessNumber);
}

export function fieldSchema(schema: ConnectSchema | undefined, name: string): ConnectSchema | undefined {
  return Array.isArray(schema?.fields) ? schema.fields.find((field) => field?.field === name) : schema?.values;
}

export function checkDepth(depth: number): void {
  if (depth > MAX_MESSAGE_DEPTH) throw new BadMessage(`the message nests deeper than ${MAX_MESSAGE_DEPTH}`);
}

function unwrap(message: Value): Envelope {
  if (!isRow(message) || message.payload === undefined || message.op !== undefined) return { payload: message };
  return { payload: message.payload, schema: isRow(message.schema) ? message.schema : undefined };
}
