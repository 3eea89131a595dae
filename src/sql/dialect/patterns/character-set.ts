/** Sets of characters in a Java regular expression, and how RE2 and JavaScript (with its `v` flag) write them. */

export type Range = readonly [number, number];

export interface CharacterSet {
  /** What stands between RE2's brackets; undefined where RE2 cannot say it. */
  readonly re2: string | undefined;
  readonly js: string;
  /** The whole set, where it is known without Unicode's tables. */
  readonly ranges?: readonly Range[];
}

const LAST = 0x10ffff;

/** As pairs of first and last character. Java's predefined and POSIX classes know only ASCII. */
// biome-ignore format: a table reads best in rows
const NAMED: Readonly<Record<string, string>> = {
  d: "09", w: "09AZ__az", s: "\t\r  ", v: "\n\r\x85\x85\u2028\u2029",
  h: "\t\t  \xa0\xa0\u1680\u1680\u180e\u180e\u2000\u200a\u202f\u202f\u205f\u205f\u3000\u3000",
  terminator: "\n\n\r\r\x85\x85\u2028\u2029",
  Lower: "az", Upper: "AZ", ASCII: "\0\x7f", Alpha: "AZaz", Digit: "09", Alnum: "09AZaz", Graph: "!~",
  Punct: "!/:@[`{~", Print: " ~", Blank: "\t\t  ", Cntrl: "\0\x1f\x7f\x7f", XDigit: "09AFaf", Space: "\t\r  ",
};
const CATEGORY = /^(?:Is|gc=|general_category=)?(L[ultmo]?|M[nce]?|N[dlo]?|P[cdseifo]?|S[mcko]?|Z[slp]?|C[cfo])$/;
const SCRIPT = /^(?:Is|sc=|script=)(Latin|Greek|Cyrillic|Han|Hiragana|Katakana|Hangul|Arabic|Hebrew|Thai|Devanagari)$/;
const BINARY_PROPERTY = /^Is(Alphabetic|Ideographic|Lowercase|Uppercase|White_Space)$/;

export function ofRanges(ranges: readonly Range[]): CharacterSet {
  const write = (letter: string): string =>
    ranges.map((range) => [...new Set(range)].map((code) => `\\${letter}{${code.toString(16)}}`).join("-")).join("");
  return { re2: ranges.length === 0 ? undefined : write("x"), js: `[${write("u")}]`, ranges };
}

/** The class of `\d` or of `\p{Punct}`, given `d` or `Punct`. */
export function namedSet(name: string): CharacterSet | undefined {
  const pairs = Object.hasOwn(NAMED, name) ? NAMED[name]?.match(/../gs) : undefined;
  if (pairs) return ofRanges(pairs.map((pair) => [pair.charCodeAt(0), pair.charCodeAt(1)]));
  const [category, script, binary] = [CATEGORY, SCRIPT, BINARY_PROPERTY].map((form) => form.exec(name)?.[1]);
  if (category !== undefined) return { re2: `\\p{${category}}`, js: `\\p{${category}}` };
  if (script !== undefined) return { re2: `\\p{${script}}`, js: `\\p{sc=${script}}` };
  return binary === undefined ? undefined : { re2: undefined, js: `\\p{${binary}}` };
}

export function union(sets: readonly CharacterSet[]): CharacterSet {
  if (sets.every((set) => set.ranges !== undefined)) return ofRanges(sets.flatMap((set) => set.ranges ?? []));
  const re2 = sets.every((set) => set.re2 !== undefined) ? sets.map((set) => set.re2).join("") : undefined;
  return { re2, js: `[${sets.map((set) => set.js).join("")}]` };
}

export function complement(set: CharacterSet): CharacterSet {
  if (set.ranges === undefined) return { re2: undefined, js: `[\\p{Any}--${set.js}]` };
  const gaps: Range[] = [];
  let next = 0;
  for (const [first, last] of set.ranges.toSorted(([a], [b]) => a - b)) {
    if (first > next) gaps.push([next, first - 1]);
    next = Math.max(next, last + 1);
  }
  return ofRanges(next > LAST ? gaps : [...gaps, [next, LAST]]);
}

export function intersection(a: CharacterSet, b: CharacterSet): CharacterSet {
  if (a.ranges && b.ranges) return complement(union([complement(a), complement(b)]));
  return { re2: undefined, js: `[${a.js}&&${b.js}]` };
}

/** The range with the other case of its letters: ASCII's alone, unless `unicode`. */
export function inBothCases([first, last]: Range, unicode: boolean): CharacterSet {
  const ranges: Range[] = [[first, last]];
  for (let code = first; code <= Math.min(last, unicode ? 0x2000 : 0x7f); code++) {
    const letter = String.fromCodePoint(code);
    for (const other of [letter.toLowerCase(), letter.toUpperCase()]) {
      const twin = other.charCodeAt(0);
      if (other.length === 1 && (twin < first || twin > last)) ranges.push([twin, twin]);
    }
  }
  return ofRanges(ranges);
}
