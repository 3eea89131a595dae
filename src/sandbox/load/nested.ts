import type { Flavor } from "../settings.js";
import { type ColumnType, isNested, type NestedType } from "../storage/types.js";
import { Bare, JsonReader, jsonText, Malformed, Members, type Value } from "./json-value.js";

/** The text of a value that no cast accepts, for a nested column. */
const UNREADABLE = "null";

const NOTATIONS = {
  // Quotes are doubled, and a backslash is data.
  starrocks: { quoted: /"[^"]*(?:""[^"]*)*"/y, escape: /"(")/g },
  // A backslash is merely dropped, so `\n` becomes `n`.
  doris: { quoted: /"[^"\\]*(?:\\[\s\S][^"\\]*)*"|'[^'\\]*(?:\\[\s\S][^'\\]*)*'/y, escape: /\\([\s\S])/g },
};
const BARE_KEY = /[^,:{}[\]]+/y;
const BARE_VALUE = /[^,{}[\]]+/y;

class NestedReader extends JsonReader {
  constructor(
    text: string,
    private readonly flavor: Flavor,
  ) {
    super(text);
  }

  protected override scalar(isKey: boolean): string | Bare | null {
    const notation = NOTATIONS[this.flavor];
    const quoted = this.take(notation.quoted);
    if (quoted !== undefined) return quoted.slice(1, -1).replace(notation.escape, "$1");
    const word = (this.take(isKey ? BARE_KEY : BARE_VALUE) ?? this.fail("a value was expected")).trim();
    return word === "null" ? null : word;
  }

  private take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.text)?.[0];
    this.at += found?.length ?? 0;
    return found;
  }
}

/** Reads the server's own text for an array, a map or a struct. */
export function readNested(text: string, type: NestedType, flavor: Flavor): string {
  try {
    const reader = new NestedReader(text, flavor);
    const value = reader.value();
    return reader.more() ? UNREADABLE : shapeNested(value, type);
  } catch (error) {
    if (error instanceof Malformed) return UNREADABLE;
    throw error;
  }
}

/** JSON in the shape of the type, with text for every scalar. Parts of the wrong shape become null. */
export function shapeNested(value: Value, type: NestedType): string {
  return JSON.stringify(shape(value, type));
}

function shape(value: Value, type: ColumnType): unknown {
  if (!isNested(type)) return scalarText(value, type);
  if (type.kind === "array") return Array.isArray(value) ? value.map((item) => shape(item, type.element)) : null;
  if (!(value instanceof Members)) return null;
  if (type.kind === "struct") {
    return Object.fromEntries(
      type.fields.map((field, at) => [`f${at}`, shape(value.get(field.name) ?? null, field.type)]),
    );
  }
  const lastOfEachKey = new Map(value.keys.map((key, at) => [key, value.values[at] ?? null]));
  return [...lastOfEachKey].map(([k, item]) => ({ k, v: shape(item, type.value) }));
}

/** The text that StarRocks casts, of a JSON value for a column of the type. */
export function scalarText(value: Value, type: ColumnType | undefined): string | null {
  if (value === null) return null;
  if (type?.kind === "json") return jsonText(value);
  if (typeof value === "string") return value;
  if (!(value instanceof Bare)) return jsonText(value);
  return type === undefined || "length" in type ? bareText(value) : value.text;
}

export function bareText({ text }: Bare): string {
  if (text === "true") return "1";
  return text === "false" ? "0" : text;
}
