import { formatType } from "../../ddl.js";
import { bitsOf, digitCount, wrapInteger } from "../../numbers.js";
import { type DataType, duckdbType, isIntegral } from "../../types.js";
import { cast, unify } from "../cast.js";
import { isDatetime, isFloating, isNumeric } from "../coercion.js";
import { decimalArithmetic, wholeQuotient } from "../decimal.js";
import {
  BIGINT,
  bind,
  DOUBLE,
  decimalType,
  type Expr,
  INT,
  integerLiteral,
  nullOf,
  retyped,
  typed,
} from "../expression.js";
import { floatingLiteral } from "../literals.js";
import { refuse } from "../refusal.js";
import { temporalArithmetic } from "./temporal.js";

const BITWISE = ["&", "|", "^"];
const FOLDS: Readonly<Record<string, (a: bigint, b: bigint) => bigint>> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
};

/** `+ - * / % div & | ^` */
export function arithmetic(operator: string, left: Expr, right: Expr, timeZone: string): Expr {
  const isTemporal = [left, right].some(({ type }) => isDatetime(type) || type.kind === "interval");
  const result = (isTemporal ? temporalArithmetic : numeric)(operator, left, right, timeZone);
  if (result === undefined) {
    refuse(
      `${operator} does not apply to ${formatType(left.type)} and ${formatType(right.type)}.`,
      "Cast one of them.",
    );
  }
  return { ...result, volatile: left.volatile || right.volatile, shape: { kind: "arithmetic", operator, left, right } };
}

/** `+ - ~` */
export function unary(operator: string, value: Expr, timeZone: string): Expr {
  const operand = value.type.kind === "void" && operator === "~" ? cast(value, INT, timeZone) : value;
  const { sql, type } = ["string", "void"].includes(operand.type.kind) ? cast(operand, DOUBLE, timeZone) : operand;
  if (!(operator === "~" ? isIntegral(type) : isNumeric(type) || type.kind === "interval")) {
    refuse(`${operator} does not apply to ${formatType(value.type)}.`, "Cast it to a number.");
  }
  if (operator === "-" && isIntegral(type)) return arithmetic("-", integerLiteral(0, type), operand, timeZone);
  if (operator === "-" && typeof operand.value === "number") return floatingLiteral(-operand.value, type);
  return { sql: operator === "+" ? sql : `(${operator} ${sql})`, type, volatile: value.volatile };
}

/** Beside a decimal, an integer literal counts with only the digits that it has. */
export function narrowLiteral(value: Expr, other: DataType): Expr {
  const isLiteral = value.value !== undefined && value.value !== null && value.shape === undefined;
  if (other.kind !== "decimal" || !isLiteral || bitsOf(value.type) < 16) return value;
  return cast(value, decimalType(digitCount(BigInt(String(value.value))), 0), "UTC");
}

function numeric(operator: string, first: Expr, second: Expr, timeZone: string): Expr | undefined {
  const [a, b] = [first, second].map((side) => (side.type.kind === "string" ? cast(side, DOUBLE, timeZone) : side));
  if (a === undefined || b === undefined) return undefined;
  const fallback = operator === "div" || BITWISE.includes(operator) ? INT : DOUBLE;
  const left =
    a.type.kind === "void" ? cast(a, b.type.kind === "void" || operator === "/" ? fallback : b.type, timeZone) : a;
  const right = b.type.kind === "void" ? cast(b, left.type, timeZone) : b;
  const types = [left.type, right.type];
  if (!types.every(BITWISE.includes(operator) ? isIntegral : isNumeric)) return undefined;
  if (types.some(isFloating) || (operator === "/" && types.every(isIntegral))) {
    if (operator === "div") return undefined;
    const [x = left, y = right] = unify([left, right], timeZone);
    return operator === "/"
      ? floating(operator, cast(left, DOUBLE, timeZone), cast(right, DOUBLE, timeZone))
      : floating(operator, x, y);
  }
  if (types.every(isIntegral)) {
    const [x = left, y = right] = unify([left, right], timeZone);
    return integral(operator, x, y);
  }
  if (operator === "div") return cast(wholeQuotient(left, right), BIGINT, timeZone);
  return decimalArithmetic(operator, narrowLiteral(left, right.type), narrowLiteral(right, left.type));
}

function floating(operator: string, left: Expr, right: Expr): Expr {
  const divides = operator === "/" || operator === "%";
  if (divides && right.value === 0) return nullOf(left.type);
  const divisor =
    divides && right.value === undefined
      ? bind([right], ({ sql }) => `CASE WHEN ${sql} <> 0 THEN ${sql} END`)
      : right.sql;
  return typed(`(${left.sql} ${operator} ${divisor})`, left.type);
}

function integral(operator: string, left: Expr, right: Expr): Expr {
  const { type } = left;
  if (operator === "^") return retyped(`xor(${left.sql}, ${right.sql})`, type);
  if (BITWISE.includes(operator)) return retyped(`${left.sql} ${operator} ${right.sql}`, type);
  const fold = FOLDS[operator];
  if (fold === undefined) return divide(operator, left, right);
  const [a, b] = [left, right].map(({ value }) =>
    value === undefined || value === null ? undefined : BigInt(String(value)),
  );
  if (a !== undefined && b !== undefined) return integerLiteral(BigInt.asIntN(bitsOf(type), fold(a, b)), type);
  const wrapped = (x: Expr, y: Expr): string =>
    wrapInteger(`(CAST(${x.sql} AS ${type.kind === "bigint" ? "HUGEINT" : "BIGINT"}) ${operator} ${y.sql})`, type);
  if (type.kind !== "bigint" || left.sql.length + right.sql.length > 100) return typed(wrapped(left, right), type);
  // 128-bit arithmetic is ten times slower, so it is kept for results near the limit.
  const sql = bind([left, right], (x, y) => {
    const near = `abs(CAST(${x.sql} AS DOUBLE) ${operator} ${y.sql}) > 9e18`;
    return `CASE WHEN ${near} THEN ${wrapped(x, y)} ELSE ${x.sql} ${operator} ${y.sql} END`;
  });
  return typed(sql, type);
}

function divide(operator: string, left: Expr, right: Expr): Expr {
  const type = operator === "div" ? BIGINT : left.type;
  const symbol = operator === "div" ? "//" : "%";
  // The least integer divided by -1 overflows.
  const safe = left.type.kind !== "bigint" || (right.value !== undefined && right.value !== -1n);
  if (!safe) return typed(wrapInteger(`(CAST(${left.sql} AS HUGEINT) ${symbol} ${right.sql})`, type), type);
  return retyped(`CAST(${left.sql} AS ${duckdbType(BIGINT)}) ${symbol} ${right.sql}`, type);
}
