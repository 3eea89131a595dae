import { findTimeZone, type TimeZone } from "../../time-zone.js";
import { epochDay, epochMicros } from "./calendar.js";
import { MONTHS, type Piece } from "./date-pattern.js";

/** Reads text by a date pattern as `java.time` does in strict mode: left to right, without going back. */

interface Progress {
  at: number;
  /** By pattern letter. */
  values: Record<string, number>;
  zone?: TimeZone;
}

type Field = Extract<Piece, { kind: "field" }>;

const NAMES: Readonly<Record<string, (long: boolean) => readonly string[]>> = {
  M: (long) => (long ? MONTHS : MONTHS.map((name) => name.slice(0, 3))),
  a: () => ["AM", "PM"],
  G: (long) => (long ? ["Before Christ", "Anno Domini"] : ["BC", "AD"]),
};

/** By the count of X or x. */
const OFFSETS = [/^[+-]\d\d(\d\d)?/, /^[+-]\d{4}/, /^[+-]\d\d:\d\d/, /^[+-]\d{4}(\d\d)?/, /^[+-]\d\d:\d\d(:\d\d)?/];
const ZONE_ID = /^(?:(?:UTC|GMT|UT)?[+-]\d\d:\d\d(?::\d\d)?|[A-Za-z]\w*(?:\/[\w+-]+)*)/;

/** Java takes the abbreviation of a summer or winter time for its region, whatever the date. */
const ABBREVIATIONS: readonly (readonly [RegExp, string])[] = [
  [/^P[SD]T$/, "America/Los_Angeles"],
  [/^M[SD]T$/, "America/Denver"],
  [/^C[SD]T$/, "America/Chicago"],
  [/^E[SD]T$/, "America/New_York"],
  [/^CES?T$/, "Europe/Paris"],
  [/^JST$/, "Asia/Tokyo"],
];

/** Microseconds since 1970, or undefined where the text does not fit. `ignoreZone` keeps the clock as written. */
export function readDateTime(
  text: string,
  pieces: readonly Piece[],
  zone: TimeZone,
  ignoreZone: boolean,
): bigint | undefined {
  const progress: Progress = { at: 0, values: {} };
  if (!readAll(text, pieces, progress) || progress.at < text.length) return undefined;
  return resolve(progress.values, ignoreZone ? zone : (progress.zone ?? zone));
}

export function isNumeric(piece: Piece | undefined): boolean {
  return (
    piece?.kind === "field" && ("yDdhHkKmsS".includes(piece.letter) || ("ML".includes(piece.letter) && piece.count < 3))
  );
}

function readAll(text: string, pieces: readonly Piece[], progress: Progress): boolean {
  return pieces.every((piece, index) => {
    if (piece.kind === "text") return skip(text, piece.text, progress);
    if (piece.kind === "optional") {
      const attempt = { ...progress, values: { ...progress.values } };
      if (readAll(text, piece.pieces, attempt)) Object.assign(progress, attempt);
      return true;
    }
    if ("VzOXxZ".includes(piece.letter)) return readZone(text.slice(progress.at), piece, progress);
    const letter = piece.letter.replace("L", "M");
    const value = isNumeric(piece)
      ? readNumber(text, piece, reservedDigits(pieces.slice(index + 1)), progress)
      : (NAMES[letter]?.(piece.count === 4).findIndex((name) => skip(text, name, progress)) ?? -1) + 1 || undefined;
    if (value === undefined || (progress.values[letter] ?? value) !== value) return false;
    progress.values[letter] = value;
    return true;
  });
}

function skip(text: string, expected: string, progress: Progress): boolean {
  if (text.slice(progress.at, progress.at + expected.length).toLowerCase() !== expected.toLowerCase()) return false;
  progress.at += expected.length;
  return true;
}

function widths({ letter, count }: Field): readonly [number, number] {
  if (letter === "S") return [1, count];
  if (letter === "D" && count > 1) return [count, 3];
  return count === 2 ? [2, 2] : [count, 19];
}

