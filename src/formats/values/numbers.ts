import { formatType } from "../../sql/ddl.js";
import { type DataType, duckdbType } from "../../sql/types.js";
import type { ByteText } from "../byte-text.js";
import { type Codec, type Habits, Misfit, type ValueRules } from "./codec.js";
import {
  type Marks,
  marksOf,
  NEEDS_LOCALE,
  NOT_A_NUMBER,
  type Numeral,
  POINT_OR_THOUSAND,
  parseNumeral,
  readNumeral,
  scaledDigits,
  toDouble,
  upTo,
  wholeNumber,
} from "./numerals.js";

const LARGEST: Readonly<Record<string, bigint>> = { tinyint: 127n, smallint: 32767n, int: 2n ** 31n - 1n };

/** DuckDB holds a JSON number with a fraction as a double, which keeps this many digits for certain. */
const DOUBLE_DIGITS = 15;

const NOT_WHOLE = new Misfit("is not a whole number");
const IS_TEXT = new Misfit("is text, not a number");

function outOfRange(type: DataType): Misfit {
  return new Misfit(`is out of the range of ${formatType(type)}`);
}

export function integerCodec(type: DataType, rules: ValueRules): Codec {
  const largest = LARGEST[type.kind] ?? 2n ** 63n - 1n;
  const pattern = `-?${upTo(String(largest))}`;
  // Pandas writes 4.0 throughout a column that has a gap.
  const pointed = `-?${wholeNumber(Math.min(String(largest).length - 1, DOUBLE_DIGITS))}\\.0`;
  const withPoint = rules.spark ? pattern : `(?:${pattern}|${pointed})`;
  const marks = rules.locale === undefined ? undefined : marksOf(rules.locale);
  const fit = (numeral: Numeral | Misfit): ByteText | Misfit => {
    if (numeral instanceof Misfit) return numeral;
    if (numeral.exponent < 0) return NOT_WHOLE;
    const digits = scaledDigits(numeral, 0);
    if (digits === undefined || BigInt(digits) > largest + (numeral.negative ? 1n : 0n)) return outOfRange(type);
    return numeral.negative ? `-${digits}` : digits;
  };
  const exact = (text: string): ByteText | Misfit =>
    rules.spark && !/^[+-]?\d+$/.test(text) ? NOT_WHOLE : fit(parseNumeral(text) ?? NOT_A_NUMBER);
  const refusesText = rules.spark && rules.syntax === "json";
  return {
    textPattern: () => (refusesText ? undefined : rules.syntax === "csv" && !marks ? withPoint : pattern),
    barePattern: () => withPoint,
    fromText(text) {
      if (rules.spark) return refusesText ? IS_TEXT : exact(text);
      if (marks === undefined && POINT_OR_THOUSAND.test(text)) return NEEDS_LOCALE;
      return fit(readNumeral(text, marks));
    },
    fromBare: exact,
    carrier: () => duckdbType(type),
    convert: (sql) => sql,
  };
}

export function decimalCodec(type: DataType & { kind: "decimal" }, column: string, rules: ValueRules): Codec {
  const { precision, scale } = type;
  const notation = new Notation(type, rules);
  const fit = (numeral: Numeral | Misfit, habits: Habits): ByteText | Misfit => {
    if (numeral instanceof Misfit) return numeral;
    const digits = scaledDigits(numeral, scale);
    if (digits === undefined || digits.length > precision) return outOfRange(type);
    if (numeral.exponent < -scale) {
      rules.warn(`Column ${column} has values with more decimals than ${formatType(type)} keeps. They are rounded.`);
      habits.add(`rounding ${column}`);
    }
    const padded = digits.padStart(scale + 1, "0");
    return `${numeral.negative ? "-" : ""}${scale === 0 ? padded : `${padded.slice(0, -scale)}.${padded.slice(-scale)}`}`;
  };
  // DuckDB scales a double by multiplying, which is exact only while the product is short.
  const viaText = rules.syntax === "json" && precision > DOUBLE_DIGITS && scale > 4;
  return {
    textPattern(habits) {
      const point = notation.point(habits);
      const exact = `-?${wholeNumber(precision - scale)}`;
      if (point === undefined) return exact;
      const fraction = scale === 0 ? "0{1,30}" : `(?:\\d{1,${scale}}|\\d{${scale}}0{1,30})`;
      const short = `${exact}(?:${point}${fraction})?`;
      // With a digit to spare, rounding up cannot overflow.
      const long = `-?${wholeNumber(precision - scale - 1)}${point}\\d{${scale}}0{0,30}[1-9]\\d{0,30}`;
      return habits.has(`rounding ${column}`) && precision > scale ? `(?:${short}|${long})` : short;
    },
    barePattern() {
      const integer = `-?${wholeNumber(Math.min(precision - scale, 18))}`;
      if (scale === 0) return integer;
      const short = viaText
        ? `(?=-?[\\d.]{1,${DOUBLE_DIGITS + 1}}(?![\\d.]))-?${wholeNumber(precision - scale)}`
        : `-?${wholeNumber(Math.min(precision, DOUBLE_DIGITS) - scale)}`;
      return `(?:${short}\\.\\d{1,${scale}}|${integer})`;
    },
    fromText: (text, habits) =>
      fit(notation.read(rules.spark && rules.locale === undefined ? text.replaceAll(",", "") : text, habits), habits),
    fromBare: (token, habits) => fit(parseNumeral(token) ?? NOT_A_NUMBER, habits),
    carrier: (habits) => (viaText ? "VARCHAR" : notation.carrier(habits)),
    convert: (sql, habits) => notation.convert(sql, habits, viaText),
  };
}

