import { type DataType, Type } from "@uwdata/flechette";
import { type Encoded, i32, string, struct, varint } from "./compact.js";
import { bitAt, offsetsOf, type Storage, storageOf, type Vector } from "./values.js";

/** One Parquet data page of one leaf column. */
export interface Page {
  readonly slots: number;
  readonly pieces: readonly Uint8Array[];
}

export interface Leaf {
  readonly path: readonly string[];
  readonly storage: Storage;
}

/** An Arrow column as Parquet holds it. A map is a list of structs, and a struct's fields are named `f0`, `f1`… */
export interface Layout {
  readonly elements: readonly Encoded[];
  readonly leaves: readonly Leaf[];
  /** A page for each leaf. */
  pages(vector: Vector, slots: Slots): Page[];
}

/** Parquet's levels on the way down to a leaf. A column's top has none: its slots are its rows. */
type Slots = Levels | undefined;

interface Levels {
  /** The slot's place in the vector, or -1 where a NULL or an empty list further up has ended it. */
  readonly places: Int32Array;
  readonly definitions: Uint8Array;
  readonly repetitions: Uint8Array;
  /** How many lists lie above. */
  readonly depth: number;
}

const OPTIONAL = 1;
const REPEATED = 2;
const LIST = 3;
const PLAIN = 0;
const RLE = 3;

export function layoutOf(type: DataType, path: readonly string[]): Layout {
  const own = { 3: i32(OPTIONAL), 4: string(path.at(-1) ?? "") };
  if (type.typeId === Type.List || type.typeId === Type.LargeList || type.typeId === Type.Map) {
    const element = layoutOf(type.children[0].type, [...path, "list", "element"]);
    const repeated = struct({ 3: i32(REPEATED), 4: string("list"), 5: i32(1) });
    return {
      elements: [struct({ ...own, 5: i32(1), 6: i32(LIST) }), repeated, ...element.elements],
      leaves: element.leaves,
      pages: (vector, slots) => element.pages(vector.children[0] as Vector, expanded(vector, defined(vector, slots))),
    };
  }
  if (type.typeId === Type.Struct) {
    const fields = type.children.map((field, index) => layoutOf(field.type, [...path, `f${index}`]));
    return {
      elements: [struct({ ...own, 5: i32(fields.length) }), ...fields.flatMap((field) => field.elements)],
      leaves: fields.flatMap((field) => field.leaves),
      pages(vector, slots) {
        const inner = defined(vector, slots);
        return fields.flatMap((field, index) => field.pages(vector.children[index] as Vector, inner));
      },
    };
  }
  const storage = storageOf(type);
  const { physical, length, converted, decimal } = storage;
  const optional = (value: number | undefined): Encoded | undefined => (value === undefined ? value : i32(value));
  const sizes = { 2: optional(length), 7: optional(decimal?.scale), 8: optional(decimal?.precision) };
  return {
    elements: [struct({ ...own, ...sizes, 1: i32(physical), 6: optional(converted) })],
    leaves: [{ path, storage }],
    pages: (vector, slots) => [slots ? nestedPage(storage, vector, slots) : flatPage(storage, vector)],
  };
}

let counting = new Int32Array();

/** 0, 1, 2… It is shared, and so never written to. */
function firstRows(count: number): Int32Array {
  if (counting.length < count) counting = new Int32Array(count).map((_, index) => index);
  return counting.subarray(0, count);
}

function isPresent(vector: Vector, row: number): boolean {
  return vector.nullCount === 0 || (vector.nullCount < vector.length && bitAt(vector.validity, row) === 1);
}

/** Arrow's validity bitmap is, as it stands, a bit-packed run of definition levels. */
function flatPage(storage: Storage, vector: Vector): Page {
  const { length, nullCount } = vector;
  if (nullCount === 0 || nullCount === length) {
    const run = Uint8Array.from([...varint(length * 2), nullCount === 0 ? 1 : 0]);
    return page(length, [run], storage.encode(vector, firstRows(length - nullCount)));
  }
  const rows = new Int32Array(length);
  let count = 0;
  for (let row = 0; row < length; row++) if (bitAt(vector.validity, row) === 1) rows[count++] = row;
  const groups = (length + 7) >> 3;
  const run = Buffer.concat([Uint8Array.from(varint(groups * 2 + 1)), vector.validity.subarray(0, groups)]);
  return page(length, [run], storage.encode(vector, rows.subarray(0, count)));
}

function nestedPage(storage: Storage, vector: Vector, slots: Levels): Page {
  const { places, definitions, repetitions, depth } = defined(vector, slots);
  const levels = (depth > 0 ? [repetitions, definitions] : [definitions]).map(runsOf);
  const rows = places.filter((place) => place >= 0);
  return page(places.length, levels, storage.encode(vector, rows));
}

/** Ends the slots whose value is NULL, and takes the others one level deeper. */
function defined(vector: Vector, slots: Slots): Levels {
  const zeros = new Uint8Array(slots ? 0 : vector.length);
  const above = slots ?? { places: firstRows(vector.length), definitions: zeros, repetitions: zeros, depth: 0 };
  const places = above.places.map((place) => (place >= 0 && isPresent(vector, place) ? place : -1));
  const definitions = above.definitions.map((level, slot) => level + Number((places[slot] as number) >= 0));
  return { ...above, places, definitions };
}

/** Gives each element of a list a slot. An empty list keeps one, which ends there. */
function expanded(vector: Vector, above: Levels): Levels {
  const offsets = offsetsOf(vector);
  const sizeAt = (place: number): number =>
    place < 0 ? 0 : (offsets[place + 1] as number) - (offsets[place] as number);
  const count = above.places.reduce((sum, place) => sum + Math.max(1, sizeAt(place)), 0);
  const depth = above.depth + 1;
  const places = new Int32Array(count).fill(-1);
  const definitions = new Uint8Array(count);
  const repetitions = new Uint8Array(count).fill(depth);
  let end = 0;
  above.places.forEach((place, slot) => {
    const [size, level] = [sizeAt(place), above.definitions[slot] as number];
    repetitions[end] = above.repetitions[slot] as number;
    if (size === 0) definitions[end++] = level;
    for (let index = 0; index < size; index++, end++) {
      places[end] = (offsets[place] as number) + index;
      definitions[end] = level + 1;
    }
  });
  return { places, definitions, repetitions, depth };
}

function runsOf(levels: Uint8Array): Uint8Array {
  const bytes: number[] = [];
  for (let start = 0, end = 0; start < levels.length; start = end) {
    while (levels[end] === levels[start]) end++;
    bytes.push(...varint((end - start) * 2), levels[start] as number);
  }
  return Uint8Array.from(bytes);
}

function page(slots: number, levels: readonly Uint8Array[], values: Uint8Array): Page {
  const sized = levels.flatMap((runs) => [new Uint8Array(Uint32Array.of(runs.length).buffer), runs]);
  const size = i32(sized.reduce((sum, piece) => sum + piece.length, values.length));
  const data = struct({ 1: i32(slots), 2: i32(PLAIN), 3: i32(RLE), 4: i32(RLE) });
  const header = Uint8Array.from(struct({ 1: i32(0), 2: size, 3: size, 5: data }).bytes);
  return { slots, pieces: [Buffer.concat([header, ...sized]), values] };
}
