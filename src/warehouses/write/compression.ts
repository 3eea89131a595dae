import { type Duplex, pipeline, Readable } from "node:stream";
import { createGunzip, createGzip } from "node:zlib";
import { ByteReader } from "../byte-reader.js";
import type { Compression } from "./body.js";

type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

const GZIP_OPTIONS = { level: 1, chunkSize: 256 * 1024 };

/** Magic number, independent blocks of at most 4 MB, and the checksum of that description. */
const LZ4_FRAME_START = Buffer.from("04224d18607073", "hex");
const LZ4_BLOCK_BYTES = 2 * 1024 ** 2;
const SIZE_BYTES = 4;

export function compress(chunks: Chunks, compression: Compression): AsyncIterable<Buffer> {
  return compression === "gzip" ? through(chunks, createGzip(GZIP_OPTIONS)) : toLz4Frame(chunks);
}

export function decompress(chunks: AsyncIterable<Buffer>, compression: Compression): AsyncIterable<Buffer> {
  return compression === "gzip" ? through(chunks, createGunzip(GZIP_OPTIONS)) : fromLz4Frame(chunks);
}

/** A failure reaches whoever reads the result. */
function through(chunks: Chunks, transform: Duplex): Duplex {
  return pipeline(Readable.from(chunks, { objectMode: false }), transform, () => {});
}

/** The library makes frames only of whole buffers, so one frame is put together from its blocks. */
async function* toLz4Frame(chunks: Chunks): AsyncGenerator<Buffer> {
  const lz4 = await import("lz4-napi");
  yield LZ4_FRAME_START;
  for await (const chunk of chunks) {
    for (let start = 0; start < chunk.length; start += LZ4_BLOCK_BYTES) {
      // The library starts a block with its size before compression, where a frame wants its size after.
      const block = await lz4.compress(chunk.subarray(start, start + LZ4_BLOCK_BYTES));
      block.writeUInt32LE(block.length - SIZE_BYTES);
      yield block;
    }
  }
  yield Buffer.alloc(SIZE_BYTES);
}

async function* fromLz4Frame(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const lz4 = await import("lz4-napi");
  const reader = new ByteReader(chunks);
  try {
    await reader.take(LZ4_FRAME_START.length);
    for (let size = await reader.take(SIZE_BYTES); size.readUInt32LE() > 0; size = await reader.take(SIZE_BYTES)) {
      const block = await reader.take(size.readUInt32LE());
      yield await lz4.decompressFrame(Buffer.concat([LZ4_FRAME_START, size, block, Buffer.alloc(SIZE_BYTES)]));
    }
  } finally {
    await reader.close();
  }
}
