/** Formats that are read by turning each message into JSON, so that all share one way of judging values. */
import type { Schema } from "../sql/types.js";

/** The message is at fault, and becomes a bad record. The text completes a reason, so it holds no value. */
export class BadMessage extends Error {
  constructor(
    reason: string,
    readonly column?: string,
  ) {
    super(reason);
  }
}

export interface Transcoded {
  /** One object. */
  readonly json: string;
  /** Values of the transcoder's own `extraFields`. */
  readonly extras?: Readonly<Record<string, string>>;
}

export interface Transcoder {
  /** What the messages' own schema says of the columns, if it is known. */
  readonly schema?: Schema;
  readonly extraFields?: Schema;
  /** Undefined for a message that stands for no row. `columns` are those that will be read from the JSON. */
  transcode(message: Buffer, columns: Schema): Promise<Transcoded | undefined>;
}

/** Deeper messages are refused, well before the stack would end. */
export const MAX_MESSAGE_DEPTH = 64;

/** Digits after the point in a count of seconds. */
export type TimeUnit = 3 | 6 | 9;

const MS_PER_DAY = 86_400_000;
const FIRST_MS = Date.parse("0000-01-01T00:00:00Z");
const LAST_MS = Date.parse("9999-12-31T23:59:59.999Z");
/** Far more than any column holds, and few enough to convert quickly. */
const MAX_DECIMAL_BYTES = 512;

export function floatJson(value: number): string {
  return Number.isFinite(value) ? (Object.is(value, -0) ? "-0.0" : String(value)) : `"${value}"`;
}

export function bytesJson(bytes: Uint8Array): string {
  return `"${Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("base64")}"`;
}

export function dateJson(epochDays: number): string {
  return `"${isoText(epochDays * MS_PER_DAY).slice(0, 10)}"`;
}

/** With the zone "Z" an instant; with none, what a wall clock showed. */
export function timestampJson(sinceEpoch: bigint, unit: TimeUnit, zone: "Z" | ""): string {
  const [seconds, fraction] = splitSeconds(sinceEpoch, unit);
  return `"${isoText(seconds * 1000).slice(0, 19)}${fraction}${zone}"`;
}

/** MySQL's times may be negative, or longer than a day. */
export function timeJson(sinceMidnight: bigint, unit: TimeUnit): string {
  const [seconds, fraction] = splitSeconds(sinceMidnight < 0n ? -sinceMidnight : sinceMidnight, unit);
  const parts = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60];
  return `"${sinceMidnight < 0n ? "-" : ""}${parts.map((part) => String(part).padStart(2, "0")).join(":")}${fraction}"`;
}

/** `unscaled` is big-endian, in two's complement. */
export function decimalJson(unscaled: Uint8Array, scale: number): string {
  if (unscaled.length > MAX_DECIMAL_BYTES || !Number.isInteger(scale) || Math.abs(scale) > 2 * MAX_DECIMAL_BYTES) {
    throw new BadMessage("a decimal has too many digits");
  }
  const value = BigInt.asIntN(unscaled.length * 8, BigInt(`0x0${Buffer.from(unscaled).toString("hex")}`));
  if (scale <= 0) return String(value * 10n ** BigInt(-scale));
  const digits = String(value < 0n ? -value : value).padStart(scale + 1, "0");
  return `${value < 0n ? "-" : ""}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

function splitSeconds(count: bigint, unit: TimeUnit): [seconds: number, fraction: string] {
  const perSecond = 10n ** BigInt(unit);
  const rest = ((count % perSecond) + perSecond) % perSecond;
  const fraction = rest === 0n ? "" : `.${String(rest).padStart(unit, "0").replace(/0+$/, "")}`;
  return [Number((count - rest) / perSecond), fraction];
}

function isoText(epochMs: number): string {
  if (!(epochMs >= FIRST_MS && epochMs <= LAST_MS)) throw new BadMessage("a date is outside the years 0 to 9999");
  return new Date(epochMs).toISOString();
}
