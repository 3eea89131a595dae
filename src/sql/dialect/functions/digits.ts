import type { Decimal } from "../../numbers.js";

export type Rounding = "round" | "bround" | "floor" | "ceil";

/** `round` takes a half away from zero, `bround` to the even neighbour. */
export function rescale({ digits, scale }: Decimal, to: number, rounding: Rounding): Decimal {
  if (to >= scale) return { digits: digits * 10n ** BigInt(to - scale), scale: to };
  const unit = 10n ** BigInt(scale - to);
  const [kept, sign] = [digits / unit, digits < 0n ? -1n : 1n];
  const twiceDropped = (digits % unit) * sign * 2n;
  const away = {
    round: twiceDropped >= unit,
    bround: twiceDropped > unit || (twiceDropped === unit && kept % 2n !== 0n),
    floor: twiceDropped > 0n && sign < 0n,
    ceil: twiceDropped > 0n && sign > 0n,
  }[rounding];
  return { digits: away ? kept + sign : kept, scale: to };
}

/** The digits before and after the point, without a sign. */
export function splitDigits(number: Decimal): readonly [whole: string, fraction: string] {
  const { digits, scale } = rescale(number, Math.max(number.scale, 0), "round");
  const text = String(digits)
    .replace("-", "")
    .padStart(scale + 1, "0");
  return [text.slice(0, text.length - scale), text.slice(text.length - scale)];
}

export function grouped(whole: string, size = 3): string {
  return whole.replace(new RegExp(`\\B(?=(?:\\d{${size}})+$)`, "g"), ",");
}

/** Reads DuckDB's text for a DOUBLE. */
export function readDouble(text: string): number {
  return Number(text.replace("inf", "Infinity"));
}

/** Text that DuckDB reads back as the same DOUBLE. */
export function writeDouble(value: number): string {
  return Object.is(value, -0) ? "-0.0" : String(value);
}
