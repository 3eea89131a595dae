import { scripted } from "../../scripted.js";
import { isIntegral } from "../../types.js";
import { intervalKind } from "../coercion.js";
import type { Call, FunctionDefinition, ScalarFunction } from "../definition.js";
import {
  BIGINT,
  BOOLEAN,
  bind,
  DOUBLE,
  type Expr,
  INT,
  integerLiteral,
  retyped,
  STRING,
  typed,
} from "../expression.js";
import { amountOf } from "../intervals.js";
import { refuse } from "../refusal.js";
import { asText, compute, scalar, simple } from "./define.js";
import { readDouble, writeDouble } from "./digits.js";
import { cubeRoot, exponential, hypotenuse, power } from "./java-math.js";
import { asNumber, roundOneWay, roundToNearest } from "./rounding.js";

const NAN = "CAST('nan' AS DOUBLE)";

/** V8 and Java share the fdlibm algorithms, whose last digit often differs from that of the C library. */
function likeJava(names: string, signature: string, rule: (...numbers: number[]) => number | null): ScalarFunction {
  const sql = scripted(names, (...texts) => {
    const result = rule(...texts.map(readDouble));
    return result === null ? null : writeDouble(result);
  });
  return simple(names, signature, [[DOUBLE, DOUBLE], DOUBLE], (...numbers) => sql(...numbers.map(asText)));
}

function ofDouble(names: string, body: (x: string) => string): ScalarFunction {
  return simple(names, "x", [[DOUBLE], DOUBLE], body);
}

function ofAngle(name: string, body: (x: string) => string): ScalarFunction {
  return ofDouble(name, (x) => `CASE WHEN isinf(${x}) THEN ${NAN} ELSE ${body(x)} END`);
}

function logarithm(...numbers: number[]): number | null {
  if (numbers.some((number) => number <= 0)) return null;
  return numbers.map(Math.log).reduce((base, value) => value / base);
}

function inverseHyperbolic(x: number, sign: 1 | -1): number {
  return x > Math.sqrt(Number.MAX_VALUE) ? Math.log(x) + Math.LN2 : Math.log(x + Math.sqrt(x * x + sign));
}

function asSigned(call: Call, value: Expr): Expr {
  return value.type.kind === "interval" ? value : asNumber(call, value);
}

function negative(call: Call, input: Expr): Expr {
  const value = asSigned(call, input);
  if (!isIntegral(value.type)) return retyped(`-(${value.sql})`, value.type);
  return call.operator("-", integerLiteral(0, value.type), value);
}

function absolute(call: Call, input: Expr): Expr {
  const value = asSigned(call, input);
  const { type } = value;
  if (!isIntegral(type) && type.kind !== "interval") return retyped(`abs(${value.sql})`, type);
  const zero = type.kind === "interval" ? "to_days(0)" : "0";
  return typed(
    bind([value], (x) => `CASE WHEN ${x.sql} < ${zero} THEN ${negative(call, x).sql} ELSE ${x.sql} END`),
    type,
  );
}

function positiveModulo(call: Call, dividend: Expr, divisor: Expr): Expr {
  const { type } = call.operator("%", dividend, divisor);
  const sql = bind([call.operator("%", dividend, divisor), divisor], (rest, n) => {
    const lifted = call.operator("%", call.operator("+", rest, n), n);
    return `CASE WHEN ${rest.sql} < 0 THEN ${call.cast(lifted, type).sql} ELSE ${rest.sql} END`;
  });
  return typed(sql, type);
}

/** Integers give NULL where the operator would wrap around; all else already does. */
function attempt(name: string, operator: string): ScalarFunction {
  return scalar(name, "a, b", (call, a, b) => {
    const result = call.operator(operator, a, b);
    if (!isIntegral(result.type)) return result;
    const exact = `CAST(${a.sql} AS HUGEINT) ${operator} CAST(${b.sql} AS HUGEINT)`;
    return typed(`try_cast(${exact} AS ${result.type.kind})`, result.type);
  });
}

const widthBucket = scripted("width_bucket", (...texts) => {
  const [value = 0, from = 0, to = 0, count = 0] = texts.map(readDouble);
  if (
    count <= 0 ||
    count >= 2 ** 63 ||
    Number.isNaN(value) ||
    from === to ||
    !Number.isFinite(from) ||
    !Number.isFinite(to)
  )
    return null;
  const [passed, whole] = from < to ? [value - from, to - from] : [from - value, from - to];
  if (passed < 0) return 0;
  return BigInt((from < to ? value >= to : value <= to) ? count : Math.trunc((count * passed) / whole)) + 1n;
});

function asMeasure(call: Call, value: Expr): string {
  return intervalKind(value.type) === undefined ? call.coerce(value, DOUBLE).sql : amountOf(value);
}

const MAX_UNSIGNED = 2n ** 64n - 1n;

const convertBase = scripted("conv", (written, fromText, toText) => {
  const from = Number(fromText);
  const to = Number(toText);
  const text = written.replace(/^ +| +$/g, "");
  if (text === "" || from < 2 || from > 36 || Math.abs(to) < 2 || Math.abs(to) > 36) return null;
  let minus = text.startsWith("-");
  let value = 0n;
  for (const character of text.slice(Number(minus))) {
    const digit = Number.parseInt(character, from);
    if (Number.isNaN(digit) || value > MAX_UNSIGNED) break;
    value = value * BigInt(from) + BigInt(digit);
  }
  value = BigInt.asIntN(64, value > MAX_UNSIGNED ? MAX_UNSIGNED : value);
  if (minus && to > 0) value = value < 0n ? -1n : -value;
  if (to < 0 && value < 0n) [value, minus] = [-value, true];
  return (minus && to < 0 ? "-" : "") + BigInt.asUintN(64, value).toString(Math.abs(to)).toUpperCase();
});

