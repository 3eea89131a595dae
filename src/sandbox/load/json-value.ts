import { Refusal } from "../refusal.js";

/** A value whose numbers keep every digit, which `JSON.parse` would not. */
export type Value = null | string | Bare | Value[] | Members;

/** A number, `true` or `false`, as it was written. */
export class Bare {
  constructor(readonly text: string) {}
}

/** An object, with its repeated keys. */
export class Members {
  readonly keys: string[] = [];
  readonly values: Value[] = [];

  /** Of a repeated key, the first. */
  get(key: string): Value | undefined {
    return this.values[this.keys.indexOf(key)];
  }
}

export function jsonText(value: Value): string {
  if (value instanceof Bare) return value.text;
  if (Array.isArray(value)) return `[${value.map(jsonText)}]`;
  if (!(value instanceof Members)) return JSON.stringify(value);
  return `{${value.keys.map((key, at) => `${JSON.stringify(key)}:${jsonText(value.values[at] ?? null)}`)}}`;
}

export class Malformed extends Refusal {}

const MAX_DEPTH = 128;
const BARE = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null/y;
const LONE_SURROGATE = /\p{Surrogate}/u;
const QUOTE = 34;
const BACKSLASH = 92;
const SPACE = 32;

/** Reads one JSON value after another. The servers' own notations for nested values differ only in their scalars. */
export class JsonReader {
  at = 0;

  constructor(protected readonly text: string) {}

  /** Skips white space, and tells whether anything follows. */
  more(): boolean {
    for (let code = this.text.charCodeAt(this.at); code === SPACE || code === 10 || code === 13 || code === 9; ) {
      code = this.text.charCodeAt(++this.at);
    }
    return this.at < this.text.length;
  }

  value(depth = 0): Value {
    if (depth > MAX_DEPTH) this.fail(`it is nested more than ${MAX_DEPTH} deep`);
    if (this.accept("{")) return this.members(depth);
    if (!this.accept("[")) return this.scalar(false);
    const items: Value[] = [];
    if (this.accept("]")) return items;
    do items.push(this.value(depth + 1));
    while (this.accept(","));
    this.expect("]");
    return items;
  }

  private members(depth: number): Members {
    const members = new Members();
    if (this.accept("}")) return members;
    do {
      this.more();
      const key = this.scalar(true);
      members.keys.push(key instanceof Bare ? key.text : (key ?? this.fail("a key is null")));
      this.expect(":");
      members.values.push(this.value(depth + 1));
    } while (this.accept(","));
    this.expect("}");
    return members;
  }

  protected scalar(isKey: boolean): string | Bare | null {
    if (this.text.charCodeAt(this.at) === QUOTE) return this.string();
    BARE.lastIndex = this.at;
    if (isKey || !BARE.test(this.text)) this.fail(isKey ? "a key was expected" : "a value was expected");
    const word = this.text.slice(this.at, BARE.lastIndex);
    this.at = BARE.lastIndex;
    return word === "null" ? null : new Bare(word);
  }

  private string(): string {
    const { text, at: start } = this;
    let escaped = false;
    for (let at = start + 1; ; at++) {
      const code = text.charCodeAt(at);
      if (code === QUOTE) {
        this.at = at + 1;
        return escaped ? this.unescape(text.slice(start, at + 1)) : text.slice(start + 1, at);
      }
      if (!(code >= SPACE)) this.fail("a string is not closed, or holds a control character");
      if (code !== BACKSLASH) continue;
      escaped = true;
      at++;
    }
  }

  private unescape(quoted: string): string {
    try {
      const text: string = JSON.parse(quoted);
      if (!LONE_SURROGATE.test(text)) return text;
    } catch {}
    return this.fail("a string holds an invalid escape");
  }

  accept(symbol: string): boolean {
    if (!this.more() || this.text[this.at] !== symbol) return false;
    this.at++;
    return true;
  }

  expect(symbol: string): void {
    if (!this.accept(symbol)) this.fail(`${symbol} was expected`);
  }

  fail(reason: string): never {
    throw new Malformed(`Failed to parse json at character ${this.at + 1}: ${reason}`, "DATA_QUALITY_ERROR");
  }
}
