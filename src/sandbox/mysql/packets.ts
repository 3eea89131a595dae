import type { Duplex } from "node:stream";

const MAX_PAYLOAD_BYTES = 0xffffff;

/** Reads and writes MySQL's packets, which are numbered within each exchange. */
export class Packets {
  private sequence = 0;

  constructor(public socket: Duplex) {}

  /** Undefined when the client has gone, or sends more than one packet holds. */
  async read(): Promise<Buffer | undefined> {
    const header = await this.take(4);
    if (header === undefined) return undefined;
    const length = header.readUIntLE(0, 3);
    this.sequence = header.readUInt8(3) + 1;
    if (length === MAX_PAYLOAD_BYTES) return undefined;
    return length === 0 ? Buffer.alloc(0) : this.take(length);
  }

  write(...payloads: readonly Buffer[]): void {
    this.writeAll(payloads);
  }

  writeAll(payloads: readonly Buffer[]): void {
    const pieces: Buffer[] = [];
    for (const payload of payloads) {
      for (let at = 0; at <= payload.length; at += MAX_PAYLOAD_BYTES) {
        const piece = payload.subarray(at, at + MAX_PAYLOAD_BYTES);
        pieces.push(integer(3, piece.length), integer(1, this.sequence++ % 256), piece);
      }
    }
    this.socket.write(Buffer.concat(pieces));
  }

  /** Reads no further, as what follows may be a TLS handshake. */
  private async take(bytes: number): Promise<Buffer | undefined> {
    const { socket } = this;
    let resume = (): void => {};
    const wake = (): void => resume();
    // Added once: each new listener is told at once of bytes that are there already, however few.
    socket.on("readable", wake).on("close", wake);
    try {
      for (;;) {
        const chunk: Buffer | null = socket.read(bytes);
        if (chunk !== null) return chunk.length === bytes ? chunk : undefined;
        if (socket.destroyed || socket.readableEnded) return undefined;
        await new Promise<void>((resolve) => {
          resume = resolve;
        });
      }
    } finally {
      socket.off("readable", wake).off("close", wake);
    }
  }
}

export function integer(bytes: number, value: number): Buffer {
  const buffer = Buffer.alloc(bytes);
  buffer.writeUIntLE(value, 0, Math.min(bytes, 6));
  return buffer;
}

export function lengthCoded(value: number): Buffer {
  if (value < 251) return integer(1, value);
  const [mark, bytes] = value < 2 ** 16 ? [0xfc, 2] : value < 2 ** 24 ? [0xfd, 3] : [0xfe, 8];
  return Buffer.concat([integer(1, mark), integer(bytes, value)]);
}

export function counted(value: string | Buffer | null): Buffer {
  if (value === null) return integer(1, 0xfb);
  const bytes = typeof value === "string" ? Buffer.from(value) : value;
  return Buffer.concat([lengthCoded(bytes.length), bytes]);
}
