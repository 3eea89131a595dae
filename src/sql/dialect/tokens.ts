import { ConfigError } from "../../common/errors.js";
import { formatCount } from "../../common/units.js";

export interface Token {
  /** `word` is a keyword or a bare name, `name` one in backticks, and `parameter` a `:name` marker. */
  readonly kind: "word" | "name" | "string" | "number" | "parameter" | "symbol";
  /** Without quotes, and with escapes resolved. */
  readonly text: string;
  /** A word in upper case, or a symbol. Empty for the other kinds, so that they never pass for a keyword. */
  readonly key: string;
  readonly start: number;
  readonly end: number;
}

const MAX_STATEMENT_LENGTH = 1_000_000;

const BLANK = /(?:\s+|--(?:\\\n|[^\r\n])*)/y;
const NUMBER = /(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?(?:bd|[lsyfd])?(?![\p{L}\p{N}_])/iuy;
const WORD = /[\p{L}\p{N}_]+/uy;
const PARAMETER = /:[a-z_]\w*/iy;
const SYMBOL = /<=>|<>|!=|==|<=|>=|!<|!>|\|\||->|=>|./suy;
const ESCAPE = /\\(?:u([\da-fA-F]{4})|U([\da-fA-F]{8})|([01][0-7]{2})|(.))/gs;
const ESCAPED: Readonly<Record<string, string>> = {
  0: "\0",
  b: "\b",
  n: "\n",
  r: "\r",
  t: "\t",
  Z: "\x1a",
  "%": "\\%",
  _: "\\_",
};
const EXCERPT_RADIUS = 60;

/** Splits Spark SQL into tokens, leaving out blanks and comments. An open quote or comment is `UNFINISHED_SQL`. */
export function tokenize(sql: string, from = 0): Token[] {
  const tokens: Token[] = [];
  for (let start = skipBlanks(sql, from); start < sql.length; ) {
    const token = readToken(sql, start, tokens.at(-1));
    tokens.push(token);
    start = skipBlanks(sql, token.end);
  }
  return tokens;
}

class PlacedError extends ConfigError {}

/** Runs `work`, and adds the place to a refusal that has none yet. */
export function placed<Result>(sql: string, offset: number, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw withPlace(error, sql, offset);
  }
}

export function withPlace(error: unknown, sql: string, offset: number): unknown {
  const lacksPlace = error instanceof ConfigError && !(error instanceof PlacedError);
  return lacksPlace ? errorAt(sql, offset, error.problem, error.remedy, error.code) : error;
}

/** An error that shows the place in the user's text. */
export function errorAt(sql: string, offset: number, problem: string, remedy: string, code = "BAD_SQL"): ConfigError {
  const lines = sql.slice(0, offset).split("\n");
  const before = lines.at(-1) ?? "";
  const lead = before.slice(-EXCERPT_RADIUS).replace(/\s/g, " ");
  const rest = sql.slice(offset, offset + EXCERPT_RADIUS).split(/[\r\n]/, 1)[0];
  const place = `At line ${lines.length}, column ${before.length + 1}:\n  ${lead}${rest}\n  ${" ".repeat(lead.length)}^`;
  return new PlacedError(code, { problem: `${problem} ${place}`, remedy, option: "sql" });
}

export function checkLength(sql: string): void {
  if (sql.length <= MAX_STATEMENT_LENGTH) return;
  throw new ConfigError("BAD_SQL", {
    problem: `The statement is longer than ${formatCount(MAX_STATEMENT_LENGTH, "character")}.`,
    remedy: "Split it, or load its rows from a file.",
    option: "sql",
  });
}

function matchAt(pattern: RegExp, sql: string, start: number): string | undefined {
  pattern.lastIndex = start;
  return pattern.exec(sql)?.[0];
}

function skipBlanks(sql: string, from: number): number {
  for (let position = from; ; ) {
    const blank = matchAt(BLANK, sql, position);
    if (blank !== undefined) position += blank.length;
    else if (sql.startsWith("/*", position)) position = commentEnd(sql, position);
    else return position;
  }
}

function commentEnd(sql: string, start: number): number {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = start;
  let depth = 0;
  for (let mark = marks.exec(sql); mark !== null; mark = marks.exec(sql)) {
    depth += mark[0] === "/*" ? 1 : -1;
    if (depth === 0) return marks.lastIndex;
  }
  throw errorAt(sql, start, "This comment never ends.", "Close it with */.", "UNFINISHED_SQL");
}

function readToken(sql: string, start: number, previous: Token | undefined): Token {
  const plain = (kind: Token["kind"], text: string, key = ""): Token => ({
    kind,
    text,
    key,
    start,
    end: start + text.length,
  });
  if (/^(?:[`'"]|[rR]['"])/.test(sql.slice(start, start + 2))) return readQuoted(sql, start);
  const number = matchAt(NUMBER, sql, start);
  if (number !== undefined) return plain("number", number);
  const word = matchAt(WORD, sql, start);
  if (word !== undefined) return plain("word", word, word.toUpperCase());
  // In STRUCT<a:INT> the colon touches a name.
  const followsName = previous?.end === start && (previous.kind === "word" || previous.kind === "name");
  const parameter = followsName ? undefined : matchAt(PARAMETER, sql, start);
  if (parameter !== undefined) return { ...plain("parameter", parameter), text: parameter.slice(1) };
  const symbol = matchAt(SYMBOL, sql, start) ?? "";
  return plain("symbol", symbol, symbol);
}

function readQuoted(sql: string, start: number): Token {
  const raw = sql[start] === "r" || sql[start] === "R";
  const open = raw ? start + 1 : start;
  const quote = sql[open];
  for (let close = open + 1; close < sql.length; close++) {
    if (quote === "`" ? sql.startsWith("``", close) : sql[close] === "\\" && !raw) close++;
    else if (sql[close] === quote) {
      const inner = sql.slice(open + 1, close);
      const text = quote === "`" ? inner.replaceAll("``", "`") : raw ? inner : resolveEscapes(inner);
      return { kind: quote === "`" ? "name" : "string", text, key: "", start, end: close + 1 };
    }
  }
  throw errorAt(sql, start, "This quote is never closed.", `Close it with ${quote}.`, "UNFINISHED_SQL");
}

function resolveEscapes(text: string): string {
  const resolved = text.replace(ESCAPE, (_, short?: string, long?: string, octal?: string, other = "") => {
    const code = octal === undefined ? Number.parseInt(short ?? long ?? "", 16) : Number.parseInt(octal, 8);
    if (Number.isNaN(code)) return ESCAPED[other] ?? other;
    return code > 0x10ffff ? "?" : String.fromCodePoint(code);
  });
  // Java writes half of a surrogate pair as a question mark.
  return resolved.replace(/\p{Surrogate}/gu, "?");
}
