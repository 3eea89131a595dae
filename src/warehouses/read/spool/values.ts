import { type Batch, type DataType, DateUnit, Precision, Type } from "@uwdata/flechette";
import { MillraceError } from "../../../common/errors.js";
import { MAX_DECIMAL_PRECISION } from "../../table/column-type.js";

/** One column of one Arrow record batch. */
export type Vector = Batch<unknown>;

/** How the values of one Arrow type are stored in Parquet's plain encoding. */
export interface Storage {
  readonly physical: number;
  readonly converted?: number;
  readonly length?: number;
  readonly decimal?: { readonly precision: number; readonly scale: number };
  /** `rows` are the places of the values that are not NULL, in rising order. */
  encode(vector: Vector, rows: Int32Array): Uint8Array;
}

const PHYSICAL = { boolean: 0, int32: 1, int64: 2, float: 4, double: 5, bytes: 6, fixed: 7 };
const CONVERTED = { utf8: 0, decimal: 5, date: 6 };
const MAX_INT64_DIGITS = 18;

export function storageOf(type: DataType): Storage {
  switch (type.typeId) {
    case Type.Null:
      return { physical: PHYSICAL.int32, encode: () => new Uint8Array() };
    case Type.Bool:
      return { physical: PHYSICAL.boolean, encode: bits };
    case Type.Int:
      if (!type.signed) break;
      if (type.bitWidth < 32) return { physical: PHYSICAL.int32, encode: widened };
      return type.bitWidth === 32 ? words(PHYSICAL.int32, 1) : words(PHYSICAL.int64, 2);
    case Type.Float:
      if (type.precision === Precision.HALF) break;
      return type.precision === Precision.SINGLE ? words(PHYSICAL.float, 1) : words(PHYSICAL.double, 2);
    case Type.Date:
      if (type.unit !== DateUnit.DAY) break;
      return { ...words(PHYSICAL.int32, 1), converted: CONVERTED.date };
    case Type.Timestamp:
      return words(PHYSICAL.int64, 2);
    case Type.Decimal:
      return decimalStorage(type);
    case Type.FixedSizeBinary:
      // The one use of this type is LARGEINT.
      if (type.stride !== 16) break;
      return digits(16, 0);
    case Type.Utf8:
    case Type.LargeUtf8:
      return { physical: PHYSICAL.bytes, converted: CONVERTED.utf8, encode: strings };
    case Type.Binary:
    case Type.LargeBinary:
      return { physical: PHYSICAL.bytes, encode: strings };
  }
  throw new MillraceError("UNREADABLE_COLUMN", {
    problem: `The warehouse sent a column in an Arrow type that Millrace does not read: ${JSON.stringify(type)}.`,
    remedy: "Leave the column out of the query, or try the other read mode.",
  });
}

export function offsetsOf({ offsets }: Vector): ArrayLike<number> {
  return offsets instanceof Int32Array ? offsets : Float64Array.from(offsets as BigInt64Array, Number);
}

function decimalStorage(type: Extract<DataType, { typeId: typeof Type.Decimal }>): Storage {
  const { precision, scale, bitWidth } = type;
  if (precision > MAX_DECIMAL_PRECISION) return digits(bitWidth / 8, scale);
  const decimal = { converted: CONVERTED.decimal, decimal: { precision, scale } };
  if (bitWidth === 32) return { ...words(PHYSICAL.int32, 1), ...decimal };
  if (precision <= MAX_INT64_DIGITS) return { ...words(PHYSICAL.int64, 2, bitWidth / 32), ...decimal };
  const low = words(PHYSICAL.fixed, 4, bitWidth / 32);
  const encode: Storage["encode"] = (vector, rows) => {
    // Parquet wants the most significant byte first.
    const bytes = Buffer.from(low.encode(vector, rows)).swap64();
    const halves = new BigInt64Array(bytes.buffer, bytes.byteOffset, bytes.length / 8);
    for (let at = 0; at < halves.length; at += 2) {
      const first = halves[at] as bigint;
      halves[at] = halves[at + 1] as bigint;
      halves[at + 1] = first;
    }
    return bytes;
  };
  return { ...low, ...decimal, length: 16, encode };
}

