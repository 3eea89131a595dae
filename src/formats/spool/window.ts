import { isUtf8 } from "node:buffer";
import type { Fault } from "../../common/bad-record.js";
import { formatBytes } from "../../common/units.js";
import { type ByteText, countLines, matchEnd } from "../byte-text.js";
import type { Scanner, Step } from "./syntax.js";

/** A file's or a message's share of a window. */
export interface Stretch {
  readonly start: number;
  readonly end: number;
  readonly final: boolean;
  readonly scanner: Scanner;
  readonly part: number;
  readonly extra?: ByteText;
  /** Once its syntax breaks, nothing up to here is trusted. */
  readonly messageEnd?: number;
}

export interface Rejected {
  readonly start: number;
  readonly end: number;
  readonly fault: Fault;
  /** How many good records of the window come before it. */
  readonly after: number;
}

export interface WindowRules {
  readonly maxRecordBytes: number;
  /** In mode PERMISSIVE, gives the `extra` under which a bad record is spooled all the same. */
  readonly keepBad?: (raw: Buffer, extra: ByteText | undefined) => ByteText | undefined;
}

const NOT_UTF8: Fault = {
  reason: 'the record is not valid UTF-8; if the input has another encoding, name it with the option "encoding"',
};

export function tooLarge(maxRecordBytes: number): Fault {
  return { reason: `the record is larger than ${formatBytes(maxRecordBytes)}, the option "maxRecordBytes"` };
}

/** Sorts some input, small enough to take no noticeable time, into a spool's lines and bad records. */
export class Window {
  readonly text: ByteText;
  /** Start and end of each good record. A plain one's end is given after its line end, and negative. */
  readonly ranges: number[] = [];
  readonly rejected: Rejected[] = [];
  /** Line breaks in what was taken. */
  lineBreaks = 0;
  /** What the last stretch ended inside of. */
  within: string | undefined;
  /** The bytes up to here are known to be valid UTF-8. */
  private readonly validEnd: number;
  private readonly lines: ByteText[] = [];
  /** Plain records that follow `lines`. */
  private keptStart = 0;
  private keptEnd = 0;

  constructor(
    readonly bytes: Buffer,
    private readonly rules: WindowRules,
  ) {
    this.text = bytes.toString("latin1");
    // The last character may be cut.
    let whole = bytes.length;
    while (whole > 0 && (bytes[whole - 1] ?? 0) >= 0x80) whole--;
    this.validEnd = isUtf8(bytes.subarray(0, whole)) ? whole : 0;
  }

  get records(): number {
    return this.ranges.length / 2 + this.rejected.length;
  }

  /** The spool's new bytes, or undefined if they are just the first `length` of the input. */
  output(length: number): Buffer | undefined {
    if (this.lines.length === 0 && this.keptStart === 0 && this.keptEnd === length) return undefined;
    return Buffer.from(this.lines.join("") + this.text.slice(this.keptStart, this.keptEnd), "latin1");
  }

  /** Takes the whole records of a stretch, and gives where they end. */
  walk(stretch: Stretch): number {
    const { start: base, scanner } = stretch;
    const text = this.text.slice(base, stretch.end);
    let at = 0;
    while (at < text.length) {
      if (this.within === undefined) at = this.takePlain(text, at, stretch);
      const step = at < text.length ? scanner.step(text, at, stretch.final, this.within) : undefined;
      if (step === undefined) break;
      const spoilsRest = step.broken && stretch.messageEnd !== undefined;
      this.take(base + at, spoilsRest ? stretch.messageEnd : base + step.end, step, stretch);
      this.within = step.within;
      this.lineBreaks += countLines(text, at, step.next);
      at = spoilsRest ? text.length : step.next;
    }
    return base + at;
  }

  /** Takes a stretch that is one plain record, as most messages are, for a fraction of what `walk` costs. */
  takeIfPlain(start: number, end: number, { plain, plainSpansLines }: Scanner): boolean {
    if (plain === undefined || end - start > this.rules.maxRecordBytes) return false;
    if (plainEnd(plain, this.text, start) !== end || !this.isText(start, end)) return false;
    this.keep(start, end);
    this.lineBreaks += plainSpansLines ? countLines(this.text, start, end) : 1;
    return true;
  }

  reject(start: number, end: number, fault: Fault, stretch: Stretch, row = ""): void {
    const { keepBad } = this.rules;
    if (keepBad === undefined) this.rejected.push({ start, end, fault, after: this.ranges.length / 2 });
    else
      this.add(
        start,
        end,
        stretch.scanner.line(row, stretch.part, keepBad(this.bytes.subarray(start, end), stretch.extra)),
      );
  }

  private takePlain(text: ByteText, from: number, { scanner, start: base, part, extra }: Stretch): number {
    const { plain } = scanner;
    const before = this.ranges.length;
    let at = from;
    while (plain !== undefined && at < text.length) {
      const next = plainEnd(plain, text, at);
      if (next < 0 || next - at > this.rules.maxRecordBytes || !this.isText(base + at, base + next)) break;
      if (part === 0 && extra === undefined) this.keep(base + at, base + next);
      else this.add(base + at, -(base + next), scanner.line(text.slice(at, beforeLineEnd(text, next)), part, extra));
      at = next;
    }
    this.lineBreaks += scanner.plainSpansLines ? countLines(text, from, at) : (this.ranges.length - before) / 2;
    return at;
  }

  private take(start: number, end: number, { row, fault }: Step, stretch: Stretch): void {
    if (row === undefined && fault === undefined) return;
    const { maxRecordBytes } = this.rules;
    if (end - start > maxRecordBytes) this.reject(start, end, tooLarge(maxRecordBytes), stretch);
    else if (!this.isText(start, end)) this.reject(start, end, NOT_UTF8, stretch);
    else if (fault !== undefined) this.reject(start, end, fault, stretch, row);
    else this.add(start, end, stretch.scanner.line(row ?? "", stretch.part, stretch.extra));
  }

  private isText(start: number, end: number): boolean {
    return end <= this.validEnd || isUtf8(this.bytes.subarray(start, end));
  }

  private keep(start: number, next: number): void {
    if (start !== this.keptEnd) {
      this.flush();
      this.keptStart = start;
    }
    this.keptEnd = next;
    this.ranges.push(start, -next);
  }

  private add(start: number, end: number, line: ByteText): void {
    this.flush();
    this.lines.push(line);
    this.ranges.push(start, end);
  }

  private flush(): void {
    if (this.keptEnd > this.keptStart) this.lines.push(this.text.slice(this.keptStart, this.keptEnd));
    this.keptStart = this.keptEnd;
  }
}

export function beforeLineEnd(text: ByteText, next: number): number {
  return next - (text.charCodeAt(next - 1) === 10 && text.charCodeAt(next - 2) === 13 ? 2 : 1);
}

function plainEnd(plain: RegExp, text: ByteText, at: number): number {
  try {
    return matchEnd(plain, text, at);
  } catch {
    // A record with millions of escapes or items overflows the expression's stack.
    return -1;
  }
}
