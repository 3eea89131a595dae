import { quoteName, quoteText } from "../../sql/quote.js";
import type { DataType, Field, Schema } from "../../sql/types.js";
import { type ByteText, fromByteText, literal, toByteText } from "../byte-text.js";
import { settled } from "../infer.js";
import { type Codec, Misfit } from "../values/codec.js";
import type { Reading } from "../values/reading.js";
import { inferJsonType } from "./infer.js";
import { KeyOrder } from "./key-order.js";
import { Bare, JsonObject, type JsonValue, type Member, printJson } from "./parser.js";
import { afterItem, anyValue, listOf, patternDepth, SIMPLE_TEXT, type Spacing, stableValue } from "./patterns.js";

/** How JSON values get into one column, or one part of it. It learns from the values that it spools. */
export interface Shape {
  /** A regular expression for the values, null among them, that can be spooled as they are. */
  pattern(space: Spacing): string;
  /** The value as a spool's JSON. A fault goes to the `Reading`, and leaves a null. */
  spool(value: JsonValue): ByteText;
  /** As in `Codec`. */
  carrier(): string;
  convert(sql: string): string;
}

export function shapeOf(type: DataType, path: string, reading: Reading): Shape {
  switch (type.kind) {
    case "array":
      return arrayShape(shapeOf(type.element, path, reading), path, reading);
    case "map":
      return mapShape(type, path, reading);
    case "struct":
      return new StructShape(type.fields, reading, { path });
    default:
      return scalarShape(type, path, reading);
  }
}

function refuse(reading: Reading, path: string, reason: string): ByteText {
  reading.refuse(path, new Misfit(reason));
  return "null";
}

function scalarShape(type: DataType, path: string, reading: Reading): Shape {
  const { habits } = reading;
  const codec: Codec = reading.settings.codec(type, path);
  let depth = 0;
  return {
    pattern(space) {
      if (type.kind === "string") return stableValue(depth, space);
      const text = codec.textPattern(habits);
      return `(?:${[codec.barePattern(habits), text && `"${text}"`, "null"].filter(Boolean).join("|")})`;
    },
    spool(value) {
      if (value === null) return "null";
      if (typeof value !== "string" && !(value instanceof Bare)) {
        if (type.kind !== "string") return refuse(reading, path, "is an object or an array");
        depth = Math.max(depth, patternDepth(value));
        return JSON.stringify(printJson(value));
      }
      const text = value instanceof Bare ? codec.fromBare(value.token, habits) : codec.fromText(value, habits);
      return text instanceof Misfit ? refuse(reading, path, text.reason) : JSON.stringify(text);
    },
    carrier: () => codec.carrier(habits),
    convert: (sql) => codec.convert(sql, habits),
  };
}

/** SQL that applies `convert` to each item of a list. An inner lambda hides an outer one's name, which it never needs. */
function transformed(list: string, convert: (item: string) => string): string {
  return convert("item") === "item" ? list : `list_transform(${list}, lambda item: ${convert("item")})`;
}

function arrayShape(element: Shape, path: string, reading: Reading): Shape {
  return {
    pattern: (space) => `(?:${listOf(element.pattern(space), "[", "]", space)}|null)`,
    spool(value) {
      if (!Array.isArray(value)) return value === null ? "null" : refuse(reading, path, "is not an array");
      const { faults } = reading;
      const text = `[${value.map((item) => element.spool(item)).join(",")}]`;
      return reading.faults === faults ? text : "null";
    },
    carrier: () => `${element.carrier()}[]`,
    convert: (sql) => transformed(sql, (item) => element.convert(item)),
  };
}

/** Looking for a repeated key takes time by the square of their number. */
const MAX_PLAIN_MAP_KEYS = 64;

