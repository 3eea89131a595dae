import { type ByteText, literal, toByteText } from "./byte-text.js";
import { jsonLine, readJsonLines } from "./json/syntax.js";
import type { TextOptions } from "./options.js";
import { LAYOUT_VERSION, type Scanner, type Syntax } from "./spool/syntax.js";

const LAYOUT = { version: LAYOUT_VERSION };

/** A record a line, or a file, in one STRING column. */
export function textSyntax({ wholetext, lineSep }: TextOptions): Syntax {
  const terminator = new RegExp(lineSep === undefined ? "\\r\\n?|\\n" : literal(toByteText(lineSep)), "g");
  const rowOf = (text: ByteText): ByteText => `{"value":${JSON.stringify(text)}}`;
  const scanner: Scanner = {
    plain: undefined,
    step(text, at, final) {
      terminator.lastIndex = at;
      const match = wholetext ? null : terminator.exec(text);
      const [end, next] = match === null ? [text.length, text.length] : [match.index, terminator.lastIndex];
      return match === null && !final ? undefined : { end, next, row: rowOf(text.slice(at, end)) };
    },
    line: jsonLine,
    looksCut: () => false,
    endsWithLine: () => !wholetext && lineSep === undefined,
  };
  return {
    layout: () => ({ layout: LAYOUT, length: 0 }),
    hasOwnLineEnd: wholetext || lineSep !== undefined,
    messageLayout: LAYOUT,
    form: (_, columns) => ({
      suits: () => true,
      scanner: () => scanner,
      read: (spool) => ({ ...readJsonLines(spool, [["value", "VARCHAR"]]), values: columns.map(() => '"value"') }),
    }),
  };
}
