import { type ByteText, matchEnd, nextOf, toByteText } from "../byte-text.js";
import type { JsonOptions } from "../options.js";

/** `JSON.parse` would round long numbers, and knows neither Spark's leniencies nor where a value ends. */

export const MAX_NESTING = 100;

/** A number, `true` or `false`, as it is written. */
export class Bare {
  constructor(readonly token: string) {}
}

export interface Member {
  readonly key: ByteText;
  /** The key with its quotes and escapes. */
  readonly spelling: ByteText;
  readonly value: JsonValue;
}

export class JsonObject {
  constructor(readonly members: readonly Member[]) {}
}

export type JsonValue = null | ByteText | Bare | JsonObject | JsonValue[];

/** Thrown without a stack, which would cost more than the parsing. */
export class JsonFault {
  constructor(
    readonly reason: string,
    /** More text could mend it. */
    readonly endedEarly: boolean,
  ) {}
}

export type Leniencies = Partial<Pick<JsonOptions, Extract<keyof JsonOptions, `allow${string}`>>>;

const SPACE = /[ \t\r\n]*/y;
const COMMENT = /\/\/[^\r\n]*|\/\*[\s\S]*?\*\//y;
const WORD = /[\w$@#+.\x80-\xff-]*/y;
const NUMBER = /^-?(\d+)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;
const NON_NUMERIC = /^(?:NaN|[+-]?(?:Infinity|INF))$/;
const UNICODE_ESCAPES =
  /\\u([dD][89abAB][\da-fA-F]{2})\\u([dD][c-fC-F][\da-fA-F]{2})|\\u(?![dD][89a-fA-F])([\da-fA-F]{4})/y;
const TEXT_STOP = /[^ !#-&(-[\]-\xff]/g;
const ESCAPES: Readonly<Record<string, string>> = {
  '"': '"',
  "\\": "\\",
  "/": "/",
  b: "\b",
  f: "\f",
  n: "\n",
  r: "\r",
  t: "\t",
};

export class JsonParser {
  constructor(
    private readonly text: ByteText,
    public at: number,
    private readonly allowed: Leniencies,
  ) {}

  /** Throws a `JsonFault`. */
  value(depth = 0): JsonValue {
    const first = this.peek();
    if (first === '"' || first === "'") return this.string();
    if (first !== "{" && first !== "[") return this.bare();
    if (depth >= MAX_NESTING) throw new JsonFault(`the record nests deeper than ${MAX_NESTING} levels`, false);
    if (first === "[") return this.list("]", () => this.value(depth + 1));
    return new JsonObject(this.list("}", () => this.member(depth + 1)));
  }

  /** Moves past white space and comments, and gives the character there. */
  peek(): string {
    for (;;) {
      if (this.text.charCodeAt(this.at) <= 32) this.at = matchEnd(SPACE, this.text, this.at);
      if (this.text.charAt(this.at) !== "/") return this.text.charAt(this.at);
      if (!this.allowed.allowComments) this.fail('it has a comment, which the option "allowComments" accepts');
      const end = matchEnd(COMMENT, this.text, this.at);
      if (end < 0) this.fail("a comment is not closed", /^\/\*?$/.test(this.text.slice(this.at, this.at + 2)));
      this.at = end;
    }
  }

  private list<T>(closer: string, item: () => T): T[] {
    const items: T[] = [];
    this.at++;
    while (this.peek() !== closer) {
      if (items.length > 0) {
        this.expect(",", `a comma or ${closer} is missing`);
        if (this.peek() === closer) this.fail("a comma follows the last item");
      }
      items.push(item());
    }
    this.at++;
    return items;
  }

  private member(depth: number): Member {
    const first = this.peek();
    const start = this.at;
    const key = first === '"' || first === "'" ? this.string() : this.unquotedKey();
    const spelling = this.text.slice(start, this.at);
    this.expect(":", "a key has no colon after it");
    return { key, spelling, value: this.value(depth) };
  }

  private unquotedKey(): ByteText {
    const key = this.word();
    if (key === "") this.fail("a key is missing");
    if (this.allowed.allowUnquotedFieldNames) return key;
    return this.fail('a key has no quotes, which the option "allowUnquotedFieldNames" accepts');
  }

  private bare(): Bare | null {
    const token = this.word();
    if (token === "null") return null;
    if (token === "true" || token === "false") return new Bare(token);
    if (this.allowed.allowNonNumericNumbers && NON_NUMERIC.test(token)) return new Bare(token);
    const whole = NUMBER.exec(token)?.[1] ?? this.fail(token === "" ? "a value is missing" : "text has no quotes");
    if (whole.length === 1 || !whole.startsWith("0")) return new Bare(token);
    if (this.allowed.allowNumericLeadingZeros) return new Bare(token.replace(/^(-?)0+(?=\d)/, "$1"));
    return this.fail('a number starts with a zero, which the option "allowNumericLeadingZeros" accepts');
  }

  private word(): ByteText {
    const start = this.at;
    this.at = matchEnd(WORD, this.text, start);
    return this.text.slice(start, this.at);
  }

  private string(): ByteText {
    const quote = this.text.charAt(this.at);
    if (quote === "'" && !this.allowed.allowSingleQuotes) this.fail("text is in single quotes");
    let value = "";
    for (this.at++; ; ) {
      const start = this.at;
      this.at = nextOf(TEXT_STOP, this.text, start);
      value += this.text.slice(start, this.at);
      const stop = this.text.charAt(this.at);
      if (stop === "" || stop === "\n" || stop === "\r") this.fail("text has no closing quote on its line");
      if (stop < " " && !this.allowed.allowUnquotedControlChars) {
        this.fail('text holds a control character, which the option "allowUnquotedControlChars" accepts');
      }
      if (stop === "\\") {
        value += this.escape(quote);
        continue;
      }
      this.at++;
      if (stop === quote) return value;
      value += stop;
    }
  }

  private escape(quote: string): ByteText {
    const letter = this.text.charAt(this.at + 1);
    if (letter === "u") {
      UNICODE_ESCAPES.lastIndex = this.at;
      const match = UNICODE_ESCAPES.exec(this.text);
      if (match === null) this.fail("a \\u escape is no whole character", /^[\\u\da-fA-F]{0,11}$/.test(this.rest(12)));
      this.at = UNICODE_ESCAPES.lastIndex;
      const units = match.slice(1).flatMap((hex) => (hex === undefined ? [] : Number.parseInt(hex, 16)));
      return toByteText(String.fromCharCode(...units));
    }
    this.at++;
    const anyLetter = letter === quote || (this.allowed.allowBackslashEscapingAnyCharacter && letter >= " ");
    const value = ESCAPES[letter] ?? (anyLetter ? letter : this.fail("text has an unknown backslash escape"));
    this.at++;
    return value;
  }

  private rest(length: number): ByteText {
    return this.text.slice(this.at, this.at + length);
  }

  private expect(character: string, otherwise: string): void {
    if (this.peek() !== character) this.fail(otherwise);
    this.at++;
  }

  private fail(what: string, endedEarly = this.at >= this.text.length): never {
    throw new JsonFault(`the record is not valid JSON: ${what}`, endedEarly);
  }
}

/** Reads text that is one value and nothing else. */
export function parseWhole(text: ByteText, allowed: Leniencies): JsonValue | JsonFault {
  const parser = new JsonParser(text, 0, allowed);
  try {
    const value = parser.value();
    return parser.peek() === "" ? value : new JsonFault("the record is not valid JSON: more text follows it", false);
  } catch (error) {
    if (error instanceof JsonFault) return error;
    throw error;
  }
}

/** Compact JSON with every digit of the value. */
export function printJson(value: JsonValue): ByteText {
  if (value instanceof Bare) return NON_NUMERIC.test(value.token) ? `"${value.token}"` : value.token;
  if (Array.isArray(value)) return `[${value.map(printJson).join(",")}]`;
  if (!(value instanceof JsonObject)) return JSON.stringify(value);
  return `{${value.members.map((member) => `${JSON.stringify(member.key)}:${printJson(member.value)}`).join(",")}}`;
}