function mapShape(type: DataType & { kind: "map" }, path: string, reading: Reading): Shape {
  const keys = shapeOf(type.key, path, reading);
  const values = shapeOf(type.value, path, reading);
  const hasTextKeys = type.key.kind === "string";
  return {
    pattern(space) {
      if (!hasTextKeys) return "null";
      const value = (): string => `${space.colon}${values.pattern(space)}`;
      const group = `k${reading.patternGroups++}`;
      const repeated = `(?:${space.comma}${SIMPLE_TEXT}${value()})*?${space.comma}\\k<${group}>`;
      const entry = `(?<${group}>${SIMPLE_TEXT})${value()}(?!${repeated})`;
      return `(?:${listOf(entry, "{", "}", space, `{0,${MAX_PLAIN_MAP_KEYS}}`)}|null)`;
    },
    spool(value) {
      if (!(value instanceof JsonObject)) return value === null ? "null" : refuse(reading, path, "is not an object");
      const { faults } = reading;
      const entries = new Map(value.members.map((member) => [keys.spool(member.key), values.spool(member.value)]));
      return reading.faults === faults ? `{${Array.from(entries, (entry) => entry.join(":")).join(",")}}` : "null";
    },
    carrier: () => `MAP(VARCHAR, ${values.carrier()})`,
    convert(sql) {
      if (hasTextKeys && values.convert("item") === "item") return sql;
      const key = (entry: string): string => keys.convert(`CAST(struct_extract(${entry}, 'key') AS ${keys.carrier()})`);
      const value = (entry: string): string => values.convert(`struct_extract(${entry}, 'value')`);
      const entry = (item: string): string => `struct_pack(key := ${key(item)}, value := ${value(item)})`;
      return `map_from_entries(${transformed(`map_entries(${sql})`, entry)})`;
    },
  };
}

interface Slot {
  readonly name: string;
  readonly path: string;
  readonly shape: Shape;
  /** The one key that the spool uses for this field: the first that was seen. */
  key?: Pick<Member, "key" | "spelling">;
}

/** A struct inside a column has a `path`. The record itself has the columns that the query does not read. */
type Place = { readonly path: string } | { readonly unread: Schema; readonly requireAllKeys: boolean };

const MAX_LESSONS = 1000;
const MAX_KEYS = 4000;
const MAX_RECORD_ORDERS = 4;

export class StructShape implements Shape {
  private readonly slots: readonly Slot[];
  private readonly byKey = new Map<ByteText, Slot | "unread">();
  private readonly byFoldedKey = new Map<string, Slot | "unread">();
  /** By spelling: a key's field, or else how deep its values are. */
  private readonly learned = new Map<ByteText, Slot | number>();
  /** Spellings of the record's keys that have no column in the table. */
  private readonly unknown = new Set<ByteText>();
  /** Several for the record alone: inside an array, a choice of them would take exponential time to rule out. */
  private readonly orders: readonly KeyOrder[];
  private readonly path: string;
  private readonly requireAllKeys: boolean;
  private lessons = 0;

  constructor(
    fields: Schema,
    private readonly reading: Reading,
    place: Place,
  ) {
    this.path = "path" in place ? place.path : "";
    this.requireAllKeys = "unread" in place && place.requireAllKeys;
    this.orders = Array.from({ length: "path" in place ? 1 : MAX_RECORD_ORDERS }, () => new KeyOrder());
    this.slots = fields.map((field) => {
      const path = this.pathOf(field.name);
      return this.register(field, { name: field.name, path, shape: shapeOf(field.type, path, reading) });
    });
    if ("unread" in place) for (const field of place.unread) this.register(field, "unread");
  }

  pattern(space: Spacing): string {
    return `(?:${[...this.objectPatterns(space), "null"].join("|")})`;
  }

  objectPatterns(space: Spacing): string[] {
    const member = (spelling: ByteText): string => {
      const known = this.learned.get(spelling) ?? 0;
      const value = typeof known === "number" ? anyValue(known, space) : known.shape.pattern(space);
      const optional = this.requireAllKeys && typeof known !== "number" ? "" : "?";
      return `(?:${literal(spelling)}${space.colon}${value}${afterItem("}", space)})${optional}`;
    };
    const orders = this.orders.map((order) => order.keys).filter((keys) => keys.length > 0);
    // Left to itself, a pattern of optional keys would take a record of none but unknown ones.
    const notStranger = (keys: readonly ByteText[]): string => {
      const unknown = keys.filter((key) => this.unknown.has(key)).map(member);
      return unknown.length === 0 ? "" : `(?!${unknown.join("")}\\})`;
    };
    return orders.map((keys) => `\\{${space.gap}${notStranger(keys)}${keys.map(member).join("")}\\}`);
  }

  spool(value: JsonValue): ByteText {
    const { reading } = this;
    if (!(value instanceof JsonObject)) return value === null ? "null" : refuse(reading, this.path, "is not an object");
    const chosen = new Map<Slot, Member>();
    const slots = value.members.map((member) => this.choose(member, chosen));
    const { faults } = reading;
    if (this.path === "" && chosen.size === 0) this.checkStranger(value);
    const members = Array.from(chosen, ([slot, member]) => {
      slot.key ??= { key: member.key, spelling: member.spelling };
      return `${JSON.stringify(slot.key.key)}:${slot.shape.spool(member.value)}`;
    });
    const absent = this.requireAllKeys ? this.slots.find((slot) => !chosen.has(slot)) : undefined;
    if (absent !== undefined)
      refuse(reading, absent.path, "is absent: the record lacks its key, and every key is required");
    if (reading.faults === faults) this.learn(value.members, slots);
    return `{${members.join(",")}}`;
  }

