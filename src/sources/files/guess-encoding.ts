import { isAscii } from "node:buffer";

/** What bytes that are not valid UTF-8 are. Only `utf-8` and `windows-1252` are safe enough to act on. */
export type Guess = "utf-8" | "windows-1252" | "gbk" | "unknown";

const MAX_WORDS = 5000;
/** Bytes, seen as Latin-1: a run of high ones with the letters and digits around and between them. */
const WORD = /[A-Za-z0-9]{0,30}[\x80-\xff][A-Za-z0-9\x80-\xff]{0,200}/g;
const UTF8_CHARACTER = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/g;
/** A lead byte whose character was cut counts as one fault. */
const UTF8_FAULT = /[\xe0-\xf4][\x80-\xbf]{1,2}|[\x80-\xff]/g;
/** The characters of GB 2312, which are nearly all that a GBK file holds. */
const CHINESE = /^(?:[A-Za-z0-9]|[\xa1-\xf7][\xa1-\xfe])+$/;

/** The accented letters that one word may combine. Other code pages, read as Windows-1252, mix them wildly. */
const ALPHABETS = [
  "àâæçéèêëîïôœùûü",
  "äöüßé",
  "áéíóúüñ",
  "áàâãçéêíóôõúü",
  "àèéìòù",
  "æøåé",
  "åäöé",
  "àçéèíïóòúü",
  "šžäöõü",
];
const ICELANDIC = /^þ?[a-záéíóúýðæö]+$/;
/** Accented letters that stand side by side in Western words. Any other pair may be a Chinese character. */
const USUAL_PAIR =
  /^(ç[ãõáéíóúàèê]|[äöü]ß|ä[äö]|ö[öä]|üü|õõ|é[éèâï]|[íéáúü]ñ|ñ[íáéóú]|ü[íéè]|[éèû]ç|[áéíóúæöý]ð|ð[áíóú]|þ[áéíóúýæö])$/;
/** Signs that stand before, after or between words: quotes, dashes, currencies, units and a no-break space. */
const SIGNS = /[€‚„…‘’“”•–—™\xa0¡¢£¥§©ª«®°±²³´µ·¹º»¼½¾¿×÷‰]+/g;
const INNER_SIGN = /^[’‘´–—…\xa0·°µ×]$/;

/** `asWestern` decodes Windows-1252. */
export function guessEncoding(bytes: Buffer, asWestern: (bytes: Buffer) => string): Guess {
  const words = sampleWords(bytes);
  const all = words.join(" ");
  const characters = all.match(UTF8_CHARACTER)?.length ?? 0;
  const faults = all.replace(UTF8_CHARACTER, " ").match(UTF8_FAULT)?.length ?? 0;
  const share = (test: (word: string) => boolean): number => words.filter(test).length / words.length;
  const chinese = share((word) => CHINESE.test(word));

  if (characters >= faults * 4 || (characters >= faults && chinese < 0.9)) return "utf-8";
  const western = (word: string): string => asWestern(Buffer.from(word, "latin1"));
  const mayBeIcelandic = /[áíóúæ]/i.test(western(all)) && /[ðþ]/i.test(western(all));
  if (share((word) => isWesternWord(western(word), mayBeIcelandic)) >= 0.97) return "windows-1252";
  if (chinese >= 0.7) return "gbk";
  // Stray bytes in plain text: the records that hold them are set aside, and nothing is misread.
  return words.every((word) => !/[\x80-\xfd].*[\x80-\xfd]/.test(word)) && new Set(words).size <= 2
    ? "utf-8"
    : "unknown";
}

function sampleWords(bytes: Buffer): string[] {
  const words: string[] = [];
  for (let start = 0; start < bytes.length && words.length < MAX_WORDS; ) {
    const lineEnd = bytes.subarray(start + 65_536, start + 131_072).indexOf(10);
    const end = start + 65_536 + lineEnd + 1;
    const block = bytes.subarray(start, end);
    if (!isAscii(block)) for (const [word] of block.toString("latin1").matchAll(WORD)) words.push(word);
    start = end;
  }
  return words;
}

function isWesternWord(word: string, mayBeIcelandic: boolean): boolean {
  for (const { 0: signs, index } of word.matchAll(SIGNS)) {
    const before = /\p{L}/u.test(word[index - 1] ?? "");
    const after = /\p{L}/u.test(word[index + signs.length] ?? "");
    if (before && after && !INNER_SIGN.test(signs)) return false;
    if (index === 0 && /^[¹²³]/.test(signs)) return false;
    // Polish and Czech letters fall on these.
    if ((before && /^[¹¾¼¥£±]/.test(signs)) || (after && /[¹³¾¼£¥]$/.test(signs))) return false;
  }
  // Two high bytes in a row are how GBK writes one character, so they need a spelling that is plainly Western.
  for (const [run] of word.matchAll(/[^\0-\x7f]{2,}/g)) {
    const letters = run.replace(SIGNS, "");
    if (CHINESE.test(run) && run === word && run !== "\xa0€") return false;
    if (CHINESE.test(run) && letters.length < 2 && !/[a-z]{2}/.test(word)) return false;
  }
  return word.split(SIGNS).every((part) => isWesternSpelling(part, mayBeIcelandic));
}

function isWesternSpelling(word: string, mayBeIcelandic: boolean): boolean {
  const lower = word.toLowerCase();
  const accents = lower.replace(/[a-z0-9]/g, "");
  if (accents === "") return true;
  if (!/[a-z]/.test(lower)) return /^\d*[àéèåáíóø]\d*$/.test(lower);
  if (/[a-z][À-Þ]|^[ß-ÿ][A-Z]/.test(word)) return false;
  for (const [run] of lower.matchAll(/[^a-z0-9]{2,}/g)) {
    const pairs = [...run].slice(1).map((letter, index) => run[index] + letter);
    if (!pairs.every((pair) => USUAL_PAIR.test(pair)) || lower.length - accents.length < 2) return false;
  }
  if (mayBeIcelandic && ICELANDIC.test(lower)) return true;
  // Italian has ì only at the end of a word, and hardly any Western word starts with è. Czech has both.
  if (/ì.|^è./.test(lower)) return false;
  return ALPHABETS.some((alphabet) => [...accents].every((letter) => alphabet.includes(letter)));
}
