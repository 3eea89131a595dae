import { ConfigError } from "../../../common/errors.js";

/** A piece of a Java date pattern such as `yyyy-MM-dd['T'HH:mm]`. */
export type Piece =
  | { readonly kind: "field"; readonly letter: string; readonly count: number }
  | { readonly kind: "text"; readonly text: string }
  | { readonly kind: "optional"; readonly pieces: readonly Piece[] };

export interface PatternSettings {
  /** The zone of the clock that the text shows. `UTC` for a date or a timestamp without zone. */
  readonly timeZone: string;
  /** The option that gave the pattern, for errors. */
  readonly option?: string;
}

export const MONTHS = "January February March April May June July August September October November December".split(
  " ",
);

/** The letters that Spark allows, and how often each may be repeated. */
// biome-ignore format: a table reads best in rows
const MAX_COUNTS: Readonly<Record<string, number>> = {
  G: 4, y: 6, D: 3, M: 4, L: 4, d: 2, Q: 4, q: 4, E: 4, F: 1, a: 1,
  h: 2, H: 2, k: 2, K: 2, m: 2, s: 2, S: 9, V: 2, z: 4, O: 4, X: 5, x: 5, Z: 5,
};
const MAX_PATTERN_LENGTH = 200;
const TOKEN = /'((?:[^']|'')*)'|([A-Za-z])\2*|./gsu;

export function refusePattern(pattern: string, why: string, option?: string): never {
  const problem = `The date pattern "${pattern.slice(0, MAX_PATTERN_LENGTH)}" ${why}.`;
  const remedy = "Write it like yyyy-MM-dd'T'HH:mm:ss.SSSXXX, with other letters in single quotes.";
  throw new ConfigError("BAD_DATE_PATTERN", { problem, remedy, option });
}

export function readPattern(pattern: string, option?: string): readonly Piece[] {
  const refuse = (why: string): never => refusePattern(pattern, why, option);
  if (pattern.length > MAX_PATTERN_LENGTH) refuse(`is longer than ${MAX_PATTERN_LENGTH} characters`);
  const outer: Piece[][] = [];
  const all: Piece[] = [];
  let pieces = all;
  for (const [token, quoted, letter] of pattern.matchAll(TOKEN)) {
    if (quoted !== undefined) pieces.push({ kind: "text", text: quoted === "" ? "'" : quoted.replaceAll("''", "'") });
    else if (letter !== undefined) pieces.push(readField(letter, token.length, refuse));
    else if (token === "[") {
      const inner: Piece[] = [];
      pieces.push({ kind: "optional", pieces: inner });
      outer.push(pieces);
      pieces = inner;
    } else if (token === "]") pieces = outer.pop() ?? refuse("closes a bracket that it never opened");
    else if (token === "'") refuse("has a quote that is never closed");
    else if ("#{}".includes(token)) refuse(`has the reserved character ${token}`);
    else pieces.push({ kind: "text", text: token });
  }
  return all;
}

function readField(letter: string, count: number, refuse: (why: string) => never): Piece {
  if ("YWwuec".includes(letter))
    refuse(`has the week-based letter ${letter}, which Spark 3 refuses (the year is yyyy)`);
  const most = MAX_COUNTS[letter] ?? refuse(`has the unknown letter ${letter}`);
  if (count > most || (letter === "V" && count === 1) || (letter === "O" && count % 3 !== 1)) {
    refuse(`has ${letter.repeat(count)}, which is no field`);
  }
  return { kind: "field", letter, count };
}

/** The pieces with every optional section written out. */
export function flatten(pieces: readonly Piece[]): Exclude<Piece, { kind: "optional" }>[] {
  return pieces.flatMap((piece) => (piece.kind === "optional" ? flatten(piece.pieces) : [piece]));
}

/** What `strftime` and `strptime` call the fields that they treat as Java does, in the years 1 to 9999. */
// biome-ignore format: a table reads best in rows
export const SPECIFIERS: Readonly<Record<string, string>> = {
  yyyy: "%Y", M: "%-m", MM: "%m", MMM: "%b", MMMM: "%B", d: "%-d", dd: "%d", D: "%-j", DDD: "%j",
  H: "%-H", HH: "%H", h: "%-I", hh: "%I", a: "%p", m: "%-M", mm: "%M", s: "%-S", ss: "%S",
  SSS: "%g", SSSSSS: "%f", E: "%a", EE: "%a", EEE: "%a", EEEE: "%A",
};
