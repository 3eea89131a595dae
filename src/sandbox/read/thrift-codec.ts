/** The server's side of Thrift's binary protocol. */

export type Field = boolean | number | bigint | Buffer | Field[] | Fields;
export type Fields = Map<number, Field>;

export interface Message {
  readonly method: string;
  readonly sequence: number;
  readonly fields: Fields;
  readonly length: number;
}

/** A number is an i32, and an object a struct by field id. A list holds strings or structs. */
export type Answer = boolean | number | string | Uint8Array | readonly Answer[] | { readonly [id: number]: Answer };

const TYPE = {
  bool: 2,
  byte: 3,
  double: 4,
  i16: 6,
  i32: 8,
  i64: 10,
  string: 11,
  struct: 12,
  map: 13,
  set: 14,
  list: 15,
};
const MAX_DEPTH = 32;

class Incomplete extends Error {}

/** The call at the start of `bytes`, or undefined if more must come. Throws at what is no call. */
export function decodeMessage(bytes: Buffer): Message | undefined {
  let at = 0;
  const take = (length: number): Buffer => {
    if (length < 0) throw new Error("Negative size");
    if (at + length > bytes.length) throw new Incomplete();
    at += length;
    return bytes.subarray(at - length, at);
  };
  const read = (type: number, depth: number): Field => {
    if (depth > MAX_DEPTH) throw new Error("Depth limit exceeded");
    if (type === TYPE.bool) return take(1)[0] === 1;
    if (type === TYPE.byte) return take(1).readInt8();
    if (type === TYPE.double) return take(8).readDoubleBE();
    if (type === TYPE.i16) return take(2).readInt16BE();
    if (type === TYPE.i32) return take(4).readInt32BE();
    if (type === TYPE.i64) return take(8).readBigInt64BE();
    if (type === TYPE.string) return take(take(4).readInt32BE());
    if (type === TYPE.struct) {
      const fields: Fields = new Map();
      for (let next = take(1).readUInt8(); next !== 0; next = take(1).readUInt8())
        fields.set(take(2).readInt16BE(), read(next, depth + 1));
      return fields;
    }
    if (type < TYPE.map || type > TYPE.list) throw new Error("Unknown type");
    const types = [...take(type === TYPE.map ? 2 : 1)];
    const items: Field[] = [];
    for (let left = take(4).readInt32BE(); left > 0; left--) items.push(...types.map((each) => read(each, depth + 1)));
    return items;
  };
  try {
    if (take(4).toString("hex") !== "80010001") throw new Error("Bad version identifier");
    const [method, sequence] = [String(read(TYPE.string, 0)), Number(read(TYPE.i32, 0))];
    return { method, sequence, fields: read(TYPE.struct, 0) as Fields, length: at };
  } catch (error) {
    if (error instanceof Incomplete) return undefined;
    throw error;
  }
}

export function encodeReply({ method, sequence }: Message, kind: "reply" | "exception", body: Answer): Buffer {
  return Buffer.concat([Buffer.of(0x80, 1, 0, kind === "reply" ? 2 : 3), ...[method, sequence, body].flatMap(encode)]);
}

function typeOf(value: Answer): number {
  if (typeof value === "boolean") return TYPE.bool;
  if (typeof value === "number") return TYPE.i32;
  if (typeof value === "string" || value instanceof Uint8Array) return TYPE.string;
  return Array.isArray(value) ? TYPE.list : TYPE.struct;
}

function encode(value: Answer): Uint8Array[] {
  if (typeof value === "boolean") return [Buffer.of(Number(value))];
  if (typeof value === "number") return [Buffer.from(Int32Array.of(value).buffer).swap32()];
  if (typeof value === "string") return encode(Buffer.from(value));
  if (value instanceof Uint8Array) return [...encode(value.length), value];
  if (Array.isArray(value))
    return [Buffer.of(typeOf(value[0] ?? "")), ...encode(value.length), ...value.flatMap(encode)];
  const fields = Object.entries<Answer>(value as Record<number, Answer>);
  return [
    ...fields.flatMap(([id, field]) => [Buffer.of(typeOf(field), 0, Number(id)), ...encode(field)]),
    Buffer.of(0),
  ];
}
