import { Refusal } from "../refusal.js";

export interface Token {
  /** A `name` was in backticks. */
  readonly kind: "word" | "name" | "string" | "number" | "symbol";
  /** Without quotes and escapes. */
  readonly value: string;
  /** As written, with one space in front if anything stood between it and the last. */
  readonly source: string;
}

const GAP = /(?:\s+|--[^\n]*|#[^\n]*|\/\*[\s\S]*?\*\/)*/y;
const PATTERNS: readonly (readonly [Token["kind"], RegExp])[] = [
  ["name", /`[^`]*(?:``[^`]*)*`/y],
  ["string", /'[^'\\]*(?:(?:\\[\s\S]|'')[^'\\]*)*'|"[^"\\]*(?:(?:\\[\s\S]|"")[^"\\]*)*"/y],
  ["number", /\d+(?:\.\d*)?(?:e[+-]?\d+)?(?![\p{L}\w])/iuy],
  ["word", /(?:@@)?[\p{L}\w][\p{L}\p{M}\p{N}\w$]*/uy],
  ["symbol", /<=>|<=|<>|!=|>=|->>?|\|\||&&|[-+*/%=<>()[\]{},.;:@!&|^~]/y],
];
const ESCAPES: Readonly<Record<string, string>> = {
  0: "\0",
  b: "\b",
  n: "\n",
  r: "\r",
  t: "\t",
  Z: "\x1a",
  // These two stay escaped for LIKE.
  "%": "\\%",
  _: "\\_",
};
const MAX_DEPTH = 100;

export function tokenize(sql: string): Token[] {
  const tokens: Token[] = [];
  for (let end = 0; ; ) {
    const start = end + (matchAt(GAP, sql, end)?.length ?? 0);
    if (start === sql.length) return tokens;
    const [kind, text] = tokenAt(sql, start);
    tokens.push({ kind, value: unquote(kind, text), source: start > end ? ` ${text}` : text });
    end = start + text.length;
  }
}

function tokenAt(sql: string, start: number): [Token["kind"], string] {
  for (const [kind, pattern] of PATTERNS) {
    const text = matchAt(pattern, sql, start);
    if (text !== undefined) return [kind, text];
  }
  throw new Refusal(`Syntax error: unexpected or unclosed ${sql[start]} at character ${start + 1}.`);
}

function matchAt(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0];
}

function unquote(kind: Token["kind"], text: string): string {
  if (kind === "name") return text.slice(1, -1).replaceAll("``", "`");
  if (kind !== "string") return text;
  const pattern = text[0] === "'" ? /\\([\s\S])|''/g : /\\([\s\S])|""/g;
  return text.slice(1, -1).replace(pattern, (pair, next?: string) => (next ? (ESCAPES[next] ?? next) : pair.slice(1)));
}

/** Whether it is the keyword or symbol, given in upper case. */
export function is(token: Token | undefined, text: string): boolean {
  return (token?.kind === "word" || token?.kind === "symbol") && token.value.toUpperCase() === text;
}

export const isName = (token: Token | undefined): boolean => token?.kind === "word" || token?.kind === "name";

export function sourceOf(tokens: readonly Token[]): string {
  return tokens.reduce((text, token) => text + token.source, "").trim();
}

/** Splits at each separator that is outside brackets. */
export function split(tokens: readonly Token[], separator: string): Token[][] {
  const cursor = new Cursor(tokens);
  const parts: Token[][] = [];
  do parts.push(cursor.until(separator));
  while (cursor.accept(separator));
  cursor.end();
  return parts;
}

export class Cursor {
  at = 0;

  constructor(readonly tokens: readonly Token[]) {}

  get done(): boolean {
    return this.at >= this.tokens.length;
  }

  peek(ahead = 0): Token | undefined {
    return this.tokens[this.at + ahead];
  }

  /** Whether the words of `phrase` come next. */
  sees(phrase: string): boolean {
    return phrase.split(" ").every((word, ahead) => is(this.peek(ahead), word));
  }

  /** Takes the first of the phrases that comes next, and returns it. */
  accept<Phrase extends string>(...phrases: readonly Phrase[]): Phrase | undefined {
    const found = phrases.find((phrase) => this.sees(phrase));
    if (found) this.at += found.split(" ").length;
    return found;
  }

  expect<Phrase extends string>(...phrases: readonly Phrase[]): Phrase {
    return this.accept(...phrases) ?? this.fail(phrases.join(" or "));
  }

  next(): Token {
    const token = this.peek() ?? this.fail("more");
    this.at++;
    return token;
  }

  name(): string {
    return isName(this.peek()) ? this.next().value : this.fail("a name");
  }

  /** Such as `db.table`. */
  path(): string[] {
    const parts = [this.name()];
    while (this.accept(".")) parts.push(this.name());
    return parts;
  }

  string(): string {
    return this.peek()?.kind === "string" ? this.next().value : this.fail("a string");
  }

  integer(): number {
    return /^\d+$/.test(this.peek()?.value ?? "") ? Number(this.next().value) : this.fail("a whole number");
  }

  /** A list in parentheses. */
  list<Item>(item: () => Item): Item[] {
    this.expect("(");
    const items: Item[] = [];
    while (!this.accept(")")) {
      if (items.length > 0) this.expect(",");
      items.push(item());
    }
    return items;
  }

  /** Takes tokens up to one of the phrases outside brackets, a bracket that closes an outer one, or the end. */
  until(...phrases: readonly string[]): Token[] {
    const start = this.at;
    for (let depth = 0; !this.done; this.at++) {
      const token = this.peek();
      if (depth === 0 && phrases.some((phrase) => this.sees(phrase))) break;
      if (token?.kind !== "symbol") continue;
      if ("([{".includes(token.value) && ++depth > MAX_DEPTH) this.fail(`at most ${MAX_DEPTH} levels of brackets`);
      if (")]}".includes(token.value) && --depth < 0) break;
    }
    return this.tokens.slice(start, this.at);
  }

  /** The tokens in the parentheses that come next. */
  group(): Token[] {
    this.expect("(");
    const inside = this.until();
    this.expect(")");
    return inside;
  }

  end(): void {
    if (!this.done) this.fail("the end of the statement");
  }

  fail(expected: string): never {
    const place = this.done ? "at the end" : `near '${sourceOf(this.tokens.slice(this.at, this.at + 5)).slice(0, 80)}'`;
    throw new Refusal(`Syntax error ${place}: the sandbox expected ${expected}.`);
  }
}
