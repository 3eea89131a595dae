import { once } from "../../once.js";
import { quoteText } from "../../quote.js";
import { remembering, scripted } from "../../scripted.js";
import { checkTimeZone, fromWallClock } from "../../time-zone.js";
import { flatten, type PatternSettings, type Piece, readPattern, refusePattern, SPECIFIERS } from "./date-pattern.js";
import { readDateTime } from "./date-reader.js";
import { fitsLeniently } from "./lenient-date.js";

export interface ParseSettings extends PatternSettings {
  /** Keep the clock as written, whatever offset follows it: for a date, or a timestamp without zone. */
  readonly ignoreZone?: boolean;
  /** Fail on text that nearly fits, such as `2024-1-5` for `yyyy-MM-dd`, as Spark does; with "any", even if the day does not exist. */
  readonly failOnNearMiss?: "existing" | "any";
}

const DIGIT = "[0-9]";
const SIXTY = `[0-5]${DIGIT}`;

/** Text on which DuckDB and Java agree, by field. Those without a count or a choice are also GLOB patterns. */
// biome-ignore format: a table reads best in rows
const SHAPES: Readonly<Record<string, string>> = {
  yyyy: DIGIT.repeat(4), MM: `[01]${DIGIT}`, dd: `[0-3]${DIGIT}`, HH: `[0-2]${DIGIT}`, mm: SIXTY, ss: SIXTY,
  M: "\\d\\d?", d: "\\d\\d?", H: "\\d\\d?", m: "\\d\\d?", s: "\\d\\d?", MMM: "[A-Za-z][A-Za-z][A-Za-z]",
  h: "(?:0?[1-9]|1[0-2])", hh: "(?:0[1-9]|1[0-2])", a: "[AP]M", MMMM: "[A-Za-z]+",
};
const OFFSET_SHAPES: Readonly<Record<string, string>> = {
  XXX: `[+-](?:0\\d|1[0-7]):${SIXTY}`,
  XX: `[+-](?:0\\d|1[0-7])${SIXTY}`,
};
const ISO = /^%Y-%m-%d(?:[ T]%H:%M:%S(?:\.%f)?(?:%z|Z)?)?$/;

/** The pieces of a pattern that is to read text. */
export const readParsePattern = remembering((pattern): readonly Piece[] => checkedPieces(pattern));

function checkedPieces(pattern: string, option?: string): readonly Piece[] {
  const pieces = readPattern(pattern, option);
  for (const piece of flatten(pieces)) {
    if (piece.kind === "field" && "EFQq".includes(piece.letter)) {
      refusePattern(pattern, `has ${piece.letter}, which can print but not parse`, option);
    }
  }
  return pieces;
}

const parseExactly = scripted("parse_date_time", (text, pattern, timeZone, ignoreZone, failOnNearMiss) => {
  const pieces = readParsePattern(pattern);
  const micros = readDateTime(text, pieces, checkTimeZone(timeZone), ignoreZone === "true");
  if (micros === undefined && failOnNearMiss !== "" && fitsLeniently(text, pieces, failOnNearMiss === "any")) {
    throw new Error(
      `"${text.slice(0, 100)}" nearly fits the date pattern "${pattern}". Make the pattern cover the whole text, digit for digit.`,
    );
  }
  return micros;
});

/** SQL for the UTC TIMESTAMP that `text` spells in a Java date pattern, or NULL. Cast it for a DATE. */
export function parseDateTime(text: string, pattern: string, settings: ParseSettings): string {
  const pieces = checkedPieces(pattern, settings.option);
  const { timeZone, ignoreZone = false, failOnNearMiss = "" } = settings;
  checkTimeZone(timeZone);
  const constants = [pattern, timeZone, String(ignoreZone), failOnNearMiss].map(quoteText);
  return once(text, (value) => {
    const quick = variants(pieces).flatMap((variant) => quickBranch(value, variant, settings) ?? []);
    const exact = `make_timestamp(${parseExactly(value, ...constants)}::BIGINT)`;
    return quick.length === 0 ? exact : `coalesce(CASE ${quick.join(" ")} END, ${exact})`;
  });
}

const MAX_VARIANTS = 8;

/** The pattern with and without each optional section, the fullest first. */
function variants(pieces: readonly Piece[]): Piece[][] {
  let found: Piece[][] = [[]];
  for (const piece of pieces) {
    const endings = piece.kind === "optional" ? [...variants(piece.pieces), []] : [[piece]];
    found = found.flatMap((start) => endings.map((ending) => [...start, ...ending])).slice(0, MAX_VARIANTS);
  }
  return found;
}

/** A branch of a CASE that reads the usual spelling in DuckDB, where the pattern has one. */
function quickBranch(text: string, pieces: readonly Piece[], settings: ParseSettings): string | undefined {
  const parts = pieces.map(quickPart);
  if (!parts.every((part) => part !== undefined)) return undefined;
  const format = parts.map((part) => part.format).join("");
  const shape = parts.map((part) => part.shape).join("");
  const letters = flatten(pieces)
    .map((piece) => (piece.kind === "field" ? piece.letter : " "))
    .join("");
  const hasOffset = format.includes("%z");
  const whole =
    ["y", "M", "d"].every((letter) => letters.includes(letter)) && letters.includes("h") === letters.includes("a");
  const runsTogether = /%(?:-\w|f)%[^z]|%\w%-/.test(format);
  if (!whole || runsTogether || /(\w).*\1/.test(letters.replace("h", "H")) || (hasOffset && settings.ignoreZone))
    return undefined;

  const isGlob = !/[(?+{*]|\\[^.]|\P{ASCII}/u.test(shape);
  let fits = isGlob
    ? `${text} GLOB ${quoteText(shape.replaceAll("\\", ""))}`
    : `regexp_full_match(${text}, ${quoteText(shape)})`;
  let value = `try_strptime(${text}, ${quoteText(format)})`;
  if (ISO.test(format)) {
    // A cast is three times as fast, but takes 24:00 for the next day.
    if (letters.includes("H")) fits += ` AND ${text} NOT LIKE '___________24%'`;
    value = `try_cast(${text} AS ${hasOffset ? "TIMESTAMPTZ" : "TIMESTAMP"})`;
  }
  return `WHEN ${fits} THEN ${hasOffset ? `make_timestamp(epoch_us(${value}))` : fromWallClock(value, settings.timeZone)}`;
}

function quickPart(piece: Piece): { format: string; shape: string } | undefined {
  if (piece.kind === "optional") return undefined;
  if (piece.kind === "text") {
    return /^[-/:., _TZ\P{ASCII}]+$/u.test(piece.text)
      ? { format: piece.text, shape: piece.text.replaceAll(".", "\\.") }
      : undefined;
  }
  const { letter, count } = piece;
  if (letter === "S") return { format: "%f", shape: `\\d{1,${Math.min(count, 6)}}` };
  const name = letter.repeat(count);
  const offset = OFFSET_SHAPES[letter === "Z" && count < 4 ? "XX" : name.replaceAll("x", "X")];
  if (offset !== undefined) return { format: "%z", shape: letter === "X" ? `(?:Z|${offset})` : offset };
  const [format, shape] = [SPECIFIERS[name], SHAPES[name]];
  return format === undefined || shape === undefined ? undefined : { format, shape };
}
