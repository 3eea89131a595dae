import type { Piece } from "../../sql/dialect/patterns/date-pattern.js";
import { literal } from "../byte-text.js";

/** Regular expressions for dates and times that exist. */

const YEAR = "[1-9]\\d\\d\\d";
const LEAP_YEAR = "[1-9]\\d(?:0[48]|[2468][048]|[13579][26])";
const HOUR = "(?:[01]\\d|2[0-3])";
const SIXTY = "[0-5]\\d";

type DayFields = Readonly<Record<string, string>>;

/** `zero` is the pattern of a leading zero, by letter. */
function days(zero: (letter: string) => string): DayFields[] {
  const [m, d] = [zero("M"), zero("d")];
  return [
    { y: YEAR, M: `(?:${m}[1-9]|1[0-2])`, d: `(?:${d}[1-9]|1\\d|2[0-8])` },
    { y: YEAR, M: `(?:${m}[13-9]|1[0-2])`, d: "(?:29|30)" },
    { y: YEAR, M: `(?:${m}[13578]|1[02])`, d: "31" },
    { y: LEAP_YEAR, M: `${m}2`, d: "29" },
  ];
}

export const ISO_DATE = `(?:${days(() => "0")
  .map(({ y, M, d }) => `${y}-${M}-${d}`)
  .join("|")})`;

export const OFFSET = `(?:Z|[+-](?:0\\d|1[0-4])(?::?${SIXTY})?)`;

/** `zone` is the pattern of what may follow the seconds. */
export function isoTimestamp(zone: string, nanoseconds: boolean): string {
  const fraction = nanoseconds ? "\\d{1,9}" : "(?:\\d{6}0{1,3}|\\d{1,6})";
  return `${ISO_DATE}(?:[ T]${HOUR}:${SIXTY}(?::${SIXTY}(?:\\.${fraction})?${zone})?)?`;
}

const HOURS_AHEAD = "[+-](?:0\\d|1[0-4])";

// biome-ignore format: a table reads best in rows
const CLOCK_FIELDS: Readonly<Record<string, string>> = {
  HH: HOUR, H: "(?:[01]?\\d|2[0-3])", mm: SIXTY, ss: SIXTY, SSS: "\\d{3}", SSSSSS: "\\d{6}",
  XXX: `(?:Z|${HOURS_AHEAD}:${SIXTY})`, XX: `(?:Z|${HOURS_AHEAD}${SIXTY})`, Z: HOURS_AHEAD + SIXTY,
};

/** The regular expression for a date pattern that is made of numbers, as most are. */
export function numericPattern(pieces: readonly Piece[]): string | undefined {
  const names = pieces.map((piece) => {
    if (piece.kind === "field") return piece.letter.repeat(piece.count);
    return piece.kind === "text" && /^[-/:. TZ]+$/.test(piece.text) ? " " : "?";
  });
  const fields = names.filter((name) => name !== " ");
  const letters = new Set(fields.map((name) => name.charAt(0).replace("Z", "X")));
  const known = fields.every((name) => /^(?:yyyy|MM?|dd?)$/.test(name) || name in CLOCK_FIELDS);
  const runsTogether = /\b[MdH],[^ ]|[^ ],[MdH]\b/.test(names.join());
  const clock = ["H", "m", "s", "S"].filter((letter) => letters.has(letter)).join("");
  const whole = ["y", "M", "d"].every((letter) => letters.has(letter)) && "HmsS".startsWith(clock);
  if (!known || runsTogether || !whole || letters.size < fields.length) return undefined;

  const form = (day: DayFields): string =>
    pieces
      .map((piece, at) =>
        piece.kind === "field"
          ? (CLOCK_FIELDS[names[at] ?? ""] ?? day[piece.letter])
          : piece.kind === "text" && literal(piece.text),
      )
      .join("");
  return `(?:${days((letter) => (fields.includes(letter) ? "0?" : "0"))
    .map(form)
    .join("|")})`;
}
