import { scripted } from "../../scripted.js";

/** The letters whose title case is not their upper case. */
const TITLES: Readonly<Record<string, string>> = { ǆ: "ǅ", ǉ: "ǈ", ǌ: "ǋ", ǳ: "ǲ" };

export const titleCase = scripted("initcap", (text) =>
  text.toLowerCase().replace(/(?<=^| )[^ \u10d0-\u10ff]/g, (letter) => {
    const upper = TITLES[letter] ?? letter.toUpperCase();
    return upper.length === 1 ? upper : letter;
  }),
);

/** Unlike a split, this counts delimiters that overlap. */
export const substringIndex = scripted("substring_index", (text, delimiter, countText) => {
  const count = Number(countText);
  if (delimiter === "" || count === 0) return "";
  let at = count > 0 ? -1 : text.length - delimiter.length + 1;
  for (let seen = 0; seen < Math.abs(count); seen++) {
    if (count > 0) at = text.indexOf(delimiter, at + 1);
    else at = at > 0 ? text.lastIndexOf(delimiter, at - 1) : -1;
    if (at < 0) return text;
  }
  return count > 0 ? text.slice(0, at) : text.slice(at + delimiter.length);
});

const MAX_COMPARISONS = 1e8;

/** In code points, where DuckDB counts bytes. */
export const editDistance = scripted("levenshtein", (a, b) => {
  if (a.length * b.length > MAX_COMPARISONS) throw new Error("The texts are too long for levenshtein.");
  const others = [...b];
  const row = Array.from({ length: others.length + 1 }, (_, index) => index);
  for (const letter of a) {
    let diagonal = row[0] ?? 0;
    row[0] = diagonal + 1;
    others.forEach((other, index) => {
      const above = row[index + 1] ?? 0;
      row[index + 1] = Math.min(above + 1, (row[index] ?? 0) + 1, diagonal + Number(letter !== other));
      diagonal = above;
    });
  }
  return row.at(-1);
});

const SOUNDS = ["BFPV", "CGJKQSXZ", "DT", "L", "MN", "R"];

export const soundex = scripted("soundex", (text) => {
  if (!/^[a-z]/i.test(text)) return text;
  const letters = text.replace(/[a-z]/g, (letter) => letter.toUpperCase()).replace(/(?!^)[HW]/g, "");
  const sounds = Array.from(letters, (letter) => SOUNDS.findIndex((group) => group.includes(letter)) + 1);
  const code = sounds.filter((sound, index) => index > 0 && sound > 0 && sound !== sounds[index - 1]).join("");
  return `${letters[0]}${code}000`.slice(0, 4);
});

export const luhnCheck = scripted("luhn_check", (text) => {
  if (!/^\d+$/.test(text)) return false;
  const weighted = [...text].reverse().map((digit, index) => Number(digit) * (1 + (index % 2)));
  return weighted.reduce((sum, value) => sum + (value > 9 ? value - 9 : value), 0) % 10 === 0;
});

/** An empty replacement keeps the character. Like Spark, this sees a character beyond 16 bits as two others. */
export const maskText = scripted("mask", (text, upper, lower, digit, other) =>
  text.replace(/./gs, (character) => {
    if (/\p{Uppercase}/u.test(character)) return upper || character;
    if (/\p{Lowercase}/u.test(character)) return lower || character;
    return (/\p{Nd}/u.test(character) ? digit : other) || character;
  }),
);
