import { closeSync, constants, fstatSync, openSync, read, readSync } from "node:fs";
import { promisify } from "node:util";
import { atMark, extended, type Fingerprint, NO_BYTES } from "./fingerprint.js";
import { isMissing, looksUnchanged, type Stamp, stampOf, statIfThere } from "./stamp.js";

const readAsync = promisify(read);

/** Below this, a trip to the thread pool costs more than the read. */
const SMALL_READ_BYTES = 128 * 1024;
export const PIECE_BYTES = 2 * 1024 ** 2;

/** What was read of a file is no longer what it holds. */
export class FileChanged extends Error {}

/** One buffer for all reads of a source. What it lends is good until the next loan. */
export class ReadBuffer {
  private bytes = Buffer.alloc(0);

  lend(length: number): Buffer {
    const isOutsized = length <= PIECE_BYTES && this.bytes.length > PIECE_BYTES;
    if (length > this.bytes.length || isOutsized) this.bytes = Buffer.allocUnsafeSlow(Math.max(length, PIECE_BYTES));
    return this.bytes.subarray(0, length);
  }
}

/** A file as it was when it was opened: bytes appended later are not seen, and a rename or removal does no harm. */
export class OpenFile {
  readonly stamp: Stamp;

  private constructor(
    /** As shown to users. */
    readonly path: string,
    private readonly descriptor: number,
    private readonly buffer: ReadBuffer,
  ) {
    this.stamp = stampOf(fstatSync(descriptor));
  }

  /** Undefined if the file is gone. */
  static open(path: string, onDisk: string | Buffer, buffer: ReadBuffer): OpenFile | undefined {
    try {
      // A pipe that has taken the file's name would block the call.
      return new OpenFile(path, openSync(onDisk, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0)), buffer);
    } catch (error) {
      if (isMissing(error)) return undefined;
      throw error;
    }
  }

  get hasChanged(): boolean {
    return !looksUnchanged(this.stamp, stampOf(fstatSync(this.descriptor)));
  }

  get hasMoved(): boolean {
    return statIfThere(this.path)?.ino !== this.stamp.inode;
  }

  /** A few bytes, in a buffer of their own. */
  peek(offset: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(Math.max(0, Math.min(length, this.stamp.size - offset)));
    return bytes.subarray(0, readSync(this.descriptor, bytes, 0, bytes.length, offset));
  }

  /** Into the shared buffer. */
  async read(offset: number, length: number): Promise<Buffer> {
    const bytes = this.buffer.lend(Math.max(0, Math.min(length, this.stamp.size - offset)));
    for (let filled = 0; filled < bytes.length; ) {
      const rest = [this.descriptor, bytes, filled, bytes.length - filled, offset + filled] as const;
      const count = bytes.length <= SMALL_READ_BYTES ? readSync(...rest) : (await readAsync(...rest)).bytesRead;
      if (count === 0) throw new FileChanged();
      filled += count;
    }
    return bytes;
  }

  /** Like `read`, but sure that the bytes are of one moment, and belong with those that `before` stands for. */
  async readSteadily(offset: number, length: number, before: Fingerprint): Promise<Buffer> {
    const bytes = await this.read(offset, length);
    if (!this.hasChanged) return bytes;
    const snapshot = Buffer.from(bytes);
    if (!snapshot.equals(await this.read(offset, length)) || !(await this.startsWith(before, false))) {
      throw new FileChanged();
    }
    return snapshot;
  }

  /** Unless `thorough`, only the last stretch is compared, which keeps following a long log cheap. */
  async startsWith(fingerprint: Fingerprint, thorough: boolean): Promise<boolean> {
    const [length, checksum] = fingerprint;
    if (length > this.stamp.size) return false;
    return (await this.fingerprint(thorough ? NO_BYTES : atMark(fingerprint), length))[1] === checksum;
  }

  async fingerprint(start: Fingerprint, length: number): Promise<Fingerprint> {
    let fingerprint = start;
    while (fingerprint[0] < length) {
      const bytes = await this.read(fingerprint[0], Math.min(PIECE_BYTES, length - fingerprint[0]));
      if (bytes.length === 0) throw new FileChanged();
      fingerprint = extended(fingerprint, bytes);
    }
    return fingerprint;
  }

  close(): void {
    closeSync(this.descriptor);
  }
}