export function floatCodec(type: DataType, rules: ValueRules): Codec {
  const notation = new Notation(type, rules);
  const power = type.kind === "float" ? "(?:[eE][+-]?0?\\d)?" : "(?:[eE][+-]?\\d\\d?)?";
  const pattern = (point: string | undefined): string =>
    `-?${wholeNumber(18)}${point === undefined ? "" : `(?:${point}\\d{1,25})?`}${power}`;
  const fit = (numeral: Numeral | Misfit): ByteText | Misfit => {
    if (numeral instanceof Misfit) return numeral;
    const held = type.kind === "float" ? Math.fround(toDouble(numeral)) : toDouble(numeral);
    if (Number.isFinite(held) && (held !== 0 || numeral.digits === "")) {
      return `${numeral.negative ? "-" : ""}${numeral.digits || "0"}e${numeral.exponent}`;
    }
    return rules.spark ? String(held) : outOfRange(type);
  };
  const refusesText = rules.spark && rules.syntax === "json";
  const numberAsWord = [...rules.nonFinite.keys()].some((word) => parseNumeral(word) !== undefined);
  return {
    textPattern: (habits) => (refusesText || numberAsWord ? undefined : pattern(notation.point(habits))),
    // DuckDB reads -0 as an integer, which has no sign.
    barePattern: () => `(?!-0(?![.eE]))${pattern("\\.")}`,
    fromText: (text, habits) =>
      rules.nonFinite.get(text) ??
      (refusesText ? IS_TEXT : (nonFinite(text.trim()) ?? fit(notation.read(text.trim(), habits)))),
    fromBare: (token) => nonFinite(token) ?? fit(parseNumeral(token) ?? NOT_A_NUMBER),
    carrier: (habits) => notation.carrier(habits),
    convert: (sql, habits) => notation.convert(sql, habits, false),
  };
}

function nonFinite(text: string): string | undefined {
  if (/^nan$/i.test(text)) return "NaN";
  if (!/^[+-]?inf(?:inity)?$/i.test(text)) return undefined;
  return text.startsWith("-") ? "-Infinity" : "Infinity";
}

/** How fractions are written in text, which the locale decides. */
class Notation {
  private readonly marks: Marks | undefined;

  constructor(
    private readonly type: DataType,
    private readonly rules: ValueRules,
  ) {
    this.marks = rules.locale === undefined ? undefined : marksOf(rules.locale);
  }

  /** The pattern of the decimal mark in plain records, if they may have one. */
  point(habits: Habits): string | undefined {
    if ((this.marks?.decimal ?? ".") === ".") return "\\.";
    return habits.has("decimal-commas") ? "," : undefined;
  }

  read(text: ByteText, habits: Habits): Numeral | Misfit {
    if (this.rules.spark && this.marks === undefined) return parseNumeral(text) ?? NOT_A_NUMBER;
    if (this.marks?.decimal === "," && this.rules.syntax === "csv") habits.add("decimal-commas");
    return readNumeral(text, this.marks);
  }

  carrier(habits: Habits): string {
    return habits.has("decimal-commas") ? "VARCHAR" : duckdbType(this.type);
  }

  convert(sql: string, habits: Habits, isText: boolean): string {
    if (habits.has("decimal-commas")) return `CAST(replace(${sql}, ',', '.') AS ${duckdbType(this.type)})`;
    return isText ? `CAST(${sql} AS ${duckdbType(this.type)})` : sql;
  }
}
