import { ConfigError } from "../../common/errors.js";
import { errorAt, type Token, tokenize } from "../dialect/tokens.js";

/** Walks the tokens of one statement. */
export class Cursor {
  private readonly tokens: readonly Token[];
  private position = 0;

  constructor(readonly text: string) {
    this.tokens = tokenize(text);
  }

  get next(): Token | undefined {
    return this.tokens[this.position];
  }

  /** Where the rest of the text begins. */
  get offset(): number {
    return this.next?.start ?? this.text.length;
  }

  peek(ahead: number): Token | undefined {
    return this.tokens[this.position + ahead];
  }

  /** Takes these keywords or symbols, if they all come next. */
  accept(...keys: string[]): boolean {
    if (!keys.every((key, ahead) => this.peek(ahead)?.key === key)) return false;
    this.position += keys.length;
    return true;
  }

  expect(...keys: string[]): void {
    if (!this.accept(...keys)) throw this.expected(keys.join(" "));
  }

  take(what: string, ...kinds: Token["kind"][]): Token {
    const token = this.next;
    if (token === undefined || !kinds.includes(token.kind)) throw this.expected(what);
    this.position++;
    return token;
  }

  /** A name with dots, as its parts. */
  name(what: string): string[] {
    const parts: string[] = [];
    do parts.push(this.take(what, "word", "name").text);
    while (this.accept("."));
    return parts;
  }

  /** The text between a pair of parentheses, if one comes next. */
  parenthesized(): string | undefined {
    const open = this.next;
    if (open === undefined || !this.accept("(")) return undefined;
    for (let depth = 1; this.next !== undefined; this.position++) {
      depth += Number(this.next.key === "(") - Number(this.next.key === ")");
      if (depth === 0) return this.text.slice(open.end, this.take(")", "symbol").start);
    }
    throw this.expected(")");
  }

  end(): void {
    if (this.next !== undefined) throw this.expected("the end of the statement");
  }

  expected(what: string): ConfigError {
    return this.refuse(`Expected ${what}.`, "docs/sql-statements.md lists the statements and their forms.");
  }

  refuse(problem: string, remedy: string): ConfigError {
    return errorAt(this.text, this.offset, problem, remedy);
  }
}

/** Whether a text may hold a credential, and so must be neither quoted nor stored. */
export function mayHoldSecret(text: string): boolean {
  return /\b(OPTIONS|SET)\b/i.test(text) && /password|secret|token|jaas|auth|header|\.key\b|:\/\/[^/\s]*@/i.test(text);
}

/** Cuts the quoted SQL from an error about such a text. */
export function withoutSecrets(error: unknown, text: string): unknown {
  if (!(error instanceof ConfigError) || !mayHoldSecret(text)) return error;
  const problem = error.problem.replace(/(At line \d+, column \d+):\n.*\n *\^/, "$1.");
  return new ConfigError(error.code, { problem, remedy: error.remedy, option: error.option });
}
