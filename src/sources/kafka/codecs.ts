import { gunzipSync } from "node:zlib";
import { errorCode } from "../../common/errors.js";

/** Resolves to undefined, without having taken the memory, if the result could exceed `maxBytes`. */
type Decompress = (bytes: Buffer, maxBytes: number) => Buffer | undefined | Promise<Buffer | undefined>;

/** By the number in a batch's attributes. The libraries load on first use. */
const CODECS: Readonly<Record<number, () => Promise<Decompress>>> = {
  1: async () => gunzip,
  2: async () => {
    const { uncompressSync } = await import("snappy");
    return (bytes, maxBytes) => {
      const blocks = snappyBlocks(bytes);
      if (blocks.reduce((sum, block) => sum + snappyLength(block), 0) > maxBytes) return undefined;
      const plain = blocks.map((block) => uncompressSync(block, { asBuffer: true }) as Buffer);
      return plain.length === 1 ? plain[0] : Buffer.concat(plain);
    };
  },
  3: async () => {
    const { decompressFrameSync } = await import("lz4-napi");
    return (bytes, maxBytes) => (lz4Bound(bytes) > maxBytes ? undefined : decompressFrameSync(bytes));
  },
  4: async () => {
    const { decompress } = (await import("@mongodb-js/zstd")).default;
    return (bytes, maxBytes) => (zstdBound(bytes) > maxBytes ? undefined : decompress(bytes));
  },
};

const XERIAL_MAGIC = Buffer.from("\x82SNAPPY\0", "latin1");
const LZ4_MAGIC = 0x184d2204;
const LZ4_MAX_RATIO = 255;
const ZSTD_MAGIC = 0xfd2fb528;
const ZSTD_MAX_BLOCK_BYTES = 128 * 1024;

const loaded = new Map<number, Promise<Decompress>>();

export function loadCodec(number: number): Promise<Decompress> | undefined {
  const codec = loaded.get(number) ?? CODECS[number]?.();
  if (codec !== undefined) loaded.set(number, codec);
  return codec;
}

function gunzip(bytes: Buffer, maxOutputLength: number): Buffer | undefined {
  try {
    return gunzipSync(bytes, { maxOutputLength, chunkSize: 64 * 1024 });
  } catch (error) {
    if (errorCode(error) === "ERR_BUFFER_TOO_LARGE") return undefined;
    throw error;
  }
}

/** Java's producer frames its blocks; others send one bare block. */
function snappyBlocks(bytes: Buffer): Buffer[] {
  if (!bytes.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) return [bytes];
  const blocks: Buffer[] = [];
  for (let position = 16; position < bytes.length; ) {
    const end = position + 4 + bytes.readUInt32BE(position);
    blocks.push(bytes.subarray(position + 4, end));
    position = end;
  }
  return blocks;
}

function snappyLength(block: Buffer): number {
  let length = 0;
  for (let position = 0; position < 5; position++) {
    const byte = block.readUInt8(position);
    length += (byte & 0x7f) * 128 ** position;
    if (byte < 0x80) break;
  }
  return length;
}

/** The most that the blocks of an LZ4 frame can hold. */
function lz4Bound(bytes: Buffer): number {
  if (bytes.readUInt32LE(0) !== LZ4_MAGIC) throw new Error("it is no LZ4 frame");
  const flags = bytes.readUInt8(4);
  const maxBlockBytes = 2 ** (8 + 2 * ((bytes.readUInt8(5) >> 4) & 7));
  const checksumBytes = flags & 0x10 ? 4 : 0;
  let position = 7 + (flags & 0x08 ? 8 : 0) + (flags & 0x01 ? 4 : 0);
  let bound = 0;
  for (let header = bytes.readUInt32LE(position); header !== 0; header = bytes.readUInt32LE(position)) {
    const size = header & 0x7fffffff;
    bound += header === size ? Math.min(maxBlockBytes, size * LZ4_MAX_RATIO) : size;
    position += 4 + size + checksumBytes;
  }
  if (position + 4 + (flags & 0x04 ? 4 : 0) !== bytes.length) throw new Error("its LZ4 frame has the wrong length");
  return bound;
}

/** The most that the blocks of one or more Zstandard frames can hold. */
function zstdBound(bytes: Buffer): number {
  let bound = 0;
  for (let position = 0; position < bytes.length; ) {
    if (bytes.readUInt32LE(position) !== ZSTD_MAGIC) throw new Error("it is no Zstandard frame");
    const flags = bytes.readUInt8(position + 4);
    const singleSegment = (flags >> 5) & 1;
    const dictionaryBytes = (1 << (flags & 3)) >> 1;
    const sizeBytes = flags >> 6 === 0 ? singleSegment : 1 << (flags >> 6);
    position += 5 + (1 - singleSegment) + dictionaryBytes + sizeBytes;
    for (let last = 0; last === 0; ) {
      const header = bytes.readUIntLE(position, 3);
      const kind = (header >> 1) & 3; // Raw, one repeated byte, or compressed.
      bound += kind === 2 ? ZSTD_MAX_BLOCK_BYTES : header >> 3;
      position += 3 + (kind === 1 ? 1 : header >> 3);
      last = header & 1;
    }
    position += flags & 0x04 ? 4 : 0;
  }
  return bound;
}