function bytesOf({ values }: Vector): Uint8Array {
  return new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
}

/** The first `width` 32-bit words of values that are `stride` words long. */
function words(physical: number, width: number, stride = width): Storage {
  const encode: Storage["encode"] = (vector, rows) => {
    if (rows.length === vector.length && stride === width) return bytesOf(vector).subarray(0, rows.length * width * 4);
    const from = new Int32Array(vector.values.buffer, vector.values.byteOffset, vector.length * stride);
    const to = new Int32Array(rows.length * width);
    for (let word = 0; word < width; word++) {
      for (let at = 0; at < rows.length; at++)
        to[at * width + word] = from[(rows[at] as number) * stride + word] as number;
    }
    return new Uint8Array(to.buffer);
  };
  return { physical, encode };
}

function widened({ values }: Vector, rows: Int32Array): Uint8Array {
  return new Uint8Array(rows.map((row) => values[row] as number).buffer);
}

function bits(vector: Vector, rows: Int32Array): Uint8Array {
  const from = bytesOf(vector);
  const to = new Uint8Array((rows.length + 7) >> 3);
  if (rows.length === vector.length) return from.subarray(0, to.length);
  for (let at = 0; at < rows.length; at++)
    to[at >> 3] = (to[at >> 3] as number) | (bitAt(from, rows[at] as number) << (at & 7));
  return to;
}

export function bitAt(bitmap: Uint8Array, index: number): number {
  return ((bitmap[index >> 3] as number) >> (index & 7)) & 1;
}

/** Up to this length, a loop is quicker than a call that copies. */
const SHORT_BYTES = 128;

function strings(vector: Vector, rows: Int32Array): Uint8Array {
  const [from, offsets] = [bytesOf(vector), offsetsOf(vector)];
  const to = Buffer.allocUnsafe(from.length + 4 * rows.length);
  const source = new DataView(from.buffer, from.byteOffset, from.length);
  const target = new DataView(to.buffer, to.byteOffset, to.length);
  let end = 0;
  for (let index = 0; index < rows.length; index++) {
    const row = rows[index] as number;
    let at = offsets[row] as number;
    const stop = offsets[row + 1] as number;
    target.setInt32(end, stop - at, true);
    end += 4;
    if (stop - at > SHORT_BYTES) {
      to.set(from.subarray(at, stop), end);
      end += stop - at;
      continue;
    }
    for (; at + 4 <= stop; at += 4, end += 4) target.setInt32(end, source.getInt32(at, true), true);
    for (; at < stop; at++, end++) target.setUint8(end, source.getUint8(at));
  }
  return to.subarray(0, end);
}

/** Little-endian numbers that are too long for DuckDB's decimals, as text. */
function digits(width: number, scale: number): Storage {
  const encode: Storage["encode"] = (vector, rows) => {
    const from = bytesOf(vector);
    const pieces = Array.from(rows, (row) => {
      const hex = Buffer.from(from.subarray(row * width, (row + 1) * width))
        .reverse()
        .toString("hex");
      const value = BigInt.asIntN(width * 8, BigInt(`0x${hex}`));
      const plain = String(value < 0n ? -value : value).padStart(scale + 1, "0");
      const text = `${value < 0n ? "-" : ""}${scale === 0 ? plain : `${plain.slice(0, -scale)}.${plain.slice(-scale)}`}`;
      return `${String.fromCharCode(text.length)}\0\0\0${text}`;
    });
    return Buffer.from(pieces.join(""), "latin1");
  };
  return { physical: PHYSICAL.bytes, converted: CONVERTED.utf8, encode };
}
