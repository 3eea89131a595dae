import type { Connection } from "../database.js";
import type { DataType } from "../types.js";
import type { Expr } from "./expression.js";

/** What a function's `build` may ask of the analysis. It turns a call down with `refuse`. */
export interface Call {
  /** In lower case, as the user wrote it: one definition may have several names. */
  readonly name: string;
  readonly timeZone: string;
  /** Spark's `CAST`. */
  cast(value: Expr, type: DataType): Expr;
  /** Spark's implicit cast of an argument. Refuses where Spark would. */
  coerce(value: Expr, type: DataType): Expr;
  /** Casts all to their common type, as `coalesce` does; with `strings: false` as `greatest` does. Refuses if none. */
  unify(values: readonly Expr[], options?: { readonly strings?: boolean }): Expr[];
  /** A binary operator with Spark's coercion and overflow: `+ - * / % div = <> < <= > >= <=>`. */
  operator(operator: string, left: Expr, right: Expr): Expr;
  /** Another scalar function of the tables. */
  invoke(name: string, ...args: Expr[]): Expr;
  /** Has `prepare` awaited before the translation is returned, once however often it is asked for. */
  needs(prepare: (connection: Connection) => Promise<void>): void;
}

export interface AggregateOptions {
  readonly distinct?: boolean;
  /** SQL of a condition that rows must meet, beside the user's FILTER. */
  readonly filter?: string;
  /** SQL of an ORDER BY list inside the call. */
  readonly orderBy?: string;
  /** Passes over rows whose first argument is NULL. */
  readonly ignoreNulls?: boolean;
  /** See `Aggregation.summarise`. */
  readonly summarise?: (list: string) => string;
}

export interface AggregateCall extends Call {
  readonly distinct: boolean;
  /** The user wrote OVER. */
  readonly windowed: boolean;
  /** The user wrote IGNORE NULLS. */
  readonly ignoreNulls: boolean;
  /**
   * One of DuckDB's aggregates over SQL arguments, with the user's DISTINCT, FILTER and OVER applied. Returns short SQL
   * for its result. Streams keep state for each, so prefer those that merge: count, sum, min, max, list, arg_max….
   */
  aggregate(name: string, args: readonly string[], options?: AggregateOptions): string;
}

export interface WindowCall extends Call {
  readonly ignoreNulls: boolean;
  /** One of DuckDB's window functions over the user's window, with IGNORE NULLS if asked. Returns short SQL. */
  over(name: string, args: readonly string[], options?: { readonly ignoreNulls?: boolean }): string;
}

export interface Lambda {
  /** How many parameters the user gave it. */
  readonly arity: number;
  /** Analyses the body with the parameters standing for these: `variable`s, or short SQL over them. May be repeated. */
  apply(...parameters: Expr[]): Expr;
}

export interface Generator {
  /** An array. Each element makes a row; an empty or NULL one makes none. */
  readonly list: Expr;
  /** The columns under their default names. `position` is an INT from 0. Both are NULL in the row that OUTER adds. */
  columns(element: Expr, position: Expr): readonly (Expr & { readonly name: string })[];
  /** As in `explode_outer`. */
  readonly outer?: boolean;
}

interface Described {
  /** In lower case. The others are synonyms of the first. */
  readonly names: readonly string[];
  /** The least and the most arguments. The analysis checks it, so `build` may take that many for granted. */
  readonly arity: readonly [least: number, most: number];
  /** The parameters for the docs and for errors, such as `str, pos[, len]`. */
  readonly signature: string;
}

export interface ScalarFunction extends Described {
  readonly kind: "scalar";
  build(call: Call, ...args: Expr[]): Expr;
}

export interface AggregateFunction extends Described {
  readonly kind: "aggregate";
  /** `count(*)` arrives as `count(1)`. The result may mention the arguments only inside `call.aggregate`. */
  build(call: AggregateCall, ...args: Expr[]): Expr;
}

export interface WindowFunction extends Described {
  readonly kind: "window";
  build(call: WindowCall, ...args: Expr[]): Expr;
}

export interface HigherOrderFunction extends Described {
  readonly kind: "higherOrder";
  /** The arguments before the first lambda, and the lambdas. `arity` counts both. */
  build(call: Call, args: readonly Expr[], lambdas: readonly Lambda[]): Expr;
}

export interface GeneratorFunction extends Described {
  readonly kind: "generator";
  build(call: Call, ...args: Expr[]): Generator;
}

export type FunctionDefinition =
  ScalarFunction | AggregateFunction | WindowFunction | HigherOrderFunction | GeneratorFunction;
