import { ByteReader } from "../../byte-reader.js";

/** Thrift's binary protocol, without frames. */

export interface Value {
  readonly type: number;
  readonly bytes: Buffer;
}

/** By field id. Text and binary are both bytes. */
export type Struct = ReadonlyMap<number, unknown>;

const STOP = 0;
const BOOL = 2;
const I16 = 6;
const I32 = 8;
const I64 = 10;
const STRING = 11;
const STRUCT = 12;
const MAP = 13;
const SET = 14;
const LIST = 15;
/** The widths of the types that no reply of ours is read for: byte, double, i16, i64 and uuid. */
const SKIPPED: Readonly<Record<number, number>> = { 3: 1, 4: 8, [I16]: 2, [I64]: 8, 16: 16 };
const VERSION = 0x80010000;
const CALL = 1;
const REPLY = 2;
const EXCEPTION = 3;
const MAX_DEPTH = 16;

function bigEndian(value: number | bigint, width: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64BE(BigInt(value));
  return bytes.subarray(8 - width);
}

export const i32 = (value: number): Value => ({ type: I32, bytes: bigEndian(value, 4) });
export const i64 = (value: number | bigint): Value => ({ type: I64, bytes: bigEndian(value, 8) });

export function string(text: string | Buffer): Value {
  return { type: STRING, bytes: Buffer.concat([bigEndian(Buffer.byteLength(text), 4), Buffer.from(text)]) };
}

export function i64List(values: readonly bigint[]): Value {
  const items = values.map((value) => bigEndian(value, 8));
  return { type: LIST, bytes: Buffer.concat([Buffer.of(I64), bigEndian(values.length, 4), ...items]) };
}

export function struct(fields: Readonly<Record<number, Value>>): Value {
  const pieces = Object.entries(fields).flatMap(([id, { type, bytes }]) => [
    Buffer.of(type),
    bigEndian(Number(id), 2),
    bytes,
  ]);
  return { type: STRUCT, bytes: Buffer.concat([...pieces, Buffer.of(STOP)]) };
}

export function encodeCall(method: string, sequence: number, parameters: Value): Buffer {
  const head = [bigEndian(VERSION + CALL, 4), string(method).bytes, bigEndian(sequence, 4)];
  return Buffer.concat([...head, struct({ 1: parameters }).bytes]);
}

export const structOf = (value: unknown): Struct => (value instanceof Map ? value : new Map());

export class MessageTooLarge extends Error {}

export class ReplyReader {
  private readonly reader: ByteReader;
  private allowance = 0;

  constructor(
    chunks: AsyncIterable<Buffer>,
    private readonly maxBytes: number,
  ) {
    this.reader = new ByteReader(chunks, "The connection");
  }

  /** What the call of this number returned. */
  async result(sequence: number): Promise<Struct> {
    this.allowance = this.maxBytes;
    const kind = (await this.take(4)).readUInt32BE() - VERSION;
    if (kind !== REPLY && kind !== EXCEPTION) throw new Error("the reply is not in Thrift's binary protocol");
    await this.value(STRING, 0);
    if ((await this.value(I32, 0)) !== sequence) throw new Error("the reply belongs to another call");
    const body = structOf(await this.value(STRUCT, 0));
    if (kind === EXCEPTION || !body.has(0)) throw new Error(String(body.get(1) ?? "the reply holds no result"));
    return structOf(body.get(0));
  }

  private async value(type: number, depth: number): Promise<unknown> {
    if (depth > MAX_DEPTH) throw new Error("the reply nests too deeply");
    if (type === BOOL) return (await this.take(1))[0] !== 0;
    if (type === I32) return (await this.take(4)).readInt32BE();
    if (type === STRING) {
      // In memory of its own, as Arrow's buffers must be aligned.
      const bytes = Buffer.allocUnsafeSlow(this.spend((await this.take(4)).readUInt32BE()));
      await this.reader.takeInto(bytes);
      return bytes;
    }
    if (type === STRUCT) return this.fields(depth + 1);
    if (type === LIST || type === SET || type === MAP) return this.items(type === MAP ? 2 : 1, depth + 1);
    const width = SKIPPED[type];
    if (width === undefined) throw new Error(`the reply has the unknown Thrift type ${type}`);
    return this.take(width);
  }

  private async fields(depth: number): Promise<Struct> {
    const fields = new Map<number, unknown>();
    for (;;) {
      const type = (await this.take(1)).readUInt8();
      if (type === STOP) return fields;
      fields.set((await this.take(2)).readInt16BE(), await this.value(type, depth));
    }
  }

  private async items(typeCount: number, depth: number): Promise<unknown[]> {
    const types = await this.take(typeCount);
    const items: unknown[] = [];
    for (let left = (await this.take(4)).readUInt32BE(); left > 0; left--) {
      for (const type of types) items.push(await this.value(type, depth));
    }
    return items;
  }

  private take(length: number): Promise<Buffer> {
    return this.reader.take(this.spend(length));
  }

  private spend(length: number): number {
    this.allowance -= length;
    if (this.allowance < 0) throw new MessageTooLarge();
    return length;
  }
}
