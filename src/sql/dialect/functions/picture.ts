import { readDecimal } from "../../numbers.js";
import { quoteText } from "../../quote.js";
import { remembering, scripted } from "../../scripted.js";
import { asDecimal, MAX_PRECISION } from "../coercion.js";
import type { Call } from "../definition.js";
import { decimalType, type Expr, nullOf, retyped, STRING, typed } from "../expression.js";
import { refuse } from "../refusal.js";
import { asText, constantText } from "./define.js";
import { splitDigits } from "./digits.js";

/** The number formats of `to_char` and `to_number`, such as `S$9,990.00`. */
interface Picture {
  /** `S`, `MI` or nothing. */
  readonly leadingSign: string;
  readonly dollar: string;
  /** Of `0`, `9` and commas. */
  readonly whole: string;
  readonly point: string;
  readonly fraction: string;
  /** Also `PR`, for angle brackets. */
  readonly trailingSign: string;
}

const PICTURE = /^(S|MI|)(\$?)((?:[09]+(?:,[09]+)*)?)(?:(\.)([09]*))?(S|MI|PR|)$/;

const readPicture = remembering((format): Picture => {
  const plain = format.toUpperCase().replaceAll("G", ",").replaceAll("D", ".");
  const [, leadingSign = "", dollar = "", whole = "", point = "", fraction = "", trailingSign = ""] =
    PICTURE.exec(plain) ?? [];
  const digits = (whole + fraction).replaceAll(",", "").length;
  if (digits === 0 || digits > MAX_PRECISION || (leadingSign !== "" && trailingSign !== "")) {
    refuse(
      `The number format "${format}" is not supported.`,
      "Write it like S$9,990.00: a sign, a dollar, digits, a point, digits.",
    );
  }
  return { leadingSign, dollar, whole, point, fraction, trailingSign };
});

const parseByPicture = scripted("to_number", (text, format, strict) => {
  const number = matchPicture(text, readPicture(format));
  if (number === undefined && strict === "true")
    throw new Error(`"${text.slice(0, 100)}" does not fit the number format "${format}".`);
  return number;
});

function matchPicture(text: string, picture: Picture): string | undefined {
  const sign = (kind: string): string => `(${{ S: "[+-]?", MI: "-?" }[kind] ?? ""})`;
  const [open, close] = picture.trailingSign === "PR" ? ["(<?)", "(>?)"] : ["()", "()"];
  const parts = [open, sign(picture.leadingSign), picture.dollar && "\\$", picture.whole ? "([\\d, ]*)" : "()"];
  parts.push(picture.point ? "(?:\\.([\\d ]*))?" : "()", sign(picture.trailingSign), close);
  const [all, opened, before, spacedWhole = "", spacedFraction = "", after, closed] =
    new RegExp(`^${parts.map((part) => part && `${part} *`).join("")}$`).exec(text.replace(/\s+/g, " ").trim()) ?? [];
  const groups = spacedWhole.replaceAll(" ", "").split(",").reverse();
  const fraction = spacedFraction.replaceAll(" ", "");
  const expected = picture.whole.split(",").reverse();
  const fits = expected.every((group, index) => {
    const length = groups[index]?.length ?? 0;
    return group.startsWith("0") ? length === group.length : length <= group.length;
  });
  if (all === undefined || !fits || groups.length > expected.length || fraction.length > picture.fraction.length)
    return undefined;
  if (Boolean(opened) !== Boolean(closed) || groups.join("") + fraction === "") return undefined;
  return `${opened || before === "-" || after === "-" ? "-" : ""}0${groups.reverse().join("")}.${fraction}0`;
}

const printByPicture = scripted("to_char", (number, format) => {
  const picture = readPicture(format);
  const [allWhole, allFraction] = splitDigits(readDecimal(number) ?? { digits: 0n, scale: 0 });
  const [whole, fraction] = [allWhole.replace(/^0/, ""), allFraction.replace(/0+$/, "")];
  const room = picture.whole.replaceAll(",", "").length;
  const overflows = whole.length > room || fraction.length > picture.fraction.length;
  const digits = [...(overflows ? "#".repeat(room) : whole.padStart(room))];
  const groups = picture.whole.split(",").map((group) =>
    digits
      .splice(0, group.length)
      .join("")
      .replaceAll(" ", group.startsWith("0") ? "0" : " "),
  );
  const before = groups.reduce((text, group) => text + (/\d$/.test(text) ? "," : " ") + group);
  const after = overflows ? "#".repeat(picture.fraction.length) : fraction.padEnd(picture.fraction.length, "0");
  const body = `${picture.dollar}${before}${picture.point}${after}`;
  const minus = number.startsWith("-");
  const sign = (kind: string): string => ({ S: minus ? "-" : "+", MI: minus ? "-" : " " })[kind] ?? "";
  const hugging = (mark: string): string => body.replace(/^ */, (spaces) => spaces + mark);
  const bracketed = minus ? `${hugging("<")}>` : `${body}  `;
  const signed =
    picture.trailingSign === "PR" ? bracketed : hugging(sign(picture.leadingSign)) + sign(picture.trailingSign);
  return signed.replace(" .", "0.").replace(".", after === "" ? " " : ".");
});

export function toNumber(call: Call, text: Expr, formatArgument: Expr, strict: boolean): Expr {
  const format = constantText(call, formatArgument, "format");
  if (format === null) return nullOf(decimalType(10, 0));
  const { whole, fraction } = readPicture(format);
  const type = decimalType(whole.replaceAll(",", "").length + fraction.length, fraction.length);
  return retyped(parseByPicture(call.coerce(text, STRING).sql, quoteText(format), `'${strict}'`), type);
}

export function toChar(call: Call, number: Expr, formatArgument: Expr): Expr {
  const format = constantText(call, formatArgument, "format");
  if (format === null) return nullOf(STRING);
  readPicture(format);
  return typed(printByPicture(asText(call.coerce(number, asDecimal(number.type)).sql), quoteText(format)), STRING);
}
