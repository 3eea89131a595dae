import { type ByteText, fromByteText } from "../byte-text.js";
import { Misfit } from "./codec.js";

/** An exact number: `digits` times ten to the `exponent`. The digits start and end with no zero; zero has none. */
export interface Numeral {
  readonly negative: boolean;
  readonly digits: string;
  readonly exponent: number;
}

export interface Marks {
  readonly decimal: string;
  readonly group: string;
}

const NUMERAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,9}))?$/;
const MAX_NUMERAL_LENGTH = 1000;
const ENGLISH: Marks = { decimal: ".", group: "," };

/** Such as `1.234`: about one in English, and over a thousand in much of Europe. */
export const POINT_OR_THOUSAND = /^\s*[+-]?[1-9]\d{0,2}\.\d{3}\s*$/;

export const NOT_A_NUMBER = new Misfit("is not a number");
export const NEEDS_LOCALE = new Misfit(
  'could be read as more than one number; set the option "locale", such as en-US for 1,234.5 or de-DE for 1.234,5',
);

export function parseNumeral(text: string): Numeral | undefined {
  const match = text.length > MAX_NUMERAL_LENGTH ? null : NUMERAL.exec(text);
  if (match === null) return undefined;
  const [, sign, whole = "", fraction = "", power = "0"] = match;
  const all = (whole + fraction).replace(/^0+/, "");
  const digits = all.replace(/0+$/, "");
  const exponent = digits === "" ? 0 : Number(power) - fraction.length + all.length - digits.length;
  return { negative: sign === "-", digits, exponent };
}

export function marksOf(locale: string): Marks {
  const parts = new Intl.NumberFormat(locale, { numberingSystem: "latn" }).formatToParts(1234567.5);
  const mark = (type: string): string => parts.find((part) => part.type === type)?.value ?? "";
  return { decimal: mark("decimal"), group: uniform(mark("group")) };
}

/** Reads a number as people write it. Without `marks`, only what can mean one number. */
export function readNumeral(bytes: ByteText, marks: Marks | undefined): Numeral | Misfit {
  if (bytes.length > MAX_NUMERAL_LENGTH) return NOT_A_NUMBER;
  const text = uniform(fromByteText(bytes).trim());
  if (marks !== undefined) return withMarks(text, marks) ?? NOT_A_NUMBER;
  const numeral = parseNumeral(text) ?? (/,.*[,.]/.test(text) ? withMarks(text, ENGLISH) : undefined);
  return numeral ?? (/^[+-]?\d+(?:[,. ']\d+)+$/.test(text) ? NEEDS_LOCALE : NOT_A_NUMBER);
}

/** Typographic spaces, apostrophes and minus signs as they are typed. */
function uniform(text: string): string {
  return text.replace(/[\u00a0\u202f\u2019\u2212]/g, (mark) => ({ "\u2019": "'", "\u2212": "-" })[mark] ?? " ");
}

function withMarks(text: string, { decimal, group }: Marks): Numeral | undefined {
  const [whole = "", fraction, ...more] = text.split(decimal);
  const groups = whole.split(group);
  const wellGrouped = groups.length === 1 || /^[+-]?[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}$/.test(groups.join(","));
  if (more.length > 0 || !wellGrouped || (decimal !== "." && groups.join("").includes("."))) return undefined;
  return parseNumeral(fraction === undefined ? groups.join("") : `${groups.join("")}.${fraction}`);
}

/** The digits of the number times ten to the `scale`, rounded half up. Undefined where there are far too many. */
export function scaledDigits({ digits, exponent }: Numeral, scale: number): string | undefined {
  const shift = exponent + scale;
  if (digits === "") return "0";
  if (digits.length + shift > 40) return undefined;
  if (shift >= 0) return digits + "0".repeat(shift);
  const kept = digits.length + shift;
  if (kept < 0) return "0";
  return String(BigInt(digits.slice(0, kept)) + (digits.charAt(kept) >= "5" ? 1n : 0n));
}

export function toDouble({ negative, digits, exponent }: Numeral): number {
  return Number(`${negative ? "-" : ""}${digits || "0"}e${exponent}`);
}

/** A regular expression for at most so many digits, without leading zeros. V8 runs a counted loop more slowly. */
export function wholeNumber(digits: number): string {
  return digits < 1 ? "0" : `(?:(?!${"\\d".repeat(digits + 1)})[1-9]\\d*|0)`;
}

/** A regular expression for the whole numbers from 0 to `most`, without leading zeros. */
export function upTo(most: string): string {
  const sameLength = Array.from(most).flatMap((digit, at) => {
    const [least, below] = [at === 0 ? 1 : 0, Number(digit) - 1];
    return below < least ? [] : `${most.slice(0, at)}[${least}-${below}]\\d{${most.length - at - 1}}`;
  });
  return `(?:${[wholeNumber(most.length - 1), ...sameLength, most].join("|")})`;
}
