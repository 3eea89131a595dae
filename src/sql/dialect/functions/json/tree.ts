import { formatFloating } from "../../../numbers.js";

/** JSON as Spark's parser sees it: numbers keep their digits, and objects their order and repeated keys. */
export type Node =
  | { readonly kind: "string" | "integer" | "fraction" | "boolean" | "null"; readonly text: string }
  | { readonly kind: "array"; readonly items: readonly Node[] }
  | { readonly kind: "object"; readonly members: readonly (readonly [key: string, value: Node])[] };

const MAX_DEPTH = 1000;
const BLANKS = /[ \t\r\n]*/y;
const WORD = /(?:true|false|null)(?![\w$])/y;
const NUMBER = /-?(?:0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?(?![\d.eE])/y;
const NOT_A_NUMBER = /NaN|[+-]?Infinity|[+-]INF/y;
const ESCAPE = /\\(?:u([\da-fA-F]{4})|(.))/gs;
const ESCAPED: Readonly<Record<string, string>> = {
  b: "\b",
  f: "\f",
  n: "\n",
  r: "\r",
  t: "\t",
  '"': '"',
  "'": "'",
  "/": "/",
  "\\": "\\",
};

/** `from_json` takes NaN and the infinities; the path functions take control characters inside strings instead. */
export type Leniency = "numbers" | "controls";

/** The first value of the text, whatever follows it; undefined when it is malformed. */
export function parseJson(text: string, leniency: Leniency): Node | undefined {
  return new Parser(text, leniency).value(0);
}

class Parser {
  private at = 0;

  constructor(
    private readonly text: string,
    private readonly leniency: Leniency,
  ) {}

  value(depth: number): Node | undefined {
    if (depth > MAX_DEPTH) return undefined;
    if (this.accept("[")) {
      const items = this.list("]", () => this.value(depth + 1));
      return items && { kind: "array", items };
    }
    if (this.accept("{")) {
      const members = this.list("}", () => this.member(depth + 1));
      return members && { kind: "object", members };
    }
    const text = this.string();
    if (text !== undefined) return { kind: "string", text };
    const [number, fraction, exponent] = this.take(NUMBER) ?? [];
    if (number !== undefined) {
      const runsOn = depth === 0 && /\S/.test(this.text.charAt(this.at));
      return runsOn ? undefined : { kind: fraction || exponent ? "fraction" : "integer", text: number };
    }
    const [word] = this.take(WORD) ?? [];
    if (word !== undefined) return { kind: word === "null" ? "null" : "boolean", text: word };
    const [special] = (this.leniency === "numbers" && this.take(NOT_A_NUMBER)) || [];
    return special === undefined ? undefined : { kind: "fraction", text: special.replace("INF", "Infinity") };
  }

  private member(depth: number): readonly [string, Node] | undefined {
    this.take(BLANKS);
    const key = this.string();
    const value = key !== undefined && this.accept(":") ? this.value(depth) : undefined;
    return key === undefined || value === undefined ? undefined : [key, value];
  }

  private list<Item>(end: string, read: () => Item | undefined): Item[] | undefined {
    const items: Item[] = [];
    if (this.accept(end)) return items;
    do {
      const item = read();
      if (item === undefined) return undefined;
      items.push(item);
    } while (this.accept(","));
    return this.accept(end) ? items : undefined;
  }

  private string(): string | undefined {
    const { text } = this;
    const quote = text.charAt(this.at);
    if (quote !== '"' && quote !== "'") return undefined;
    let end = this.at + 1;
    for (; text[end] !== quote; end += text[end] === "\\" ? 2 : 1) {
      if (end >= text.length || (text.charCodeAt(end) < 32 && this.leniency !== "controls")) return undefined;
    }
    let valid = true;
    const content = text.slice(this.at + 1, end).replace(ESCAPE, (_, code?: string, letter = "") => {
      valid &&= code !== undefined || Object.hasOwn(ESCAPED, letter);
      return code === undefined ? (ESCAPED[letter] ?? "") : String.fromCharCode(Number.parseInt(code, 16));
    });
    if (valid) this.at = end + 1;
    return valid ? content.replace(/\p{Surrogate}/gu, "?") : undefined;
  }

  private accept(character: string): boolean {
    if (this.text.charCodeAt(this.at) <= 32) this.take(BLANKS);
    if (this.text[this.at] !== character) return false;
    this.at++;
    return true;
  }

  private take(form: RegExp): RegExpExecArray | null {
    form.lastIndex = this.at;
    const match = form.exec(this.text);
    this.at += match?.[0].length ?? 0;
    return match;
  }
}

function writeString(text: string): string {
  return JSON.stringify(text).replace(/\\(?:u....|.)/g, (code) => code.slice(0, 2) + code.slice(2).toUpperCase());
}

/** Without blanks, and with fractions as Java prints a double. */
export function writeJson(node: Node): string {
  if (node.kind === "array") return `[${node.items.map(writeJson).join(",")}]`;
  if (node.kind === "object")
    return `{${node.members.map(([key, value]) => `${writeString(key)}:${writeJson(value)}`).join(",")}}`;
  if (node.kind === "string") return writeString(node.text);
  if (node.kind !== "fraction") return node.text === "-0" ? "0" : node.text;
  const value = Number(node.text);
  return Number.isFinite(value) ? formatFloating(value) : `"${value}"`;
}

/** A string as it is, and anything else as JSON, in which Spark escapes the characters beyond 16 bits. */
export function textOf(node: Node): string {
  if (node.kind === "string") return node.text;
  return writeJson(node).replace(/[\ud800-\udfff]/g, (half) => `\\u${half.charCodeAt(0).toString(16).toUpperCase()}`);
}