  carrier(): string {
    return `STRUCT(${this.carriers()
      .map(([key, type]) => `${quoteName(key)} ${type}`)
      .join(", ")})`;
  }

  /** Each field's key in the spool, with its carrier. */
  carriers(): [key: string, type: string][] {
    return this.slots.map((slot) => [keyOf(slot), slot.shape.carrier()]);
  }

  convert(sql: string): string {
    if (this.slots.every((slot) => keyOf(slot) === slot.name && slot.shape.convert("item") === "item")) return sql;
    const values = this.values((key) => `struct_extract(${sql}, ${quoteText(key)})`);
    const fields = this.slots.map((slot, at) => `${quoteName(slot.name)} := ${values[at]}`);
    return `CASE WHEN ${sql} IS NOT NULL THEN struct_pack(${fields.join(", ")}) END`;
  }

  /** SQL for each field's value, given SQL for the carrier under a key. */
  values(carried: (key: string) => string): string[] {
    return this.slots.map((slot) => slot.shape.convert(carried(keyOf(slot))));
  }

  /** A record with no key for any column is more likely a wrapper around the records than a row of NULLs. */
  private checkStranger({ members }: JsonObject): void {
    const { notes } = this.reading.settings;
    if (members.length === 0 || members.some(({ key }) => this.find(key) !== undefined)) return;
    if (notes.expectsEveryField) this.reading.refuseRecord("none of the record's keys names a column of the table");
    else notes.say("warn", "No key of a JSON record names a column, so its row is all NULL.");
  }

  private register<T extends Slot | "unread">({ name }: Field, slot: T): T {
    this.byKey.set(toByteText(name), slot);
    if (!this.reading.settings.caseSensitive) this.byFoldedKey.set(name.toLowerCase(), slot);
    return slot;
  }

  private find(key: ByteText): Slot | "unread" | undefined {
    return this.byKey.get(key) ?? this.byFoldedKey.get(fromByteText(key).toLowerCase());
  }

  /** The last key for a field wins, but never one in another letter case over the exact one. */
  private choose(member: Member, chosen: Map<Slot, Member>): Slot | undefined {
    const slot = this.find(member.key);
    if (slot === undefined) {
      const type = this.path === "" ? () => settled(inferJsonType(member.value)) : undefined;
      this.reading.settings.notes.unknownField(this.pathOf(fromByteText(member.key)), type);
    }
    if (typeof slot !== "object") return undefined;
    const rival = chosen.get(slot);
    if (rival === undefined || this.byKey.has(member.key) || !this.byKey.has(rival.key)) chosen.set(slot, member);
    return slot;
  }

  private learn(members: readonly Member[], slots: readonly (Slot | undefined)[]): void {
    const keys = members.map((member) => member.spelling);
    const usual = (key: ByteText, at: number): boolean =>
      STRICT_KEY.test(key) && (slots[at]?.key?.spelling ?? key) === key;
    if (this.lessons > MAX_LESSONS || this.learned.size + keys.length > MAX_KEYS || !keys.every(usual)) return;
    const watchesStrangers = this.path === "" && this.reading.settings.notes.expectsEveryField;
    for (const [at, { key, spelling, value }] of members.entries()) {
      if (watchesStrangers && this.find(key) === undefined) this.unknown.add(spelling);
      this.learned.set(spelling, slots[at] ?? Math.max(Number(this.learned.get(spelling) ?? 0), patternDepth(value)));
    }
    if (this.orders.some((order) => order.fits(keys))) return;
    this.lessons++;
    this.orders.some((order) => order.absorb(keys));
  }

  private pathOf(name: string): string {
    return this.path === "" ? name : `${this.path}.${name}`;
  }
}

/** Valid for DuckDB, and none of the keys that a spool adds. */
const STRICT_KEY = /^"(?:[ !#-[\]-\xff]|\\["\\/]|\\u(?!00[01])[\da-fA-F]{4})*"$/;

function keyOf(slot: Slot): string {
  return slot.key === undefined ? slot.name : fromByteText(slot.key.key);
}
