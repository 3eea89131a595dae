import { epochDay } from "./calendar.js";
import { flatten, MONTHS, type Piece } from "./date-pattern.js";
import { isNumeric } from "./date-reader.js";

// biome-ignore format: a table reads best in rows
const RANGES: Readonly<Record<string, readonly [number, number]>> = {
  y: [1, 292_278_994], M: [1, 12], d: [1, 31], D: [1, 366], S: [0, 999],
  H: [0, 23], k: [1, 24], K: [0, 11], h: [1, 12], m: [0, 59], s: [0, 59],
};
const MONTH = new RegExp(`^(?:${[...MONTHS, ...MONTHS.map((name) => name.slice(0, 3))].join("|")})`, "i");
const ZONE = /^(?:[+-]\d{4}|GMT(?:[+-]\d\d?:\d\d)?|UTC|[A-Z]{1,3}T)/i;
const ISO_OFFSETS = [/^(?:Z|[+-]\d\d)/, /^(?:Z|[+-]\d{4})/, /^(?:Z|[+-]\d\d:\d\d)/];

/**
 * Whether Spark 2 would have read this text: it took numbers of any width, and ignored whatever followed.
 * Spark 3 fails on such text rather than turn a value into NULL. Its readers also let a 30th of February roll over.
 */
export function fitsLeniently(text: string, pattern: readonly Piece[], rollsOver: boolean): boolean {
  const pieces = flatten(pattern);
  if (pattern.length === 0 || pattern.some((piece) => piece.kind === "optional")) return false;
  const values: Record<string, number> = {};
  let rest = text;
  for (const [index, piece] of pieces.entries()) {
    if (piece.kind === "text") {
      if (!rest.startsWith(piece.text)) return false;
      rest = rest.slice(piece.text.length);
      continue;
    }
    const { letter, count } = piece;
    const blanks = rest.search(/[^ \t]|$/);
    const limited = isNumeric(piece) && isNumeric(pieces[index + 1]);
    if (limited && rest.length < count) return false;
    const [found] = shapeOf(piece)?.exec(rest.slice(blanks, limited ? count : undefined)) ?? [];
    if (found === undefined) return false;
    rest = rest.slice(blanks + found.length);
    if (isNumeric(piece))
      values[letter] = Number(found) + (letter === "y" && count < 3 && found.length === 2 ? 2000 : 0);
    else if (letter === "a") values.a = Number(/^p/i.test(found));
    else if (letter === "M")
      values.M = MONTHS.findIndex((name) => name.toLowerCase().startsWith(found.toLowerCase())) + 1;
  }
  return rollsOver || exists(values);
}

function exists(values: Readonly<Record<string, number>>): boolean {
  const inRange = Object.entries(RANGES).every(
    ([letter, [min, max]]) => (values[letter] ?? min) >= min && (values[letter] ?? min) <= max,
  );
  const year = 2000 + ((values.y ?? 1970) % 400);
  const { M = 1, d = 1, D, H, a } = values;
  const days = (epochDay(year, M, d) ?? Number.NaN) - (epochDay(year, 1, 1) ?? 0);
  const dayFits =
    D === undefined ? days >= 0 : values.M === undefined ? D < 366 || year % 4 === 0 : D > days && D <= days + 31;
  return inRange && dayFits && (H === undefined || a === undefined || Number(H >= 12) === a);
}

function shapeOf(piece: Extract<Piece, { kind: "field" }>): RegExp | undefined {
  const { letter, count } = piece;
  if (isNumeric(piece)) return /^-?\d+/;
  return { M: MONTH, L: MONTH, a: /^[AP]M/i, G: /^(?:AD|BC)/i, z: ZONE, Z: ZONE, X: ISO_OFFSETS[count - 1] }[letter];
}
