import { randomUUID } from "node:crypto";
import { closeSync, openSync, writeSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";

/** Where some bytes are kept. */
export interface Extent {
  readonly path: string;
  readonly offset: number;
  readonly length: number;
}

/** A scratch file, made on first use. A write is short and only reaches the page cache, so it is done at once. */
export class ScratchFile {
  readonly path: string;
  size = 0;
  private descriptor: number | undefined;

  constructor(directory: string) {
    this.path = join(directory, `${randomUUID()}.spool`);
  }

  append(bytes: Uint8Array): Extent {
    const extent = { path: this.path, offset: this.size, length: bytes.length };
    this.descriptor ??= openSync(this.path, "wx", 0o600);
    for (let written = 0; written < bytes.length; ) written += writeSync(this.descriptor, bytes, written);
    this.size += bytes.length;
    return extent;
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  async remove(): Promise<void> {
    this.close();
    await rm(this.path, { force: true });
  }
}
