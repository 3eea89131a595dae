import { type Decimal, fitDecimal, readDecimal, shiftDigits } from "../numbers.js";
import { scripted } from "../scripted.js";
import { type DataType, duckdbType } from "../types.js";
import { asDecimal, type DecimalType, MAX_PRECISION } from "./coercion.js";
import { bind, decimalType, type Expr, typed } from "./expression.js";

const LEAST_KEPT_SCALE = 6;

/** For the rows whose exact intermediate result needs more than DuckDB's 38 digits. */
const wideArithmetic = scripted("decimal_arithmetic", (operator, left, right, precision, scale) => {
  const [a, b] = [readDecimal(left), readDecimal(right)];
  const exact = a && b && calculate(operator, a, b, Number(scale));
  return exact && fitDecimal(exact, Number(precision), Number(scale));
});

/** `+ - * / %` over two decimals or integers, with Spark's result type. An overflow is NULL. */
export function decimalArithmetic(operator: string, left: Expr, right: Expr): Expr {
  const [a, b] = [asDecimal(left.type), asDecimal(right.type)];
  const scale = Math.max(a.scale, b.scale);
  const wholeDigits = [a.precision - a.scale, b.precision - b.scale];
  if (operator === "/") {
    const finer = Math.max(LEAST_KEPT_SCALE, a.scale + b.precision + 1);
    return divideDecimals(left, right, adjusted(a.precision - a.scale + b.scale + finer, finer));
  }
  if (operator === "*") return multiply(left, right, adjusted(a.precision + b.precision + 1, a.scale + b.scale));
  const needed = Math.max(...wholeDigits) + scale + 1;
  const type = adjusted(operator === "%" ? Math.min(...wholeDigits) + scale : needed, scale);
  const working = `DECIMAL(${Math.min(needed, MAX_PRECISION)},${scale})`;
  const native = (x: string, y: string): string => `CAST(${x} AS ${working}) ${operator} CAST(${y} AS ${working})`;
  const size = (x: string, y: string): string => `${magnitude(x)} + ${magnitude(y)}`;
  return guarded({ operator, type, native, size, needed, scale }, left, right);
}

/** The exact quotient, rounded half up to `type`. NULL for a divisor of zero and on overflow. */
export function divideDecimals(left: Expr, right: Expr, type: DataType): Expr {
  // Cutting one digit further down, then rounding, is the same as rounding the exact quotient.
  const scale = asDecimal(type).scale + 1;
  const unit = `.${"1".padStart(scale, "0")}`;
  return quotient(left, right, "/", type, scale, (digits) => `CAST(${digits} AS DECIMAL(38,0)) * ${unit}`);
}

/** The whole part of the quotient, as a DECIMAL(38,0). */
export function wholeQuotient(left: Expr, right: Expr): Expr {
  return quotient(left, right, "div", decimalType(MAX_PRECISION, 0), 0, (digits) => digits);
}

function quotient(
  left: Expr,
  right: Expr,
  operator: string,
  type: DataType,
  places: number,
  place: (digits: string) => string,
): Expr {
  const [a, b] = [asDecimal(left.type), asDecimal(right.type)];
  const shift = places - a.scale + b.scale;
  const native = (x: string, y: string): string => {
    const divisor = unscaled(y, b);
    const dividend = `${unscaled(x, a)} ${shift < 0 ? "//" : "*"} ${10n ** BigInt(Math.abs(shift))}`;
    return place(`${dividend} // ${divisor}`);
  };
  const scale = Math.max(places + b.scale, a.scale);
  return guarded(
    { operator, type, native, size: magnitude, needed: a.precision + Math.max(shift, 0), scale },
    left,
    right,
  );
}

function multiply(left: Expr, right: Expr, type: DataType): Expr {
  const [a, b] = [asDecimal(left.type), asDecimal(right.type)];
  const needed = a.precision + b.precision;
  // DuckDB keeps the product of two short decimals in 18 digits, and fails where it does not fit.
  const first = needed > 18 ? decimalType(MAX_PRECISION, a.scale) : a;
  const native = (x: string, y: string): string =>
    `CAST(${x} AS ${duckdbType(first)}) * CAST(${y} AS ${duckdbType(b)})`;
  const size = (x: string, y: string): string => `${magnitude(x)} * ${magnitude(y)}`;
  return guarded({ operator: "*", type, native, size, needed, scale: a.scale + b.scale }, left, right);
}

interface Calculation {
  readonly operator: string;
  readonly type: DataType;
  /** The most digits that `native` may need, `scale` of them behind the point. */
  readonly needed: number;
  readonly scale: number;
  readonly native: (left: string, right: string) => string;
  /** A DOUBLE near the largest number that `native` meets. */
  readonly size: (left: string, right: string) => string;
}

function guarded({ operator, type, needed, scale, native, size }: Calculation, left: Expr, right: Expr): Expr {
  const { precision, scale: wanted } = asDecimal(type);
  const fit = (sql: string): string => `TRY_CAST(${sql} AS ${duckdbType(type)})`;
  if (needed <= MAX_PRECISION && scale < MAX_PRECISION) return typed(fit(native(left.sql, right.sql)), type);
  const sql = bind([left, right], (x, y) => {
    const texts = [x, y].map((operand) => `CAST(${operand.sql} AS VARCHAR)`);
    const wide = fit(wideArithmetic(`'${operator}'`, ...texts, `'${precision}'`, `'${wanted}'`));
    if (scale >= MAX_PRECISION) return wide;
    const tooLarge = `${size(x.sql, y.sql)} > 9e${MAX_PRECISION - scale - 1}`;
    return `CASE WHEN ${tooLarge} THEN ${wide} ELSE ${fit(native(x.sql, y.sql))} END`;
  });
  return typed(sql, type);
}

function magnitude(sql: string): string {
  return `abs(CAST(${sql} AS DOUBLE))`;
}

/** The digits without the point, as a HUGEINT. */
function unscaled(sql: string, { precision, scale }: DecimalType): string {
  if (scale === 0) return `CAST(${sql} AS HUGEINT)`;
  if (precision + scale > MAX_PRECISION) return `CAST(replace(CAST(${sql} AS VARCHAR), '.', '') AS HUGEINT)`;
  const room = precision + scale < 18 ? 18 : MAX_PRECISION;
  return `CAST(CAST(${sql} AS DECIMAL(${room},${scale})) * CAST(${10n ** BigInt(scale)} AS DECIMAL(${scale + 1},0)) AS HUGEINT)`;
}

/** Past 38 digits Spark gives up those behind the point, down to six. */
function adjusted(precision: number, scale: number): DataType {
  if (precision <= MAX_PRECISION) return decimalType(precision, scale);
  return decimalType(MAX_PRECISION, Math.max(MAX_PRECISION - precision + scale, Math.min(scale, LEAST_KEPT_SCALE)));
}

function calculate(operator: string, a: Decimal, b: Decimal, wanted: number): Decimal | undefined {
  const scale = Math.max(a.scale, b.scale);
  const x = shiftDigits(a.digits, scale - a.scale);
  const y = shiftDigits(b.digits, scale - b.scale);
  if (operator === "*") return { digits: x * y, scale: 2 * scale };
  if (operator === "+" || operator === "-") return { digits: operator === "+" ? x + y : x - y, scale };
  if (y === 0n) return undefined;
  if (operator === "%") return { digits: x % y, scale };
  return operator === "div"
    ? { digits: x / y, scale: 0 }
    : { digits: shiftDigits(x, wanted + 1) / y, scale: wanted + 1 };
}
