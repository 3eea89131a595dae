import { createRequire } from "node:module";
import type { Duplex } from "node:stream";
import { promisify } from "node:util";
import { gunzip, inflate } from "node:zlib";
import { describeError } from "../../common/errors.js";
import { Refusal } from "../refusal.js";

export type Codec = "gzip" | "deflate" | "bzip2" | "lz4" | "zstd";

/** The most that one transaction may hold, as its bodies are kept in memory. */
export const MAX_BODY_BYTES = 500 * 2 ** 20;

const BOUNDED = { maxOutputLength: MAX_BODY_BYTES };

const DECOMPRESSORS: Record<Codec, (body: Buffer) => Promise<Buffer>> = {
  gzip: (body) => promisify(gunzip)(body, BOUNDED),
  deflate: (body) => promisify(inflate)(body, BOUNDED),
  bzip2: bunzip,
  lz4: async (body) => (await import("lz4-napi")).decompressFrame(body),
  zstd: async (body) => (await import("@mongodb-js/zstd")).default.decompress(body),
};

export async function decompress(codec: Codec, body: Buffer): Promise<Buffer> {
  try {
    return await DECOMPRESSORS[codec](body);
  } catch (error) {
    throw new Refusal(`Failed to decompress the body as ${codec}: ${describeError(error)}`, "INTERNAL_ERROR");
  }
}

function bunzip(body: Buffer): Promise<Buffer> {
  const stream: Duplex = createRequire(import.meta.url)("unbzip2-stream")();
  const blocks: Buffer[] = [];
  let bytes = 0;
  return new Promise((resolve, reject) => {
    stream.on("error", reject).on("end", () => resolve(Buffer.concat(blocks)));
    stream.on("data", (block: Buffer) => {
      bytes += block.length;
      // The library calls this from its own loop, which only an exception stops.
      if (bytes > MAX_BODY_BYTES) throw new Error(`it holds more than ${MAX_BODY_BYTES} bytes`);
      blocks.push(block);
    });
    stream.end(body);
  });
}
