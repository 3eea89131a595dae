import { isUtf8 } from "node:buffer";
import protobuf, { type Field, type MapField, type Type } from "protobufjs";
import { BadMessage, bytesJson, decimalJson, floatJson, MAX_MESSAGE_DEPTH, timestampJson } from "../transcoder.js";
import { isWrapper } from "./schema.js";

type Decoded = Readonly<Record<string, unknown>>;

const WELL_KNOWN: ReadonlyMap<string, (message: Decoded) => string> = new Map([
  [
    ".google.protobuf.Timestamp",
    ({ seconds, nanos }) => timestampJson(BigInt(String(seconds)) * 10n ** 9n + BigInt(String(nanos)), 9, "Z"),
  ],
  [".google.type.Date", ({ year, month, day }) => `"${padded(year, 4)}-${padded(month, 2)}-${padded(day, 2)}"`],
  [".confluent.type.Decimal", ({ value, scale }) => decimalJson(Buffer.from(value as Uint8Array), Number(scale))],
]);

/** The library's own reader replaces invalid UTF-8, and cuts a string that is longer than its message. */
class StrictReader extends protobuf.BufferReader {
  override string(): string {
    const bytes = this.bytes();
    if (!isUtf8(bytes)) throw new BadMessage("a string is not valid UTF-8");
    return bytes.toString();
  }

  override stringVerify(): string {
    return this.string();
  }
}

export function decodeProtobuf(type: Type, body: Buffer): string {
  let message: object;
  try {
    message = type.decode(new StrictReader(body));
  } catch (error) {
    throw error instanceof BadMessage ? error : new BadMessage("the message does not fit its Protobuf schema");
  }
  return fieldsJson(type, message as Decoded, 0);
}

function fieldsJson(type: Type, message: Decoded, depth: number): string {
  if (depth > MAX_MESSAGE_DEPTH) throw new BadMessage(`the message nests deeper than ${MAX_MESSAGE_DEPTH}`);
  return `{${type.fieldsArray.map((field) => `"${field.name}":${fieldJson(field, message, depth + 1)}`)}}`;
}

function fieldJson(field: Field, message: Decoded, depth: number): string {
  const value = message[field.name];
  if (field.repeated) return `[${(value as unknown[]).map((element) => valueJson(field, element, depth))}]`;
  if (field.map) {
    const entries = Object.entries(value as Decoded);
    return `{${entries.map(([key, element]) => `${keyJson(field, key)}:${valueJson(field, element, depth)}`)}}`;
  }
  if (Object.hasOwn(message, field.name)) return valueJson(field, value, depth);
  // The wire leaves out a zero or an empty string, unless the field can tell it from being absent.
  return field.hasPresence && field.options?.default === undefined ? "null" : valueJson(field, value, depth);
}

function valueJson({ resolvedType, type }: Field, value: unknown, depth: number): string {
  if (value === null || value === undefined) return "null";
  if (resolvedType instanceof protobuf.Enum)
    return JSON.stringify(resolvedType.valuesById[Number(value)] ?? `${value}`);
  if (resolvedType instanceof protobuf.Type) {
    const message = value as Decoded;
    const [wrapped] = resolvedType.fieldsArray;
    if (wrapped !== undefined && isWrapper(resolvedType)) return valueJson(wrapped, message.value, depth);
    return WELL_KNOWN.get(resolvedType.fullName)?.(message) ?? fieldsJson(resolvedType, message, depth);
  }
  if (type === "string") return JSON.stringify(value);
  if (type === "bytes") return bytesJson(Buffer.from(value as Uint8Array));
  return type === "float" || type === "double" ? floatJson(Number(value)) : String(value);
}

/** The library keeps a 64-bit key as its eight bytes. */
function keyJson(field: Field, key: string): string {
  const { keyType } = field as unknown as MapField;
  if (!keyType.endsWith("64")) return JSON.stringify(key);
  return `"${protobuf.util.longFromKey(key, /^(uint|fixed)/.test(keyType))}"`;
}

function padded(value: unknown, digits: number): string {
  return String(value).padStart(digits, "0");
}
