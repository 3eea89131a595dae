import { describeError } from "../../common/errors.js";
import { Breather } from "./breather.js";
import { type Codec, codecOf, MAGIC_BYTES, unreadableKind } from "./decompress.js";
import { extended, type Fingerprint } from "./fingerprint.js";
import { FileChanged, type OpenFile } from "./open-file.js";
import { damaged } from "./refusal.js";

const COMPRESSED_CHUNK_BYTES = 128 * 1024;

export interface Window {
  /** Good until the next read. */
  readonly bytes: Buffer;
  /** What comes after the bytes. `cut` is a compressed stream that breaks off. */
  readonly follows: "more" | "nothing" | "cut";
}

/** The bytes of a file, after any decompression. */
export interface Content {
  readonly codec?: Codec;
  /** Stands for the stored bytes behind all that was taken. */
  readonly fingerprint: Fingerprint;
  read(offset: number, length: number): Promise<Window>;
  /** Notes the next bytes as taken. */
  take(bytes: Buffer): void;
  close(): Promise<void>;
}

/** `fingerprint` is that of the earlier reading, which the file was found to match. */
export function openContent(file: OpenFile, fingerprint: Fingerprint): Content {
  const magic = file.peek(0, MAGIC_BYTES);
  const kind = unreadableKind(magic);
  if (kind !== undefined) throw damaged(file.path, `is ${kind}, not text that is plain or in gzip, zstd or bzip2`);
  const codec = codecOf(magic);
  return codec === undefined ? new PlainContent(file, fingerprint) : new CompressedContent(file, fingerprint, codec);
}

class PlainContent implements Content {
  constructor(
    private readonly file: OpenFile,
    public fingerprint: Fingerprint,
  ) {}

  async read(offset: number, length: number): Promise<Window> {
    const bytes = await this.file.readSteadily(offset, length, this.fingerprint);
    return { bytes, follows: offset + bytes.length < this.file.stamp.size ? "more" : "nothing" };
  }

  take(bytes: Buffer): void {
    this.fingerprint = extended(this.fingerprint, bytes);
  }

  async close(): Promise<void> {}
}

/** Reads forward from the start, as these formats cannot be entered in the middle. */
class CompressedContent implements Content {
  private readonly breather = new Breather();
  private chunks: AsyncGenerator<Buffer, boolean>;
  private held: Buffer = Buffer.alloc(0);
  private heldAt = 0;
  private end: Window["follows"] = "more";
  private verified: boolean;

  constructor(
    private readonly file: OpenFile,
    public fingerprint: Fingerprint,
    readonly codec: Codec,
  ) {
    this.chunks = this.decompress();
    // Each block of bzip2 is checked before it is given out.
    this.verified = fingerprint[0] === file.stamp.size || codec.name === "bzip2";
  }

  async read(offset: number, length: number): Promise<Window> {
    this.fingerprint = await this.file.fingerprint(this.fingerprint, this.file.stamp.size);
    await this.hold(offset, length);
    if (this.end === "more" && !this.verified) await this.verify();
    if (this.file.hasChanged && !(await this.file.startsWith(this.fingerprint, false))) throw new FileChanged();
    return { bytes: this.held.subarray(0, length), follows: this.held.length > length ? "more" : this.end };
  }

  take(): void {}

  async close(): Promise<void> {
    await this.chunks.return(true);
  }

  private async hold(offset: number, length: number): Promise<void> {
    const parts = [this.held.subarray(offset - this.heldAt)];
    let reached = this.heldAt + this.held.length;
    while (this.end === "more" && reached <= offset + length) {
      const next = await this.nextOf(this.chunks);
      if (next.done) this.end = next.value ? "nothing" : "cut";
      else {
        if (reached + next.value.length > offset) parts.push(next.value.subarray(Math.max(0, offset - reached)));
        reached += next.value.length;
      }
    }
    this.held = parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts);
    this.heldAt = offset;
  }

  /** The checksum comes last, when garbled rows would be loaded already. So a long file is run through first. */
  private async verify(): Promise<void> {
    const chunks = this.decompress();
    while (!(await this.nextOf(chunks)).done);
    this.verified = true;
  }

  private decompress(): AsyncGenerator<Buffer, boolean> {
    let offset = 0;
    return this.codec.decompress(() => {
      const chunk = this.file.peek(offset, COMPRESSED_CHUNK_BYTES);
      offset += chunk.length;
      return chunk.length > 0 ? chunk : undefined;
    });
  }

  private async nextOf(chunks: AsyncGenerator<Buffer, boolean>): Promise<IteratorResult<Buffer, boolean>> {
    if (this.breather.due) await this.breather.breathe();
    try {
      return await chunks.next();
    } catch (error) {
      if (error instanceof Error && "syscall" in error) throw error;
      if (this.file.hasChanged) throw new FileChanged();
      throw damaged(this.file.path, `is damaged ${this.codec.name} data: ${describeError(error)}`);
    }
  }
}
