/**
 * UTF-8 bytes held in a string, one character a byte. Making one is a plain copy, its offsets are byte offsets, invalid
 * bytes stay as they are, and regular expressions run over it at their fastest.
 */
export type ByteText = string;

export const BYTE_ORDER_MARK: ByteText = "\xef\xbb\xbf";

const NOT_ASCII = /[\u0080-\uffff]/;

export function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function toByteText(text: string): ByteText {
  return NOT_ASCII.test(text) ? Buffer.from(text).toString("latin1") : text;
}

export function fromByteText(text: ByteText): string {
  return NOT_ASCII.test(text) ? Buffer.from(text, "latin1").toString() : text;
}

/** A regular expression that matches just this text, also between brackets. */
export function literal(text: ByteText): string {
  return text.replace(/\W/g, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

/** Where a sticky expression's match at `at` ends, or -1. */
export function matchEnd(expression: RegExp, text: ByteText, at: number): number {
  expression.lastIndex = at;
  return expression.test(text) ? expression.lastIndex : -1;
}

/** The next place from `at` where a global expression for one character matches, or the end. */
export function nextOf(expression: RegExp, text: ByteText, at: number): number {
  expression.lastIndex = at;
  return expression.test(text) ? expression.lastIndex - 1 : text.length;
}

const LINE_BREAK = /[\r\n]/g;

export function lineEnd(text: ByteText, at: number): number {
  return nextOf(LINE_BREAK, text, at);
}

/** Counts LF, CRLF and CR from `from` up to `to`. */
export function countLines(whole: ByteText, from: number, to: number): number {
  const text = whole.slice(from, to);
  let lines = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) lines++;
  for (let at = text.indexOf("\r"); at >= 0; at = text.indexOf("\r", at + 1)) {
    if (whole.charCodeAt(from + at + 1) !== 10) lines++;
  }
  return lines;
}
