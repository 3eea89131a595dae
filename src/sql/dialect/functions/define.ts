import { formatType } from "../../ddl.js";
import { once } from "../../once.js";
import { quoteText } from "../../quote.js";
import type { DataType } from "../../types.js";
import type {
  AggregateFunction,
  Call,
  GeneratorFunction,
  HigherOrderFunction,
  ScalarFunction,
  WindowFunction,
} from "../definition.js";
import { bind, type Expr, failure, INT, retyped, STRING } from "../expression.js";
import { refuse } from "../refusal.js";

/** The ways to write a row of a function table. `names` are separated by spaces; the arity comes from `signature`. */

function described(names: string, signature: string): Pick<ScalarFunction, "names" | "arity" | "signature"> {
  const count = (text: string): number => text.replace(/\([^)]*\) ->/g, "").match(/\w[^,[\]]*/g)?.length ?? 0;
  const least = count(signature.split("[", 1)[0] ?? "");
  const most = signature.includes("...") ? Number.POSITIVE_INFINITY : count(signature);
  return { names: names.split(" "), arity: [least, most], signature };
}

/** DuckDB forgets the type of a call that it folds to NULL. */
function pinned(result: Expr): Expr {
  const isSure = result.value !== undefined || result.shape !== undefined || /^(CAST|struct_pack)\(/.test(result.sql);
  return isSure ? result : { ...result, ...retyped(result.sql, result.type) };
}

export function scalar(names: string, signature: string, build: ScalarFunction["build"]): ScalarFunction {
  return { kind: "scalar", ...described(names, signature), build: (call, ...args) => pinned(build(call, ...args)) };
}

export function aggregate(names: string, signature: string, build: AggregateFunction["build"]): AggregateFunction {
  return { kind: "aggregate", ...described(names, signature), build };
}

export function analytic(names: string, signature: string, build: WindowFunction["build"]): WindowFunction {
  return { kind: "window", ...described(names, signature), build };
}

export function higherOrder(
  names: string,
  signature: string,
  build: HigherOrderFunction["build"],
): HigherOrderFunction {
  return { kind: "higherOrder", ...described(names, signature), build: (...args) => pinned(build(...args)) };
}

export function generator(names: string, signature: string, build: GeneratorFunction["build"]): GeneratorFunction {
  return { kind: "generator", ...described(names, signature), build };
}

/** A function of fixed types. `body` gets the SQL of the arguments that were given, cast as Spark casts them. */
export function simple(
  names: string,
  signature: string,
  [parameters, result]: readonly [readonly DataType[], DataType],
  body: (...sql: string[]) => string,
): ScalarFunction {
  return scalar(names, signature, (call, ...args) => {
    const values = args.map((arg, index) => call.coerce(arg, parameters[index] ?? arg.type));
    return compute(values, result, body);
  });
}

/** A function of Spark's that has no exact counterpart here. */
export function unsupported(names: string, remedy: string): ScalarFunction {
  return scalar(names, "[...]", (call) => refuse(`The function ${call.name} is not supported.`, remedy));
}

/** An expression of `type` from SQL that may mention each argument many times. */
export function compute(args: readonly Expr[], type: DataType, body: (...sql: string[]) => string): Expr {
  const draft = body(...args.map((_, index) => `__argument${index}_`));
  const repeated = args.filter((_, index) => draft.split(`__argument${index}_`).length > 2);
  const sql = bind(repeated, (...named) => body(...args.map((arg) => (named[repeated.indexOf(arg)] ?? arg).sql)));
  return retyped(sql, type);
}

/**
 * As `compute`, with each argument evaluated beforehand. Needed where the body mentions one inside a lambda, which
 * allows no subquery, or inside `try`, which would hide the argument's own failure.
 */
export function computeAfter(args: readonly Expr[], type: DataType, body: (...sql: string[]) => string): Expr {
  const from = ([first, ...rest]: readonly Expr[], named: readonly string[]): string => {
    if (first === undefined) return body(...named);
    const next = (sql: string): string => from(rest, [...named, sql]);
    return first.value === undefined ? once(first.sql, next) : next(first.sql);
  };
  return retyped(from(args, []), type);
}

/** NULL when one of `operands` is, for DuckDB's functions that would pass over a NULL. */
export function unlessNull(operands: readonly string[], sql: string): string {
  return `CASE WHEN ${operands.map((operand) => `${operand} IS NOT NULL`).join(" AND ")} THEN ${sql} END`;
}

/** SQL that fails the row. */
export function fail(message: string): string {
  return failure(quoteText(message));
}

export function asText(sql: string): string {
  return `CAST(${sql} AS VARCHAR)`;
}

export function wrongType(call: Call, value: Expr, wanted: string): never {
  return refuse(
    `${call.name} takes ${wanted}, not ${formatType(value.type)}.`,
    "Cast the argument, or use another function.",
  );
}

/** For the arguments that Spark does not cast. An untyped NULL passes. */
export function exactly(call: Call, value: Expr, type: DataType): Expr {
  return value.type.kind === type.kind || value.type.kind === "void"
    ? call.cast(value, type)
    : wrongType(call, value, formatType(type));
}

/** An INT where Spark takes nothing wider. */
export function narrowInteger(call: Call, value: Expr): Expr {
  return /^(tinyint|smallint|int|void)$/.test(value.type.kind)
    ? call.cast(value, INT)
    : wrongType(call, value, "an INT");
}

/** The value of an argument that must be a constant text; null for NULL. */
export function constantText(call: Call, arg: Expr, what: string): string | null {
  const value = typeof arg.value === "string" || arg.value === null ? arg.value : call.coerce(arg, STRING).value;
  if (typeof value === "string" || value === null) return value;
  return refuse(`The ${what} of ${call.name} must be a constant.`, "Write it as one string in quotes.");
}

export function constantInteger(call: Call, arg: Expr, what: string): number | null {
  call.coerce(arg, INT);
  if (arg.value === null) return null;
  const value = typeof arg.value === "object" ? Number.NaN : Math.trunc(Number(arg.value));
  return Number.isNaN(value)
    ? refuse(`The ${what} of ${call.name} must be a constant.`, "Write a whole number.")
    : value;
}

export function constantFlag(call: Call, arg: Expr | undefined, what: string, byDefault: boolean): boolean {
  if (arg === undefined) return byDefault;
  if (typeof arg.value === "boolean") return arg.value;
  return refuse(`The ${what} of ${call.name} must be a constant.`, "Write true or false.");
}

/** The most elements or characters that one call may make out of nothing, as `repeat` and `sequence` do. */
export const MAX_GENERATED = 10_000_000;

export function withinLimit(size: string, sql: string): string {
  return `CASE WHEN ${size} > ${MAX_GENERATED} THEN ${fail(`A function would make more than ${MAX_GENERATED} elements or characters.`)} ELSE ${sql} END`;
}
