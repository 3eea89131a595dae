/**
 * Java's `StrictMath` fixes every bit of a result, by the published fdlibm algorithms. V8 follows them for most
 * functions. These are the ones where it does not, so the order of operations here is part of the answer.
 */

const bits = new DataView(new ArrayBuffer(8));

function highWord(value: number): number {
  bits.setFloat64(0, value);
  return bits.getInt32(0);
}

function fromHighWord(word: number): number {
  bits.setInt32(0, word);
  bits.setInt32(4, 0);
  return bits.getFloat64(0);
}

/** The leading bits of a number: products of two such are exact. */
const head = (value: number): number => fromHighWord(highWord(value));
const polynomial = (x: number, factors: readonly number[]): number =>
  factors.reduceRight((sum, factor) => factor + x * sum);
const isOrdinary = (value: number): boolean => Math.abs(value) > 1e-300 && Math.abs(value) < 1e300;

export function exponential(x: number): number {
  // V8 makes an exception to give Math.E.
  return x === 1 ? Math.E + 2 * Number.EPSILON : Math.exp(x);
}

export function hypotenuse(x: number, y: number): number {
  const [a, b] = [Math.max(Math.abs(x), Math.abs(y)), Math.min(Math.abs(x), Math.abs(y))];
  if (!Number.isFinite(a) || b === 0) return Math.hypot(x, y);
  if (a / b > 2 ** 60) return a + b;
  if (a > 2 ** 500) return hypotenuse(a / 2 ** 600, b / 2 ** 600) * 2 ** 600;
  if (b < 2 ** -500) return hypotenuse(a * 2 ** 600, b * 2 ** 600) / 2 ** 600;
  const gap = a - b;
  const top = head(a);
  const twice = head(2 * a);
  const low = head(b);
  if (gap > b) return Math.sqrt(top * top - (b * -b - (a - top) * (a + top)));
  return Math.sqrt(twice * low - (gap * -gap - (twice * (b - low) + (2 * a - twice) * b)));
}

export function cubeRoot(value: number): number {
  if (!isOrdinary(value)) return Math.cbrt(value);
  const x = Math.abs(value);
  const rough = fromHighWord(Math.trunc(highWord(x) / 3) + 715_094_163);
  const ratio = 19 / 35 + ((rough * rough) / x) * rough;
  const root = fromHighWord(highWord(rough * (5 / 14 + 45 / 28 / (ratio + 99 / 70 + -864 / 1225 / ratio))) + 1);
  const quotient = x / (root * root);
  return Math.sign(value) * (root + root * ((quotient - root) / (root + root + quotient)));
}

/** A number in two parts, for more precision than a double has. */
type Split = readonly [head: number, tail: number];

const LOG_FACTORS = [
  0.5999999999999946, 0.4285714285785502, 0.33333332981837743, 0.272728123808534, 0.23066074577556175,
  0.20697501780033842,
];
const EXP_FACTORS = [
  0.16666666666666602, -0.0027777777777015593, 6.613756321437934e-5, -1.6533902205465252e-6, 4.1381367970572385e-8,
];
const LOG2_OF_ONE_AND_A_HALF: Split = [0.5849624872207642, 1.350039202129749e-8];
const TWO_THIRDS_LOG2_E: Split = [0.9617967009544373, -7.028461650952758e-9];
const LN2_TAIL = -1.904654299957768e-9;

function splitLog2(x: number): Split {
  const mantissa = highWord(x) & 0xfffff;
  const exponent = (highWord(x) >> 20) - 1023 + Number(mantissa >= 0xbb67a);
  const nearMiddle = mantissa > 0x3988e && mantissa < 0xbb67a;
  const [pivot, pivotHead, pivotTail] = nearMiddle ? [1.5, ...LOG2_OF_ONE_AND_A_HALF] : [1, 0, 0];
  const scaled = x / fromHighWord((exponent + 1023) << 20);
  const inverse = 1 / (scaled + pivot);
  const s = (scaled - pivot) * inverse;
  const sumHead = fromHighWord(((highWord(scaled) >> 1) | 0x20000000) + 0x80000 + (nearMiddle ? 1 << 18 : 0));
  const sTail = inverse * (scaled - pivot - head(s) * sumHead - head(s) * (scaled - (sumHead - pivot)));
  const rest = s * s * (s * s) * polynomial(s * s, LOG_FACTORS) + sTail * (head(s) + s);
  const series = head(3 + head(s) * head(s) + rest);
  const u = head(s) * series;
  const v = sTail * series + (rest - (series - 3 - head(s) * head(s))) * s;
  const [factorHead, factorTail] = TWO_THIRDS_LOG2_E;
  const logHead = factorHead * head(u + v);
  const logTail = factorTail * head(u + v) + (v - (head(u + v) - u)) * (factorHead + factorTail) + pivotTail;
  const total = head(logHead + logTail + pivotHead + exponent);
  return [total, logTail - (total - exponent - pivotHead - logHead)];
}

function splitExp2([upper, lower]: Split): number {
  const whole = Math.abs(head(upper + lower)) > 0.5 ? Math.sign(upper) * Math.round(Math.abs(upper + lower)) : 0;
  const part = head(lower + (upper - whole));
  const lnHead = Math.LN2 - LN2_TAIL;
  const u = part * lnHead;
  const v = (lower - (part - (upper - whole))) * Math.LN2 + part * LN2_TAIL;
  const z = u + v;
  const [lost, curve] = [v - (z - u), z - z * z * polynomial(z * z, EXP_FACTORS)];
  return (1 - ((z * curve) / (curve - 2) - (lost + z * lost) - z)) * fromHighWord((whole + 1023) << 20);
}

export function power(base: number, exponent: number): number {
  const near = base ** exponent;
  if (exponent === 2) return base * base;
  if (exponent === -1) return 1 / base;
  if (!isOrdinary(base) || !isOrdinary(near) || Math.abs(exponent) > 2 ** 31 || exponent === 1) return near;
  if (exponent === 0.5) return Math.sqrt(base);
  const [logHead, logTail] = splitLog2(Math.abs(base));
  return (
    Math.sign(near) * splitExp2([head(exponent) * logHead, (exponent - head(exponent)) * logHead + exponent * logTail])
  );
}
