import { quoteText } from "../quote.js";
import { type DataType, duckdbType, type Field } from "../types.js";

/**
 * A value known at translation. BIGINT is a `bigint` and other numbers are `number`s, except that a DECIMAL is its
 * digits as text. An array is an array, a map a `Map`. Dates and timestamps are their text; intervals are `Interval`s.
 */
export type Value = null | boolean | number | bigint | string | Interval | readonly Value[] | ReadonlyMap<Value, Value>;

export interface Interval {
  readonly months: number;
  readonly days: number;
  readonly micros: bigint;
}

export type Comparison = "=" | "<>" | "<" | "<=" | ">" | ">=" | "<=>";

/** What is kept of an expression's structure, for those who push filters down or keep state. */
export type Shape =
  | { readonly kind: "column"; readonly id: number }
  | { readonly kind: "field"; readonly of: Expr; readonly name: string }
  | { readonly kind: "cast"; readonly of: Expr }
  /** Both sides have been brought to one type, unless both are integers or decimals. */
  | { readonly kind: "compare"; readonly operator: Comparison; readonly left: Expr; readonly right: Expr }
  | { readonly kind: "arithmetic"; readonly operator: string; readonly left: Expr; readonly right: Expr }
  | { readonly kind: "and" | "or"; readonly operands: readonly Expr[] }
  | { readonly kind: "not" | "isNull"; readonly of: Expr }
  | { readonly kind: "in"; readonly of: Expr; readonly list: readonly Expr[] }
  /** Case-sensitive, with a backslash as the escape character. */
  | { readonly kind: "like"; readonly of: Expr; readonly pattern: string };

/** An analysed expression. */
export interface Expr {
  /** DuckDB SQL of exactly `duckdbType(type)`. It is safe as an operand: an operator brings its own parentheses. */
  readonly sql: string;
  readonly type: DataType;
  /** Set for a constant; `null` is SQL's NULL. */
  readonly value?: Value;
  /** The alias, or the name of the column or field, where `struct(…)` would use one. */
  readonly name?: string;
  /** Two evaluations may differ, as with `rand()`. A call inherits this from its arguments. */
  readonly volatile?: boolean;
  readonly shape?: Shape;
}

export const VOID: DataType = { kind: "void" };
export const BOOLEAN: DataType = { kind: "boolean" };
export const TINYINT: DataType = { kind: "tinyint" };
export const SMALLINT: DataType = { kind: "smallint" };
export const INT: DataType = { kind: "int" };
export const BIGINT: DataType = { kind: "bigint" };
export const FLOAT: DataType = { kind: "float" };
export const DOUBLE: DataType = { kind: "double" };
export const STRING: DataType = { kind: "string" };
export const BINARY: DataType = { kind: "binary" };
export const DATE: DataType = { kind: "date" };
export const TIMESTAMP: DataType = { kind: "timestamp" };
export const TIMESTAMP_NTZ: DataType = { kind: "timestamp_ntz" };

export const decimalType = (precision: number, scale: number): DataType => ({ kind: "decimal", precision, scale });
export const arrayType = (element: DataType): DataType => ({ kind: "array", element });
export const mapType = (key: DataType, value: DataType): DataType => ({ kind: "map", key, value });

/** For SQL that already has the DuckDB type of `type`. */
export function typed(sql: string, type: DataType): Expr {
  return { sql, type };
}

/** For SQL whose value fits `type`, but whose DuckDB type may differ, as with `length`, which gives a BIGINT. */
export function retyped(sql: string, type: DataType): Expr {
  return { sql: `CAST(${sql} AS ${duckdbType(type)})`, type };
}

export function nullOf(type: DataType): Expr {
  return { ...retyped("NULL", type), value: null };
}

export function textLiteral(value: string): Expr {
  return { sql: quoteText(value), type: STRING, value };
}

export function booleanLiteral(value: boolean): Expr {
  return { sql: String(value), type: BOOLEAN, value };
}

export function integerLiteral(value: number | bigint, type: DataType = INT): Expr {
  const sql = type.kind === "int" && value >= 0 ? String(value) : retyped(String(value), type).sql;
  return { sql, type, value: type.kind === "bigint" ? BigInt(value) : Number(value) };
}

/** SQL that fails the row, which in a stream makes it a dead letter. `message` is SQL too. */
export function failure(message: string): string {
  return `error(${message})`;
}

/** SQL up to this length is cheaper to repeat than to bind. */
const MAX_REPEATED_LENGTH = 400;

let variables = 0;

/** A fresh name for the parameter of a DuckDB lambda: `list_transform(xs, lambda ${x.sql}: …)`. */
export function variable(type: DataType): Expr {
  return { sql: `_v${++variables}`, type };
}

/**
 * Lets `body` mention its arguments several times. A long or volatile one is evaluated once and named, so that nested
 * calls do not grow exponentially; it is then evaluated even where the body would not reach it.
 */
export function bind<const Arguments extends readonly Expr[]>(
  args: Arguments,
  body: (...args: { [Index in keyof Arguments]: Expr }) => string,
): string {
  const named = args.map((arg) =>
    arg.value === undefined && (arg.volatile || arg.sql.length > MAX_REPEATED_LENGTH) ? variable(arg.type) : arg,
  );
  return args.reduceRight(
    (sql, arg, index) =>
      named[index] === arg ? sql : `list_transform([${arg.sql}], lambda ${named[index]?.sql}: ${sql})[1]`,
    body(...(named as { [Index in keyof Arguments]: Expr })),
  );
}

export function fieldOf(struct: Expr, { name, type }: Field): Expr {
  const sql = `struct_extract(${struct.sql}, ${quoteText(name)})`;
  return { sql, type, name, volatile: struct.volatile, shape: { kind: "field", of: struct, name } };
}
