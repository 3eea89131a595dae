import { once } from "../../once.js";
import { scripted } from "../../scripted.js";
import type { DataType } from "../../types.js";
import { intervalKind } from "../coercion.js";
import { type Expr, fieldOf } from "../expression.js";
import { amountOf } from "../intervals.js";
import { refuse } from "../refusal.js";
import { asText } from "./define.js";
import { readDouble } from "./digits.js";

/**
 * Spark hashes each plain value inside its arguments in turn, seeded by the hash so far. SQL lists those values as
 * words of a letter and digits, and JavaScript turns each word into the bytes that Spark hashes.
 */
export function hashWords(sql: string, type: DataType): string {
  const word = (letter: string, value: string): string => `'${letter}' || ${asText(value)}`;
  switch (type.kind) {
    case "array":
      return `array_to_string(list_transform(${sql}, lambda item: ${hashWords("item", type.element)}), ' ')`;
    case "struct":
      return once(
        sql,
        (struct) =>
          `concat_ws(' ', ${type.fields.map((field) => hashWords(fieldOf({ sql: struct, type }, field).sql, field.type)).join(", ")})`,
      );
    case "string":
    case "binary":
      return word("b", `hex(${sql})`);
    case "float":
    case "double":
      return word(type.kind.charAt(0), sql);
    case "decimal":
      return word(type.precision > 18 ? "w" : "l", `replace(${asText(sql)}, '.', '')`);
    case "date":
      return word("i", `${sql} - DATE '1970-01-01'`);
    case "bigint":
      return word("l", sql);
    case "timestamp":
    case "timestamp_ntz":
      return word("l", `epoch_us(${sql})`);
    default: {
      const interval = intervalKind(type);
      if (interval && interval !== "calendar") return word(interval === "dayTime" ? "l" : "i", amountOf({ sql, type }));
      if (type.kind === "map" || type.kind === "interval")
        refuse(`A value of type ${type.kind.toUpperCase()} cannot be hashed.`, "Hash its parts instead.");
      return word("i", `CAST(${sql} AS INTEGER)`);
    }
  }
}

export function allHashWords(values: readonly Expr[]): string {
  return `concat_ws(' ', ${values.map(({ sql, type }) => hashWords(sql, type)).join(", ")})`;
}

function bytesOf(word: string): Buffer {
  const [letter, text] = [word.charAt(0), word.slice(1)];
  if (letter === "b") return Buffer.from(text, "hex");
  if (letter === "w") return twosComplement(BigInt(text));
  const bytes = Buffer.alloc(letter === "i" || letter === "f" ? 4 : 8);
  if (letter === "i") bytes.writeInt32LE(Number(text));
  else if (letter === "l") bytes.writeBigInt64LE(BigInt(text));
  else if (letter === "f") bytes.writeFloatLE(readDouble(text) + 0);
  else bytes.writeDoubleLE(readDouble(text) + 0);
  return bytes;
}

/** Big-endian and as short as it can be. */
function twosComplement(value: bigint): Buffer {
  let size = 1;
  while (BigInt.asIntN(size * 8, value) !== value) size++;
  return Buffer.from(
    BigInt.asUintN(size * 8, value)
      .toString(16)
      .padStart(size * 2, "0"),
    "hex",
  );
}

const SEED = 42;
const valuesOf = (words: string): Buffer[] => words.split(" ").filter(Boolean).map(bytesOf);

/** Spark's variant: each byte after the last whole block counts as a block. */
function murmur3(seed: number, bytes: Buffer): number {
  const rotate = (value: number, by: number): number => (value << by) | (value >>> (32 - by));
  let hash = seed;
  for (let at = 0; at < bytes.length; ) {
    const size = at + 4 <= bytes.length ? 4 : 1;
    const block = Math.imul(rotate(Math.imul(bytes.readIntLE(at, size), 0xcc9e2d51), 15), 0x1b873593);
    hash = (Math.imul(rotate(hash ^ block, 13), 5) + 0xe6546b64) | 0;
    at += size;
  }
  hash ^= bytes.length;
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}

const P1 = 0x9e3779b185ebca87n;
const P2 = 0xc2b2ae3d27d4eb4fn;
const P3 = 0x165667b19e3779f9n;
const [P4, P5] = [0x85ebca77c2b2ae63n, 0x27d4eb2f165667c5n];
const low = (value: bigint): bigint => BigInt.asUintN(64, value);
const rotated = (value: bigint, by: bigint): bigint => low(value << by) | (low(value) >> (64n - by));
const mixed = (lane: bigint, input: bigint): bigint => low(rotated(lane + input * P2, 31n) * P1);

function xxh64(seed: bigint, bytes: Buffer): bigint {
  let [hash, at] = [seed + P5, 0];
  if (bytes.length >= 32) {
    let lanes = [seed + P1 + P2, seed + P2, seed, seed - P1];
    for (; at + 32 <= bytes.length; at += 32)
      lanes = lanes.map((lane, index) => mixed(lane, bytes.readBigUInt64LE(at + index * 8)));
    hash = [1n, 7n, 12n, 18n].reduce((sum, by, index) => sum + rotated(lanes[index] ?? 0n, by), 0n);
    for (const lane of lanes) hash = low((hash ^ mixed(0n, lane)) * P1 + P4);
  }
  hash += BigInt(bytes.length);
  for (; at + 8 <= bytes.length; at += 8) hash = rotated(hash ^ mixed(0n, bytes.readBigUInt64LE(at)), 27n) * P1 + P4;
  for (; at + 4 <= bytes.length; at += 4) hash = rotated(hash ^ (BigInt(bytes.readUInt32LE(at)) * P1), 23n) * P2 + P3;
  for (const byte of bytes.subarray(at)) hash = rotated(hash ^ (BigInt(byte) * P5), 11n) * P1;
  hash = low(hash);
  hash = low((hash ^ (hash >> 33n)) * P2);
  hash = low((hash ^ (hash >> 29n)) * P3);
  return hash ^ (hash >> 32n);
}

/** Unsigned. */
export function xxhashOfWords(words: string): bigint {
  return valuesOf(words).reduce(xxh64, BigInt(SEED));
}

export const murmurHash = scripted("hash", (words) => valuesOf(words).reduce(murmur3, SEED));
export const xxhash = scripted("xxhash64", (words) => BigInt.asIntN(64, xxhashOfWords(words)));
