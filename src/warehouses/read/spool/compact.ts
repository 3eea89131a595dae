/** Thrift's compact encoding, as far as Parquet's headers and footer need it. */

export interface Encoded {
  readonly type: number;
  readonly bytes: readonly number[];
}

const I32 = 5;
const I64 = 6;
const BINARY = 8;
const LIST = 9;
const STRUCT = 12;

/** For whole numbers from 0 to 2^53. */
export function varint(value: number): number[] {
  const bytes: number[] = [];
  let rest = value;
  for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push((rest % 128) + 128);
  bytes.push(rest);
  return bytes;
}

/** No number in these structures is negative, so its zigzag form is its double. */
export const i32 = (value: number): Encoded => ({ type: I32, bytes: varint(value * 2) });
export const i64 = (value: number): Encoded => ({ type: I64, bytes: varint(value * 2) });

export function string(text: string): Encoded {
  return { type: BINARY, bytes: [...varint(Buffer.byteLength(text)), ...Buffer.from(text)] };
}

export function list(items: readonly Encoded[]): Encoded {
  const type = items[0]?.type ?? STRUCT;
  const head = items.length < 15 ? [(items.length << 4) | type] : [0xf0 | type, ...varint(items.length)];
  return { type: LIST, bytes: head.concat(items.flatMap((item) => item.bytes)) };
}

/** By field id. No two neighbouring ids may be more than 15 apart. */
export function struct(fields: Readonly<Record<number, Encoded | undefined>>): Encoded {
  let bytes: number[] = [];
  let last = 0;
  for (const [id, field] of Object.entries(fields)) {
    if (field === undefined) continue;
    bytes = bytes.concat(((Number(id) - last) << 4) | field.type, field.bytes);
    last = Number(id);
  }
  bytes.push(0);
  return { type: STRUCT, bytes };
}
