import { Refusal } from "../refusal.js";
import type { Flavor } from "../settings.js";
import { functionName } from "../storage/functions.js";
import { identifier, literal, storedType } from "../storage/types.js";
import { parseType } from "./parse-type.js";
import { Cursor, is, isName, sourceOf, split, type Token } from "./tokens.js";

/** What names mean where the SQL is used. */
export interface Scope {
  readonly flavor: Flavor;
  /** The subquery behind a table's name. Without it, queries are refused. */
  readonly table?: (path: readonly string[], tablets?: readonly number[]) => string;
  /** The value of `@@name` or of a function such as `database()`. */
  readonly constant?: (name: string) => string | number | null | undefined;
  /** Whether a column of this name is a BITMAP or an HLL. */
  readonly isSketch?: (column: string) => boolean;
  /** Whether this name is a field of a load that is still text. */
  readonly isText?: (name: string) => boolean;
  /** In which `from_unixtime` and `unix_timestamp` work. */
  readonly timeZone?: string;
}

const SET_OPERATORS = ["UNION", "EXCEPT", "INTERSECT"];
const CLAUSES = ["WHERE", "GROUP BY", "HAVING", "ORDER BY", "LIMIT", "QUALIFY", ...SET_OPERATORS];
const AFTER_TABLE = [...CLAUSES, ..."ON USING JOIN LEFT RIGHT FULL INNER CROSS NATURAL".split(" ")];
const SYMBOLS: Readonly<Record<string, string>> = {
  "<=>": "IS NOT DISTINCT FROM",
  "&&": "AND",
  "||": "OR",
  "!": "NOT",
};
/** Column names that the warehouses take bare and DuckDB does not. */
const RESERVED_BY_DUCKDB = new Set("AT DO ONLY USER VARIADIC PLACING SYMMETRIC LAMBDA ANALYSE RETURNING".split(" "));
const ARITHMETIC = ["+", "-", "*", "/", "%"];
const COMPARISONS = ["=", "<>", "!=", "<", "<=", ">", ">=", "BETWEEN"];
const DATE_FORMATS: Readonly<Record<string, string>> = { "%i": "%M", "%s": "%S", "%M": "%B", "%T": "%H:%M:%S" };

/** Turns a query or an expression of the warehouses' MySQL-like SQL into DuckDB's, token by token. */
export function translate(tokens: readonly Token[], scope: Scope, aliases: readonly string[] = []): string {
  return new Translator(new Cursor(tokens), scope, [...aliases]).all();
}

class Translator {
  private inFrom = false;

  /** `aliases` are the names that WITH has defined. */
  constructor(
    private readonly cursor: Cursor,
    private readonly scope: Scope,
    private readonly aliases: string[],
  ) {}

  all(): string {
    const pieces: string[] = [];
    while (!this.cursor.done) pieces.push(this.clause() ?? this.term());
    return pieces.join(" ");
  }

  private inner(tokens: readonly Token[]): string {
    return translate(tokens, this.scope, this.aliases);
  }

  private clause(): string | undefined {
    const { cursor } = this;
    if (cursor.peek()?.kind !== "word" && !cursor.sees(",")) return undefined;
    if (cursor.accept("SELECT")) return `SELECT ${cursor.accept("DISTINCT", "ALL") ?? ""} ${this.selectList()}`;
    if (cursor.accept("FROM DUAL")) return "";
    const joiner = cursor.accept("FROM", "JOIN") ?? (this.inFrom ? cursor.accept(",") : undefined);
    if (joiner) {
      this.inFrom = true;
      return `${joiner} ${this.tableReference()}`;
    }
    const keyword = cursor.accept(...CLAUSES);
    if (keyword === undefined) return cursor.accept("DISTINCT FROM");
    this.inFrom = false;
    if (keyword !== "LIMIT" || !is(cursor.peek(1), ",")) return keyword;
    const offset = cursor.integer();
    cursor.expect(",");
    return `LIMIT ${cursor.integer()} OFFSET ${offset}`;
  }

