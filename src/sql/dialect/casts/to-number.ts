import { bitsOf, fitDecimal, fitsInteger, integerRange, readDecimal, wrapInteger } from "../../numbers.js";
import { type DataType, duckdbType, isIntegral } from "../../types.js";
import { asDecimal, type DecimalType, isFloating } from "../coercion.js";
import { BIGINT, bind, DOUBLE, type Expr, INT, integerLiteral, nullOf, STRING } from "../expression.js";
import { floatingLiteral, literalFromText } from "../literals.js";
import { fromString } from "./from-string.js";

/** From one number to another. With `strict`, what does not fit is NULL instead of being cut. */
export function toNumber(value: Expr, to: DataType, strict: boolean): Expr {
  return fromConstant(value, to) ?? { sql: convert(value, to, strict), type: to };
}

function fromConstant({ value, type }: Expr, to: DataType): Expr | undefined {
  if (value === undefined) return undefined;
  if (to.kind === "double") return floatingLiteral(Number(value), to);
  const exact = isFloating(type) ? undefined : readDecimal(String(value));
  if (exact === undefined) return undefined;
  if (to.kind === "decimal") {
    const text = fitDecimal(exact, to.precision, to.scale);
    return text === undefined ? nullOf(to) : literalFromText(text, to);
  }
  const fits = isIntegral(to) && exact.scale === 0 && fitsInteger(exact.digits, to);
  return fits ? integerLiteral(exact.digits, to) : undefined;
}

function convert(value: Expr, to: DataType, strict: boolean): string {
  if (to.kind === "decimal") return toDecimal(value, to);
  if (isFloating(to)) return toFloating(value, to);
  const { sql, type } = value;
  if (isIntegral(type) && bitsOf(type) <= bitsOf(to)) return `CAST(${sql} AS ${duckdbType(to)})`;
  // Java compares with the largest BIGINT as a double, which is one too large.
  if (strict && isFloating(type) && to.kind === "bigint")
    return bind([value], (x) => `CASE WHEN abs(${x.sql}) <= 9223372036854775808e0 THEN ${saturate(x)} END`);
  if (strict) return `TRY_CAST(${isIntegral(type) ? sql : `trunc(${sql})`} AS ${duckdbType(to)})`;
  if (isIntegral(type)) return wrapInteger(sql, to);
  if (type.kind === "decimal") {
    const fits = type.precision - type.scale < asDecimal(to).precision - (to.kind === "bigint" ? 1 : 0);
    return fits ? `CAST(trunc(${sql}) AS ${duckdbType(to)})` : wrapInteger(`CAST(trunc(${sql}) AS HUGEINT)`, to);
  }
  return bitsOf(to) < 32 ? wrapInteger(saturate(value, INT), to) : saturate(value, to);
}

/** As Java turns a floating number into an integer: NaN is 0, and what is too large is the largest. */
export function saturate(value: Expr, to: DataType = BIGINT): string {
  const [least, most] = integerRange(to);
  const bounded = bind([value], ({ sql }) => {
    const beyond = `CASE WHEN isnan(${sql}) THEN 0 WHEN ${sql} > 0 THEN ${most} WHEN ${sql} < 0 THEN ${least} END`;
    return `coalesce(TRY_CAST(trunc(CAST(${sql} AS DOUBLE)) AS ${duckdbType(to)}), ${beyond})`;
  });
  return `CAST(${bounded} AS ${duckdbType(to)})`;
}

function toFloating(value: Expr, to: DataType): string {
  const { sql, type } = value;
  const native = (of: string): string => `CAST(${of} AS ${duckdbType(to)})`;
  if (type.kind === "double") {
    return bind([value], (x) => `coalesce(TRY_CAST(${x.sql} AS FLOAT), ${native(`${x.sql} * CAST('inf' AS DOUBLE)`)})`);
  }
  // DuckDB divides the digits by a power of ten, which rounds twice unless both are exact.
  const inexact = type.kind === "decimal" && type.precision > (to.kind === "double" ? 15 : 7);
  return native(inexact ? `CAST(${sql} AS VARCHAR)` : sql);
}

function toDecimal(value: Expr, to: DecimalType): string {
  if (!isFloating(value.type)) return `TRY_CAST(${value.sql} AS ${duckdbType(to)})`;
  // Spark rounds the shortest digits of the double, not its binary value.
  const digits = { ...value, value: undefined, sql: `CAST(CAST(${value.sql} AS ${duckdbType(DOUBLE)}) AS VARCHAR)` };
  return fromString({ ...digits, type: STRING }, to, "UTC", false).sql;
}
