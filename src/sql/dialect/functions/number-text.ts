import { bitsOf, type Decimal, digitCount, readDecimal } from "../../numbers.js";
import { scripted } from "../../scripted.js";
import { isIntegral } from "../../types.js";
import { isFloating } from "../coercion.js";
import type { Call } from "../definition.js";
import { DOUBLE, type Expr, STRING, typed } from "../expression.js";
import { refuse } from "../refusal.js";
import { asText, narrowInteger, wrongType } from "./define.js";
import { grouped, readDouble, rescale, splitDigits } from "./digits.js";
import { asNumber } from "./rounding.js";

/** Java's `String.format` and `DecimalFormat`. */

const MAX_WIDTH = 10_000;
const SPECIFIER = /%(?:(\d+)\$)?([-#+ 0,(<]*)(\d+)?(?:\.(\d+))?(.?)/gs;
const ALLOWED_FLAGS: Readonly<Record<string, string>> = { d: "-+ 0,(", f: "-+ 0,(", e: "-+ 0(", x: "-0#", o: "-0#" };

interface Argument {
  readonly kind: string;
  /** Of an integer; otherwise 0. */
  readonly bits: number;
  /** What `%s` prints. */
  readonly text: string | null;
  readonly number: string;
}

interface Specifier {
  readonly flags: string;
  readonly width: number;
  readonly precision: number | undefined;
  readonly letter: string;
}

const printf = scripted("format_string", (format, json) => {
  const args: Argument[] = JSON.parse(json);
  let [next, last] = [0, -1];
  return format.replace(SPECIFIER, (written, index, flags: string, width, precision, letter: string) => {
    if (letter === "n") return "\n";
    const specifier = {
      flags: flags.replace("<", ""),
      width: Number(width ?? 0),
      precision: precision && Number(precision),
      letter: letter.toLowerCase(),
    };
    if (letter !== "%" && !flags.includes("<")) last = index === undefined ? next++ : Number(index) - 1;
    const argument = args[last];
    const text =
      letter === "%" ? "%" : argument && isAllowed(specifier, letter) ? convert(specifier, argument) : undefined;
    if (text === undefined)
      throw new Error(
        `format_string cannot apply ${written} to ${argument?.kind.toUpperCase() ?? "a missing argument"}.`,
      );
    const cased = letter === specifier.letter ? text : text.toUpperCase();
    return flags.includes("-") ? cased.padEnd(specifier.width) : cased.padStart(specifier.width);
  });
});

function isAllowed({ flags, width, precision, letter }: Specifier, written: string): boolean {
  const known = [...flags].every((flag) => (ALLOWED_FLAGS[letter] ?? "-").includes(flag));
  const clashes = /-.*0|0.*-|\+.* | .*\+|(.).*\1/.test(flags) || (/[-0]/.test(flags) && width === 0);
  const fits = Math.max(width, precision ?? 0) <= MAX_WIDTH && (precision === undefined || "sbfe".includes(letter));
  return known && !clashes && fits && /[sSbBcCdxXofeE]/.test(written);
}

function convert(specifier: Specifier, { kind, bits, text, number }: Argument): string | undefined {
  const { letter, flags, precision } = specifier;
  if (letter === "b") return String(kind === "boolean" ? text === "true" : text !== null).slice(0, precision);
  if (letter === "s" || text === null) return (text ?? "null").slice(0, precision);
  if (letter === "f" || letter === "e")
    return kind === "double" || kind === "float" ? floating(specifier, number) : undefined;
  if (bits === 0) return undefined;
  if (letter === "c") return bits < 64 ? String.fromCodePoint(Number(text)) : undefined;
  if (letter === "d") return signed(specifier, text.startsWith("-"), text.replace("-", ""), "");
  const prefix = flags.includes("#") ? (letter === "x" ? "0x" : "0") : "";
  const digits = BigInt.asUintN(bits, BigInt(text)).toString(letter === "x" ? 16 : 8);
  return prefix + digits.padStart(flags.includes("0") ? specifier.width - prefix.length : 0, "0");
}

function floating(specifier: Specifier, number: string): string {
  const places = specifier.precision ?? 6;
  const minus = number.startsWith("-");
  const digits = readDecimal(number);
  if (number.endsWith("nan")) return "NaN";
  if (digits === undefined)
    return signed({ ...specifier, flags: specifier.flags.replace(/[0,]/g, "") }, minus, "Infinity", "");
  const exponentOf = ({ digits, scale }: Decimal): number => (digits === 0n ? 0 : digitCount(digits) - 1 - scale);
  const exponent = specifier.letter === "e" ? exponentOf(rescale(digits, places - exponentOf(digits), "round")) : 0;
  const [whole, fraction] = splitDigits(rescale({ ...digits, scale: digits.scale + exponent }, places, "round"));
  const power =
    specifier.letter === "e" ? `e${exponent < 0 ? "-" : "+"}${String(Math.abs(exponent)).padStart(2, "0")}` : "";
  return signed(specifier, minus, whole, `${fraction && "."}${fraction}${power}`);
}

function signed({ flags, width }: Specifier, minus: boolean, whole: string, rest: string): string {
  const [before, after] = minus ? (flags.includes("(") ? ["(", ")"] : ["-", ""]) : [/[+ ]/.exec(flags)?.[0] ?? "", ""];
  const body = (flags.includes(",") ? grouped(whole) : whole) + rest + after;
  return before + body.padStart(flags.includes("0") ? width - before.length : 0, "0");
}

export function formatString(call: Call, format: Expr, ...values: Expr[]): Expr {
  const rare = Array.from(String(format.value).matchAll(SPECIFIER)).find((match) => /[agth]/i.test(match[5] ?? ""));
  if (rare !== undefined) refuse(`${call.name} does not support ${rare[0]}.`, "Use %s, %d, %f, %e or %x.");
  const args = values.map((value) => {
    const { type } = value;
    // Spark would print its inner form: a count of days, or an address.
    if (!isIntegral(type) && !isFloating(type) && !["string", "boolean", "decimal", "void"].includes(type.kind)) {
      wrongType(call, value, "numbers, strings and booleans");
    }
    const number = isFloating(type) ? asText(call.cast(value, DOUBLE).sql) : "''";
    return `{kind: '${type.kind}', bits: ${bitsOf(type)}, text: ${call.cast(value, STRING).sql}, number: ${number}}`;
  });
  return typed(printf(call.coerce(format, STRING).sql, `to_json([${args.join(", ")}])`), STRING);
}

const NUMBER_PATTERN = /^([^#0,.;'E‰¤]*)([#,]*[0,]*)(?:(\.)(0*)(#*))?([^#0,.;'E‰¤]*)$/;

const decimalFormat = scripted("format_number", (number, kind, pattern) => {
  const [, prefix = "", integer, point, zeros = "", optional = "", suffix = ""] =
    NUMBER_PATTERN.exec(pattern || "#,##0") ?? [];
  if (integer === undefined || integer + zeros + optional === "")
    throw new Error(`format_number does not support the pattern "${pattern}".`);
  const percent = (prefix + suffix).includes("%");
  const sign = number.startsWith("-") ? "-" : "";
  const places = zeros.length + optional.length;
  const written = readDecimal(number);
  const double = readDouble(number) * (percent ? 100 : 1);
  if (written === undefined) return Number.isNaN(double) ? "NaN" : `${sign}${prefix}∞${suffix}`;
  const digits =
    kind === "double" ? doubleDigits(double, places) : { ...written, scale: written.scale - (percent ? 2 : 0) };
  const [whole, fraction] = splitDigits(rescale(digits, places, "bround"));
  // Java lets the digit beside the point stand when the pattern has no zero at all.
  const loose = point !== undefined && !pattern.includes("0");
  const leastWhole = loose && integer !== "" ? 1 : integer.replace(/[#,]/g, "").length;
  const after = fraction.replace(/0+$/, "").padEnd(loose && integer === "" ? 1 : zeros.length, "0");
  const before = whole.replace(/^0/, "").padStart(after === "" ? Math.max(leastWhole, 1) : leastWhole, "0");
  const groupSize = /,([#0]+)$/.exec(integer)?.[1]?.length;
  return `${sign}${prefix}${groupSize ? grouped(before, groupSize) : before}${after !== "" || (point && places === 0) ? "." : ""}${after}${suffix}`;
});

/** The digits that the double prints, unless they end in a tie: then its exact value decides. */
function doubleDigits(value: number, places: number): Decimal {
  const shortest = readDecimal(String(value)) ?? { digits: 0n, scale: 0 };
  return (shortest.scale === places + 1 && readDecimal(value.toFixed(100))) || shortest;
}

export function formatNumber(call: Call, input: Expr, format: Expr): Expr {
  const given = input.type.kind === "string" ? wrongType(call, input, "a number") : asNumber(call, input);
  if (typeof format.value === "string" && !NUMBER_PATTERN.test(format.value))
    refuse(`format_number does not support the pattern "${format.value}".`, "Write it like #,##0.00.");
  const number = isFloating(given.type) ? call.cast(given, DOUBLE) : given;
  const pattern =
    format.type.kind === "string"
      ? format.sql
      : `list_transform([${narrowInteger(call, format).sql}], lambda n: CASE WHEN n = 0 THEN '' WHEN n > 0 THEN '#,##0.' || repeat('0', least(n, 340)) END)[1]`;
  return typed(decimalFormat(asText(number.sql), `'${number.type.kind}'`, pattern), STRING);
}