  /** An expression without an alias is named by its text, not by its translation. */
  private selectList(): string {
    const items = split(this.cursor.until("FROM", ...CLAUSES), ",").map((item) => {
      const [last, before] = [item.at(-1), item.at(-2)];
      if (last?.kind === "string" && is(before, "AS")) return this.inner(item.slice(0, -1)) + identifier(last.value);
      const isColumn = item.every((token) => (isName(token) && token.value[0] !== "@") || is(token, "."));
      const followsValue = before !== undefined && (before.kind !== "symbol" || ")]".includes(before.value));
      const hasAlias = isName(last) && followsValue && !["END", "NULL", "TRUE", "FALSE"].some((word) => is(last, word));
      if (isColumn || hasAlias || is(last, "*")) return this.inner(item);
      const title = sourceOf(item).replaceAll("`", "").slice(0, 256);
      return `${this.inner(item)} AS ${identifier(title.replace(/^\w+\(/, (call) => call.toLowerCase()))}`;
    });
    return items.join(", ");
  }

  private tableReference(): string {
    const { cursor, scope } = this;
    if (scope.table === undefined) throw new Refusal("A subquery is not allowed here.");
    if (cursor.accept("TABLE")) return this.inner(cursor.group());
    if (["(", "UNNEST (", "GENERATE_SERIES ("].some((phrase) => cursor.sees(phrase))) return this.term();
    const path = cursor.path();
    const name = identifier(path.at(-1) ?? "");
    if (path.length === 1 && this.aliases.includes(path.join())) return name;
    const tablets =
      cursor.sees("TABLET (") && cursor.accept("TABLET") ? cursor.list(() => cursor.integer()) : undefined;
    const hasAlias = isName(cursor.peek()) && !AFTER_TABLE.some((phrase) => cursor.sees(phrase));
    return `${scope.table(path, tablets)} ${hasAlias ? "" : `AS ${name}`}`;
  }

  private term(): string {
    const { cursor } = this;
    if (cursor.sees("(")) return `(${this.inner(cursor.group())})`;
    if (this.seesTextAsNumber()) return `TRY_CAST(${identifier(cursor.name())} AS DOUBLE)`;
    const token = cursor.next();
    if (token.kind === "string") return literal(token.value);
    if (token.kind === "number") return token.value;
    if (token.kind === "symbol") return this.symbol(token.value);
    if (cursor.sees("AS (")) this.aliases.push(token.value);
    return token.kind === "name" ? identifier(token.value) : this.word(token.value);
  }

  /** The servers read text as a number where it is calculated with or compared to one. DuckDB refuses to. */
  private seesTextAsNumber(): boolean {
    const { cursor, scope } = this;
    const token = cursor.peek();
    if (!token || !isName(token) || is(cursor.peek(1), "(") || !scope.isText?.(token.value)) return false;
    return [-1, 1].some((side) => {
      const isBeside = (operator: string): boolean => is(cursor.peek(side), operator);
      const other = cursor.peek(2 * side);
      return ARITHMETIC.some(isBeside) || (COMPARISONS.some(isBeside) && (other?.kind === "number" || is(other, "-")));
    });
  }

  private symbol(symbol: string): string {
    if (symbol === ";") throw new Refusal("Syntax error near ';'.");
    if (symbol !== "[" && symbol !== "{") return SYMBOLS[symbol] ?? symbol;
    const inside = this.inner(this.cursor.until());
    return `${symbol}${inside}${this.cursor.expect(symbol === "[" ? "]" : "}")}`;
  }

