/** Kafka's primitive types. A *flexible* message has varint lengths, and tagged fields at the end of each structure. */

export class WireReader {
  private position = 0;

  constructor(
    private readonly buffer: Buffer,
    private readonly flexible = false,
  ) {}

  int8(): number {
    return this.buffer.readInt8(this.advance(1));
  }

  int16(): number {
    return this.buffer.readInt16BE(this.advance(2));
  }

  int32(): number {
    return this.buffer.readInt32BE(this.advance(4));
  }

  int64(): number {
    return readInt64(this.buffer, this.advance(8));
  }

  take(length: number): Buffer {
    return this.buffer.subarray(this.advance(length), this.position);
  }

  /** Null reads as empty, here and in `bytes` and `array`. */
  string(): string {
    return this.take(this.length(2)).toString();
  }

  bytes(): Buffer {
    return this.take(this.length(4));
  }

  array<T>(element: () => T): T[] {
    const elements: T[] = [];
    for (let left = this.length(4); left > 0; left--) elements.push(element());
    return elements;
  }

  skipTags(): void {
    for (let left = this.flexible ? this.unsigned() : 0; left > 0; left--) {
      this.unsigned();
      this.advance(this.unsigned());
    }
  }

  private length(width: 2 | 4): number {
    return Math.max(0, this.flexible ? this.unsigned() - 1 : width === 2 ? this.int16() : this.int32());
  }

  private unsigned(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.int8();
      value += (byte & 0x7f) * scale;
      if (byte >= 0) return value;
    }
  }

  private advance(length: number): number {
    if (!(this.position + length <= this.buffer.length)) throw new RangeError("The broker's answer ends too early.");
    this.position += length;
    return this.position - length;
  }
}

/** Exact up to 2^53, which no offset, time or producer id reaches. */
export function readInt64(bytes: Buffer, position: number): number {
  return bytes.readInt32BE(position) * 2 ** 32 + bytes.readUInt32BE(position + 4);
}
