import { type ByteText, literal, matchEnd } from "../byte-text.js";

/** How one file is written. */
export interface Dialect {
  readonly sep: ByteText;
  /** Empty for none. */
  readonly quote: string;
  readonly escape: string;
  readonly comment: string;
  /** Undefined for any of LF, CRLF and CR. */
  readonly lineSep: ByteText | undefined;
  /** The file's own line end, which is read as LF inside quotes. */
  readonly eol: ByteText;
  readonly multiLine: boolean;
  readonly trimStart: boolean;
  readonly trimEnd: boolean;
}

/** Undefined is nothing at all between two separators, which differs from `""`. */
export type Cell = ByteText | undefined;

export interface Split {
  /** None for a comment. */
  readonly cells: readonly Cell[];
  readonly end: number;
  readonly next: number;
  /** Why the quotes make no sense. Such a record is taken to end with its first line, and its quotes as text. */
  readonly fault?: string;
}

export const STRAY = "a quote is not closed";

export class Splitter {
  private readonly terminator: RegExp;
  private readonly unquotedEnd: RegExp;
  private readonly quotedStop: RegExp;
  private readonly blanks: RegExp;

  constructor(
    readonly dialect: Dialect,
    private readonly maxRecordBytes: number,
  ) {
    const { sep, quote, escape: escapeMark, lineSep } = dialect;
    const terminator = lineSep === undefined ? "\\r\\n?|\\n" : literal(lineSep);
    this.terminator = new RegExp(terminator, "g");
    this.unquotedEnd = new RegExp(`${literal(sep)}|${terminator}`, "g");
    this.quotedStop = new RegExp(`[${literal(quote + escapeMark)}]`, "g");
    this.blanks = new RegExp(`(?:(?!${literal(sep)})[ \\t])*`, "y");
  }

  /** Undefined when the record may go on past the text. */
  split(text: ByteText, at: number, final: boolean): Split | undefined {
    const line = this.lineAt(text, at, final);
    if (line === undefined) return undefined;
    const { sep, quote, comment, multiLine } = this.dialect;
    if (comment !== "" && text.startsWith(comment, at)) return { cells: [], end: line.end, next: line.next };
    const first = text.slice(at, line.end);
    const asText = (): Cell[] => first.split(sep).map((cell) => this.unquoted(cell));
    if (quote === "" || !first.includes(quote)) return { cells: asText(), end: line.end, next: line.next };

    const found = multiLine ? this.withQuotes(text, at, final) : this.withQuotes(text.slice(0, line.next), at, true);
    if (typeof found === "object" || (found === undefined && text.length - at <= this.maxRecordBytes)) return found;
    return { cells: asText(), end: line.end, next: line.next, fault: found ?? STRAY };
  }

  private lineAt(text: ByteText, at: number, final: boolean): { end: number; next: number } | undefined {
    this.terminator.lastIndex = at;
    const match = this.terminator.exec(text);
    if (match === null) return final ? { end: text.length, next: text.length } : undefined;
    return { end: match.index, next: this.terminator.lastIndex };
  }

  private withQuotes(text: ByteText, start: number, final: boolean): Split | string | undefined {
    const { sep, quote, trimStart } = this.dialect;
    const cells: Cell[] = [];
    for (let at = start; ; at += sep.length) {
      const opening = trimStart ? matchEnd(this.blanks, text, at) : at;
      if (text.charAt(opening) === quote) {
        const quoted = this.quoted(text, opening + 1);
        if (quoted === undefined) return final ? STRAY : undefined;
        cells.push(quoted.value);
        at = matchEnd(this.blanks, text, quoted.end);
      } else {
        this.unquotedEnd.lastIndex = at;
        const end = this.unquotedEnd.exec(text)?.index ?? text.length;
        cells.push(this.unquoted(text.slice(at, end)));
        at = end;
      }
      if (text.startsWith(sep, at)) continue;
      const line = this.lineAt(text, at, final);
      if (line === undefined) return undefined;
      return line.end === at ? { cells, end: at, next: line.next } : "text follows a closing quote";
    }
  }

  private quoted(text: ByteText, start: number): { value: ByteText; end: number } | undefined {
    const { quote, escape: escapeMark, eol, lineSep } = this.dialect;
    let value = "";
    for (let at = start; ; ) {
      this.quotedStop.lastIndex = at;
      if (!this.quotedStop.test(text)) return undefined;
      const stop = this.quotedStop.lastIndex - 1;
      const [mark, following] = [text.charAt(stop), text.charAt(stop + 1)];
      value += text.slice(at, stop);
      const escapes = following === quote || (following === mark && mark === escapeMark);
      if (!escapes && mark === quote) {
        return { value: eol === "\n" || lineSep !== undefined ? value : value.replaceAll(eol, "\n"), end: stop + 1 };
      }
      value += escapes ? following : mark;
      at = stop + (escapes ? 2 : 1);
    }
  }

  private unquoted(text: ByteText): Cell {
    let [start, end] = [0, text.length];
    if (this.dialect.trimStart) while (start < end && text.charCodeAt(start) <= 32) start++;
    if (this.dialect.trimEnd) while (start < end && text.charCodeAt(end - 1) <= 32) end--;
    return start === end ? undefined : text.slice(start, end);
  }
}

export function isBlank(cell: Cell): boolean {
  return cell === undefined || /^[ \t]*$/.test(cell);
}