function random(name: string, sql: string): ScalarFunction {
  return scalar(name, "[seed]", (call, ...seed) => {
    if (seed.length > 0)
      refuse(`${call.name} cannot repeat Spark's numbers for a seed.`, "Leave out the seed, or use hash(…) of a key.");
    return { sql, type: DOUBLE, volatile: true };
  });
}

export const MATH: readonly FunctionDefinition[] = [
  scalar("abs", "x", absolute),
  scalar("negative", "x", negative),
  scalar("positive", "x", (call, x) => typed(asSigned(call, x).sql, asSigned(call, x).type)),
  scalar("sign signum", "x", (call, value) => {
    const number = typed(asMeasure(call, value), DOUBLE);
    return compute([number], DOUBLE, (x) => `CASE WHEN isnan(${x}) OR ${x} = 0 THEN ${x} ELSE sign(${x}) END`);
  }),
  scalar("mod", "a, b", (call, a, b) => call.operator("%", a, b)),
  scalar("pmod", "a, b", positiveModulo),
  attempt("try_add", "+"),
  attempt("try_subtract", "-"),
  attempt("try_multiply", "*"),
  scalar("try_divide", "a, b", (call, a, b) => {
    return call.operator("/", a, a.type.kind === "interval" ? call.invoke("nullif", b, integerLiteral(0)) : b);
  }),
  scalar("round", "x[, scale]", (call, x, scale) => roundToNearest(call, "round", x, scale)),
  scalar("bround", "x[, scale]", (call, x, scale) => roundToNearest(call, "bround", x, scale)),
  scalar("floor", "x[, scale]", (call, x, scale) => roundOneWay(call, "floor", x, scale)),
  scalar("ceil ceiling", "x[, scale]", (call, x, scale) => roundOneWay(call, "ceil", x, scale)),
  ofDouble("rint", (x) => `CASE WHEN abs(${x} % 2) = 0.5 THEN trunc(${x}) ELSE round(${x}) END`),
  ofDouble("sqrt", (x) => `CASE WHEN ${x} < 0 THEN ${NAN} ELSE sqrt(${x}) END`),
  likeJava("cbrt", "x", cubeRoot),
  likeJava("pow power", "base, exponent", power),
  likeJava("exp", "x", exponential),
  likeJava("expm1", "x", Math.expm1),
  likeJava("ln", "x", logarithm),
  { ...likeJava("log", "[base, ]x", logarithm), arity: [1, 2] },
  likeJava("log2", "x", (x) => logarithm(2, x)),
  likeJava("log10", "x", (x) => (x <= 0 ? null : Math.log10(x))),
  likeJava("log1p", "x", (x) => (x <= -1 ? null : Math.log1p(x))),
  likeJava("hypot", "x, y", hypotenuse),
  ofAngle("sin", (x) => `sin(${x})`),
  ofAngle("cos", (x) => `cos(${x})`),
  ofAngle("tan", (x) => `tan(${x})`),
  ofAngle("csc", (x) => `1 / sin(${x})`),
  ofAngle("sec", (x) => `1 / cos(${x})`),
  ofAngle("cot", (x) => `1 / tan(${x})`),
  likeJava("asin", "x", Math.asin),
  likeJava("acos", "x", Math.acos),
  likeJava("atan", "x", Math.atan),
  likeJava("atan2", "y, x", (y, x) => Math.atan2(y + 0, x + 0)),
  likeJava("sinh", "x", Math.sinh),
  likeJava("cosh", "x", Math.cosh),
  likeJava("tanh", "x", Math.tanh),
  likeJava("asinh", "x", (x) =>
    x < -Math.sqrt(Number.MAX_VALUE) ? -inverseHyperbolic(-x, 1) : inverseHyperbolic(x, 1),
  ),
  likeJava("acosh", "x", (x) => (x < 1 ? Number.NaN : inverseHyperbolic(x, -1))),
  likeJava("atanh", "x", (x) => 0.5 * (Math.log1p(x) - Math.log1p(-x))),
  ofDouble("degrees", (x) => `${x} * ${180 / Math.PI}e0`),
  ofDouble("radians", (x) => `${x} * ${Math.PI / 180}e0`),
  simple("e", "", [[], DOUBLE], () => `${Math.E}e0`),
  simple("pi", "", [[], DOUBLE], () => "pi()"),
  simple("factorial", "n", [[INT], BIGINT], (n) => `CASE WHEN ${n} BETWEEN 0 AND 20 THEN factorial(${n}) END`),
  simple("isnan", "x", [[DOUBLE], BOOLEAN], (x) => `coalesce(isnan(${x}), false)`),
  scalar("width_bucket", "x, min, max, buckets", (call, x, min, max, buckets) => {
    const numbers = [...[x, min, max].map((value) => asMeasure(call, value)), call.coerce(buckets, BIGINT).sql];
    return retyped(widthBucket(...numbers.map(asText)), BIGINT);
  }),
  simple("conv", "number, fromBase, toBase", [[STRING, INT, INT], STRING], (text, from, to) =>
    convertBase(text, asText(from), asText(to)),
  ),
  simple("bin", "n", [[BIGINT], STRING], (n) => `bin(${n})`),
  random("rand random", "random()"),
  random("randn", "(sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random()))"),
];
