import { isUtf8 } from "node:buffer";
import { BadMessage, MAX_MESSAGE_DEPTH } from "../transcoder.js";

/** Values that take no bytes, like nulls, are the only way for a message to hold more items than bytes. */
const MAX_EMPTY_ITEMS = 65_536;

/** Avro's binary encoding. Every length is checked, since a damaged message can claim any. */
export class AvroInput {
  private position = 0;
  private depth = 0;
  private itemsLeft: number;

  constructor(private readonly buffer: Buffer) {
    this.itemsLeft = buffer.length + MAX_EMPTY_ITEMS;
  }

  /** A bigint only where a number would lose digits. */
  long(): number | bigint {
    let value = 0;
    for (let scale = 1; scale < 2 ** 49; scale *= 128) {
      const byte = this.byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
    }
    let large = BigInt(value);
    for (let shift = 49n; shift < 64n; shift += 7n) {
      const byte = this.byte();
      large |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80 && large < 2n ** 64n) return (large >> 1n) ^ -(large & 1n);
      if (byte < 0x80) break;
    }
    return this.fail();
  }

  byte(): number {
    return this.buffer[this.position++] ?? this.fail();
  }

  take(length: number): Buffer {
    return this.buffer.subarray(this.advance(length), this.position);
  }

  bytes(): Buffer {
    return this.take(Number(this.long()));
  }

  string(): string {
    const start = this.advance(Number(this.long()));
    const text = this.buffer.toString("utf8", start, this.position);
    if (text.includes("\uFFFD") && !isUtf8(this.buffer.subarray(start, this.position))) {
      throw new BadMessage("a string is not valid UTF-8");
    }
    return text;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[Number(this.long())] ?? this.fail();
  }

  /** The items of an array or a map, which come in counted blocks. */
  items(read: () => string): string[] {
    const items: string[] = [];
    for (let count = Number(this.long()); count !== 0; count = Number(this.long())) {
      if (count < 0) this.long(); // The block's size in bytes.
      this.itemsLeft -= Math.abs(count);
      if (this.itemsLeft < 0) this.fail();
      for (let left = Math.abs(count); left > 0; left--) items.push(read());
    }
    return items;
  }

  enter(): void {
    if (++this.depth > MAX_MESSAGE_DEPTH) throw new BadMessage(`the message nests deeper than ${MAX_MESSAGE_DEPTH}`);
  }

  leave(): void {
    this.depth--;
  }

  end(): void {
    if (this.position !== this.buffer.length) this.fail();
  }

  fail(): never {
    throw new BadMessage("the message does not fit its Avro schema");
  }

  private advance(length: number): number {
    if (length < 0 || this.position + length > this.buffer.length) this.fail();
    this.position += length;
    return this.position - length;
  }
}
