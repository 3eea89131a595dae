import { promisify } from "node:util";
import { gunzip, inflate } from "node:zlib";
import { describeError } from "../../common/errors.js";
import { Refusal } from "../refusal.js";

export type Codec = "gzip" | "deflate" | "bzip2" | "lz4" | "zstd";

/** The most that one transaction may hold, as its bodies are kept in memory. */
export const MAX_BODY_BYTES = 500 * 2 ** 20;

const BOUNDED = { maxOutputLength: MAX_BODY_BYTES };

const DECOMPRESSORS: Partial<Record<Codec, (body: Buffer) => Promise<Buffer>>> = {
  gzip: (body) => promisify(gunzip)(body, BOUNDED),
  deflate: (body) => promisify(inflate)(body, BOUNDED),
  lz4: async (body) => (await import("lz4-napi")).decompressFrame(body),
  zstd: async (body) => (await import("@mongodb-js/zstd")).default.decompress(body),
};

export async function decompress(codec: Codec, body: Buffer): Promise<Buffer> {
  const decompressor = DECOMPRESSORS[codec];
  if (decompressor === undefined) throw new Refusal(`The sandbox does not read ${codec}.`);
  try {
    return await decompressor(body);
  } catch (error) {
    throw new Refusal(`Failed to decompress the body as ${codec}: ${describeError(error)}`, "INTERNAL_ERROR");
  }
}
