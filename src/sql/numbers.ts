import { type DataType, duckdbType } from "./types.js";

const BITS: Readonly<Record<string, number>> = { tinyint: 8, smallint: 16, int: 32, bigint: 64 };

/** An exact number: `digits` divided by ten to the power of `scale`. */
export interface Decimal {
  readonly digits: bigint;
  readonly scale: number;
}

export function bitsOf(type: DataType): number {
  return BITS[type.kind] ?? 0;
}

export function integerRange(type: DataType): readonly [least: bigint, most: bigint] {
  const half = 1n << BigInt(bitsOf(type) - 1);
  return [-half, half - 1n];
}

export function fitsInteger(value: bigint, type: DataType): boolean {
  return BigInt.asIntN(bitsOf(type), value) === value;
}

/** Keeps the low bits, as Java does on overflow. `sql` is an integer with room to spare above `type`. */
export function wrapInteger(sql: string, type: DataType): string {
  const half = 1n << BigInt(bitsOf(type) - 1);
  const wide = type.kind === "bigint" ? "HUGEINT" : "BIGINT";
  return `CAST(xor(${sql} & CAST(${2n * half - 1n} AS ${wide}), ${half}) - ${half} AS ${duckdbType(type)})`;
}

/** Reads what Java's BigDecimal reads. */
export function readDecimal(text: string): Decimal | undefined {
  const [, sign, whole = "", fraction = "", exponent = "0"] =
    /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,9}))?$/i.exec(text) ?? [];
  if (sign === undefined) return undefined;
  return { digits: BigInt(`${sign}${whole}${fraction}`), scale: fraction.length - Number(exponent) };
}

export function digitCount(digits: bigint): number {
  return String(digits < 0n ? -digits : digits).length;
}

/** The text of the number rounded half up to fit the type, or undefined when it is too large. */
export function fitDecimal({ digits, scale }: Decimal, precision: number, wanted: number): string | undefined {
  const wholeDigits = digitCount(digits) - scale;
  if (digits === 0n || wholeDigits < -wanted) return formatDecimal({ digits: 0n, scale: wanted });
  if (wholeDigits > precision) return undefined;
  const finer = shiftDigits(digits, wanted + 1 - scale);
  const rounded = (finer + (finer < 0n ? -5n : 5n)) / 10n;
  return digitCount(rounded) > precision ? undefined : formatDecimal({ digits: rounded, scale: wanted });
}

/** Multiplies by a power of ten, dropping what falls behind the point. */
export function shiftDigits(digits: bigint, places: number): bigint {
  return places < 0 ? digits / 10n ** BigInt(-places) : digits * 10n ** BigInt(places);
}

export function formatDecimal({ digits, scale }: Decimal): string {
  const text = String(digits < 0n ? -digits : digits).padStart(scale + 1, "0");
  return `${digits < 0n ? "-" : ""}${scale === 0 ? text : `${text.slice(0, -scale)}.${text.slice(-scale)}`}`;
}

/** Up to 2^63, Java 17 prints a whole number from its binary value, and so with more digits than it needs. */
export function formatWholeFloating(value: number, significantBits: number): string {
  const whole = BigInt(Math.abs(value));
  const spareBits = whole.toString(2).length - significantBits - 2;
  const dropped = spareBits > 1 ? digitCount(1n << BigInt(spareBits)) - 1 : 0;
  const unit = 10n ** BigInt(dropped);
  const digits = String((whole + unit / 2n) / unit);
  return `${value < 0 ? "-" : ""}${digits[0]}.${digits.slice(1).replace(/0+$/, "") || 0}E${digits.length - 1 + dropped}`;
}

/** Java's text for a finite number: plain from 0.001 up to ten million, and like `1.25E7` beyond. */
export function formatFloating(value: number): string {
  if (value === 0) return Object.is(value, -0) ? "-0.0" : "0.0";
  if (Math.abs(value) >= 2 ** 53 && Math.abs(value) < 2 ** 63) return formatWholeFloating(value, 53);
  const plain = Math.abs(value) >= 1e-3 && Math.abs(value) < 1e7;
  const [mantissa = "", exponent] = (plain ? String(value) : value.toExponential()).split("e");
  return `${mantissa}${mantissa.includes(".") ? "" : ".0"}${plain ? "" : `E${Number(exponent)}`}`;
}
