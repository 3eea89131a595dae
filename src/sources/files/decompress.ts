import { createRequire } from "node:module";
import { Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { errorCode } from "../../common/errors.js";
import { unzstd } from "./zstd.js";

/** Gives the next compressed bytes, or undefined at their end. */
export type Input = () => Buffer | undefined;

/** Yields the content in bounded chunks and returns whether it was whole. Throws where it is damaged. */
type Decompress = (input: Input) => AsyncGenerator<Buffer, boolean>;

export interface Codec {
  readonly name: string;
  readonly decompress: Decompress;
}

export const MAGIC_BYTES = 10;

const CODECS: readonly (Codec & { readonly magic: RegExp })[] = [
  { name: "gzip", magic: /^1f8b/, decompress: gunzip },
  { name: "zstd", magic: /^(28b52ffd|5.2a4d18)/, decompress: unzstd },
  { name: "bzip2", magic: /^425a683[1-9](314159265359|177245385090)/, decompress: bunzip },
];

/** Containers that would otherwise be read as garbled text. */
const UNREADABLE: readonly (readonly [RegExp, string])[] = [
  [/^504b0304/, "a zip archive or an Excel workbook"],
  [/^d0cf11e0a1b11ae1/, "an Excel workbook"],
  [/^fd377a585a00/, "compressed with xz"],
  [/^04224d18/, "compressed with lz4"],
  [/^377abcaf271c/, "a 7z archive"],
  [/^50415231(15|00)/, "a Parquet file"],
];

/** The content decides, not the name. */
export function codecOf(head: Buffer): Codec | undefined {
  const hex = head.toString("hex", 0, MAGIC_BYTES);
  return CODECS.find(({ magic }) => magic.test(hex));
}

export function unreadableKind(head: Buffer): string | undefined {
  const hex = head.toString("hex", 0, MAGIC_BYTES);
  return UNREADABLE.find(([magic]) => magic.test(hex))?.[1];
}

async function* gunzip(input: Input): AsyncGenerator<Buffer, boolean> {
  let fed = 0;
  let last: Buffer = Buffer.alloc(0);
  const stream = createGunzip({ chunkSize: 256 * 1024 });
  const source = new Readable({
    read() {
      const chunk = input();
      fed += chunk?.length ?? 0;
      if (chunk !== undefined) last = chunk;
      this.push(chunk ?? null);
    },
  });
  source.on("error", (error) => stream.destroy(error)).pipe(stream);
  try {
    yield* stream;
  } catch (error) {
    if (errorCode(error) === "Z_BUF_ERROR") return false;
    throw error;
  } finally {
    source.destroy();
  }
  // Node stops without a word at zero bytes after a member. That is right for padding, but not if data follows.
  const unread = fed - stream.bytesWritten;
  const endsInPadding = unread <= last.length && last.subarray(last.length - unread).every((byte) => byte === 0);
  if (!endsInPadding || input()?.some((byte) => byte !== 0)) throw new Error("other data follows its last member");
  return true;
}

interface Bits {
  (count: number): number;
  readonly bytesRead: number;
}

interface Bzip2 {
  /** Returns the block size, in units of 100,000 bytes. */
  header(bits: Bits): number;
  /** Decodes one block. Returns the running checksum, or null at the end of a stream. */
  decompress(bits: Bits, emit: (byte: number) => void, work: Int32Array, size: number, checksum: number): number | null;
}

const CUT = new Error("the input ends early");

/** The library's stream has no back pressure, so its block decoder is driven from here. */
async function* bunzip(input: Input): AsyncGenerator<Buffer, boolean> {
  const require = createRequire(import.meta.url);
  const bzip2: Bzip2 = require("unbzip2-stream/lib/bzip2.js");
  let ahead = input();
  let fed = 0;
  const bits: Bits = require("unbzip2-stream/lib/bit_iterator.js")((): Buffer => {
    const chunk = ahead;
    if (chunk === undefined) throw CUT;
    ahead = input();
    fed += chunk.length;
    return chunk;
  });
  const block = new GrowingBytes();
  try {
    while (ahead !== undefined || bits.bytesRead < fed) {
      const work = new Int32Array(bzip2.header(bits) * 100_000);
      for (let checksum: number | null = 0; checksum !== null; ) {
        checksum = bzip2.decompress(bits, block.add, work, work.length, checksum);
        yield block.take();
      }
    }
    return true;
  } catch (error) {
    if (error === CUT) return false;
    throw error;
  }
}

class GrowingBytes {
  private bytes = Buffer.allocUnsafe(64 * 1024);
  private length = 0;

  readonly add = (byte: number): void => {
    if (this.length === this.bytes.length) this.bytes = Buffer.concat([this.bytes], this.length * 2);
    this.bytes[this.length++] = byte;
  };

  take(): Buffer {
    const taken = Buffer.from(this.bytes.subarray(0, this.length));
    this.length = 0;
    return taken;
  }
}