/** A number of varying width leaves the digits that the fixed ones right after it need, as in `yyyyMMdd`. */
function reservedDigits([next, ...rest]: readonly Piece[]): number {
  if (next?.kind !== "field" || !isNumeric(next)) return 0;
  const [least, most] = widths(next);
  return least === most ? least + reservedDigits(rest) : 0;
}

function readNumber(text: string, field: Field, reserved: number, progress: Progress): number | undefined {
  const [least, most] = widths(field);
  const [, sign = "", run = ""] = /^([+-]?)(\d*)/.exec(text.slice(progress.at, progress.at + 40)) ?? [];
  const digits = run.slice(0, Math.min(most, Math.max(least, run.length - reserved)));
  const needsPlus = field.letter === "y" && field.count > 3 && digits.length > least;
  const signFits = sign === "-" ? most === 19 && Number(digits) !== 0 : (sign === "+") === needsPlus;
  if (digits.length < least || !signFits) return undefined;
  progress.at += sign.length + digits.length;
  if (field.letter === "S") return Number(digits.padEnd(6, "0").slice(0, 6));
  return Number(sign + digits) + (field.letter === "y" && field.count === 2 ? 2000 : 0);
}

function readZone(rest: string, { letter, count }: Field, progress: Progress): boolean {
  let name: string | undefined;
  if (letter === "V" || letter === "z") name = ZONE_ID.exec(rest)?.[0];
  else if (letter === "O" && count === 1) name = /^GMT([+-]\d\d?(:\d\d){0,2})?/i.exec(rest)?.[0].toUpperCase();
  else if (letter === "O" || (letter === "Z" && count === 4))
    name = /^GMT([+-]\d\d(:\d\d){1,2})?/i.exec(rest)?.[0].toUpperCase();
  else if (/^z/i.test(rest)) name = letter === "X" || (letter === "Z" && count === 5) ? "Z" : undefined;
  else name = OFFSETS[letter === "Z" && count < 4 ? 1 : count - 1]?.exec(rest)?.[0];
  if (name === undefined) return false;
  progress.at += name.length;
  progress.zone = findTimeZone(letter === "z" ? expandAbbreviation(name) : name);
  return progress.zone !== undefined;
}

function expandAbbreviation(name: string): string {
  const region = ABBREVIATIONS.find(([names]) => names.test(name.toUpperCase()))?.[1];
  if (region !== undefined || /^(?:UTC?|GMT|Z)\b|[/+-]/.test(name)) return region ?? name;
  throw new Error(`The zone name "${name}" is ambiguous. Replace it with an offset or a region before parsing.`);
}

function resolve(values: Progress["values"], zone: TimeZone): bigint | undefined {
  const { y = 1970, G, D, m: minute = 0, s: second = 0, S: micros = 0 } = values;
  const year = G === 1 ? 1 - y : y;
  let { M: month = 1, d: day = 1 } = values;
  if (D !== undefined) {
    const date = new Date(((epochDay(year, 1, 1) ?? Number.NaN) + D - 1) * 86_400_000);
    [month, day] = [date.getUTCMonth() + 1, date.getUTCDate()];
    if (date.getUTCFullYear() !== year || (values.M ?? month) !== month || (values.d ?? day) !== day) return undefined;
  }
  const hour = resolveHour(values);
  return hour === undefined ? undefined : epochMicros({ year, month, day, hour, minute, second, micros }, zone);
}

function resolveHour({ H, k, h, K, a }: Progress["values"]): number | undefined {
  if (k === 0 || h === 0 || (k ?? 0) > 24 || (h ?? 0) > 12 || (K ?? 0) > 11) return undefined;
  const ofDay = H ?? (k === undefined ? undefined : k % 24);
  const afternoon = a === 2;
  if (ofDay === undefined) return ((K ?? h ?? 0) % 12) + (afternoon ? 12 : 0);
  return a === undefined || afternoon === ofDay >= 12 ? ofDay : undefined;
}
