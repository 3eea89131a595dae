import { errorAt, type Token, tokenize } from "../tokens.js";

export const MAX_NESTING = 200;

/** The tokens between two brackets. */
export interface Group {
  readonly kind: "group";
  readonly key: "(" | "[";
  readonly text: string;
  readonly start: number;
  readonly end: number;
  readonly items: readonly Item[];
}

export type Item = Token | Group;

export function tooDeep(sql: string, offset: number): Error {
  return errorAt(sql, offset, `The query nests deeper than ${MAX_NESTING} levels.`, "Split it into views.");
}

/** Pairs the brackets, and puts each parameter's value in the place of its marker. */
export function groupTokens(
  sql: string,
  tokens: readonly Token[],
  parameters: Readonly<Record<string, string>>,
): Item[] {
  const open: { readonly token: Token; readonly outside: Item[] }[] = [];
  let items: Item[] = [];
  for (const token of tokens) {
    if (token.key === "(" || token.key === "[") {
      if (open.push({ token, outside: items }) > MAX_NESTING) throw tooDeep(sql, token.start);
      items = [];
    } else if (token.key === ")" || token.key === "]") {
      const last = open.pop();
      const key = token.key === ")" ? "(" : "[";
      if (last?.token.key !== key) throw errorAt(sql, token.start, `This "${token.key}" closes nothing.`, "Remove it.");
      last.outside.push({ kind: "group", key, text: key, start: last.token.start, end: token.end, items });
      items = last.outside;
    } else items.push(token.kind === "parameter" ? parameterValue(sql, token, parameters) : token);
  }
  const [unclosed] = open;
  if (unclosed === undefined) return items;
  throw errorAt(sql, unclosed.token.start, `This "${unclosed.token.key}" is never closed.`, "Close it.");
}

function parameterValue(sql: string, { text, start, end }: Token, parameters: Readonly<Record<string, string>>): Group {
  const value = Object.hasOwn(parameters, text) ? parameters[text] : undefined;
  if (value === undefined) throw errorAt(sql, start, `The parameter :${text} has no value.`, "Pass one by that name.");
  const tokens = tokenize(value).map((token) => ({ ...token, start, end }));
  return { kind: "group", key: "(", text: value, start, end, items: groupTokens(sql, tokens, {}) };
}

/** Walks over the items of one bracket. */
export class Cursor {
  private position = 0;

  constructor(
    readonly sql: string,
    private readonly items: readonly Item[],
    private readonly end: number,
  ) {}

  get done(): boolean {
    return this.position >= this.items.length;
  }

  /** The offset of the next item. */
  get at(): number {
    return this.peek()?.start ?? this.end;
  }

  peek(ahead = 0): Item | undefined {
    return this.items[this.position + ahead];
  }

  key(ahead = 0): string {
    return this.peek(ahead)?.key ?? "";
  }

  rest(): readonly Item[] {
    return this.items.slice(this.position);
  }

  /** The next items are the words of `phrase`. */
  sees(phrase: string): boolean {
    return phrase.split(" ").every((word, ahead) => this.key(ahead) === word);
  }

  /** Takes the first of the phrases that comes next. */
  accept(...phrases: readonly string[]): string | undefined {
    const found = phrases.find((phrase) => this.sees(phrase));
    this.position += found?.split(" ").length ?? 0;
    return found;
  }

  expect(...phrases: readonly string[]): string {
    return this.accept(...phrases) ?? this.fail(phrases.join(" or "));
  }

  take(): Item {
    const item = this.peek() ?? this.fail("more");
    this.position++;
    return item;
  }

  seesName(ahead = 0): boolean {
    const kind = this.peek(ahead)?.kind;
    return kind === "word" || kind === "name";
  }

  name(): string {
    return this.seesName() ? this.take().text : this.fail("a name");
  }

  /** Names with `separator` between them. */
  names(separator: "," | "."): string[] {
    const names = [this.name()];
    while (this.key() === separator && this.seesName(1)) names.push(this.accept(separator) ? this.name() : "");
    return names;
  }

  /** Has `read` read all that is in the next bracket. */
  inside<Result>(read: (inner: Cursor) => Result, key: Group["key"] = "("): Result {
    const group = this.peek();
    if (group?.kind !== "group" || group.key !== key) this.fail(`"${key}"`);
    this.position++;
    const inner = new Cursor(this.sql, group.items, group.end - 1);
    const result = read(inner);
    if (!inner.done) inner.fail(key === "(" ? '")"' : '"]"');
    return result;
  }

  fail(expected: string): never {
    const found = this.peek();
    const what = found === undefined ? "nothing more" : `"${found.text.slice(0, 40)}"`;
    this.refuse(`Syntax error: expected ${expected}, but found ${what}.`, "Write the query in Spark SQL.");
  }

  refuse(problem: string, remedy: string): never {
    throw errorAt(this.sql, this.at, problem, remedy);
  }
}