  private word(word: string): string {
    const { cursor, scope } = this;
    const upper = word.toUpperCase();
    if (word.startsWith("@@")) {
      const name = cursor.accept(".") ? cursor.name() : word.slice(2);
      const value = scope.constant?.(`@@${name.toLowerCase()}`);
      if (value === undefined) throw new Refusal(`Unknown system variable '${name}'`);
      return literal(value);
    }
    if (upper === "X" && cursor.peek()?.kind === "string") return `from_hex(${literal(cursor.string())})`;
    if (upper === "LIKE" && cursor.peek()?.kind === "string" && !is(cursor.peek(1), "ESCAPE")) {
      return `LIKE ${literal(cursor.string())} ESCAPE '\\'`;
    }
    if (upper === "CURRENT_TIMESTAMP") return `sandbox_now(${cursor.sees("(") ? this.inner(cursor.group()) : ""})`;
    if (cursor.sees("(")) return this.call(word, cursor.group());
    return RESERVED_BY_DUCKDB.has(upper) ? identifier(word) : word;
  }

  private call(name: string, inside: readonly Token[]): string {
    const lower = name.toLowerCase();
    const constant = inside.length === 0 ? this.scope.constant?.(lower) : undefined;
    if (constant !== undefined) return literal(constant);
    const parts = (separator: string): string[] => split(inside, separator).map((part) => this.inner(part));
    const zone = this.scope.timeZone ?? "Asia/Shanghai";
    switch (lower) {
      case "cast":
        return this.cast(new Cursor(inside));
      case "count": {
        const sketch = is(inside[0], "DISTINCT") && this.scope.isSketch?.(inside.at(-1)?.value ?? "");
        return sketch ? `sandbox_bitmap_union_count(${this.inner(inside.slice(1))})` : `count(${this.inner(inside)})`;
      }
      case "extract":
      case "trim":
        return `${name}(${parts("FROM").join(" FROM ")})`;
      case "array":
        return `[${this.inner(inside)}]`;
      case "map":
      case "named_struct": {
        const pairs = inside.length === 0 ? [] : parts(",").map((part, index) => part + (index % 2 ? "," : ":"));
        return `${lower === "map" ? "MAP" : ""} {${pairs.join(" ")}}`;
      }
      case "from_unixtime":
        return wallClock(`trunc(TRY_CAST(${this.inner(inside)} AS DOUBLE))`, zone);
      case "unix_timestamp":
        return `(${inside.length ? epochSeconds(`(${this.inner(inside)})::TIMESTAMP`, zone) : "epoch(now())"})::BIGINT`;
      case "date_format":
      case "str_to_date": {
        const [value, format = ""] = parts(",");
        const pattern = format.replace(/%./g, (code) => DATE_FORMATS[code] ?? code);
        return lower === "date_format"
          ? `strftime((${value})::TIMESTAMP, ${pattern})`
          : `try_strptime(${value}, ${pattern})`;
      }
      default:
        return `${functionName(name)}(${this.inner(inside)})`;
    }
  }

  /** A cast that fails gives NULL. */
  private cast(cursor: Cursor): string {
    const value = this.inner(cursor.until("AS"));
    cursor.expect("AS");
    const type = parseType(cursor, this.scope.flavor);
    cursor.end();
    return `TRY_CAST(${value} AS ${storedType(type)})`;
  }
}

/** DuckDB knows zones only by name. */
function offsetSeconds(zone: string): number | undefined {
  const [, sign, hours, minutes] = /^([+-])(\d\d?):(\d\d)$/.exec(zone) ?? [];
  return sign === undefined ? undefined : Number(`${sign}60`) * (Number(hours) * 60 + Number(minutes));
}

function wallClock(seconds: string, zone: string): string {
  const offset = offsetSeconds(zone);
  return `timezone(${literal(offset === undefined ? zone : "UTC")}, to_timestamp(${seconds} + ${offset ?? 0}))`;
}

function epochSeconds(moment: string, zone: string): string {
  const offset = offsetSeconds(zone);
  return `epoch(timezone(${literal(offset === undefined ? zone : "UTC")}, ${moment})) - (${offset ?? 0})`;
}
