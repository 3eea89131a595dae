import type { Origin, RawRecord } from "../../common/bad-record.js";
import { HEAD_BYTES, type Layout, type Piece, type Position, type Progress } from "../../formats/format.js";
import { IN_ARRAY } from "../../formats/json/framing.js";
import { type Content, openContent, type Window } from "./content.js";
import { Decoder } from "./encoding.js";
import { NO_BYTES } from "./fingerprint.js";
import type { Bookmark } from "./ledger.js";
import { type OpenFile, PIECE_BYTES } from "./open-file.js";
import type { Cursor, FileJob, Rest, Stop } from "./reader.js";
import { damaged } from "./refusal.js";
import type { TextReader } from "./text-reader.js";
import type { Text } from "./transcode.js";

/** A writer that buffers stops at a multiple of this, wherever in a line that falls. */
const WRITE_BUFFER_BYTES = 4096;
const LEAST_WINDOW_BYTES = 64;
const LINE_END = /\r\n?|\n/;

export interface SliceInput {
  addPiece(piece: Piece): Promise<Progress>;
  addFragment(record: RawRecord): Promise<void>;
}

/** Walks one csv, json or text file, and decides when its last line can be trusted. */
export class TextCursor implements Cursor {
  private readonly file: OpenFile;
  private readonly content: Content;
  private readonly decoder: Decoder;
  private readonly appended: Bookmark["appended"];
  private layout: Layout | undefined;
  private headBytes: number | undefined;
  private offset: number;
  private position: Position;
  private unterminated: boolean;
  private done = false;

  constructor(
    private readonly job: FileJob,
    private readonly reader: TextReader,
    private readonly slice: SliceInput,
  ) {
    const { file } = job;
    // Until there is a record, more of the head may show another layout.
    const from = job.bookmark?.position?.records ? job.bookmark : undefined;
    this.file = file;
    this.content = openContent(file, from?.fingerprint ?? NO_BYTES);
    this.decoder = new Decoder(file.path, reader.settings.encoding, from?.encoding, reader.reporter.once);
    const hasGrown = from?.done === true && file.stamp.size > from.size;
    this.appended = hasGrown ? (from.unterminated ? "anywhere" : "lines") : from?.appended;
    this.headBytes = from?.headBytes;
    this.offset = from?.offset ?? 0;
    this.position = from?.position ?? { line: 1, records: 0 };
    this.unterminated = from?.unterminated === true;
  }

  get bookmark(): Bookmark | undefined {
    const isEmpty = this.position.records === 0;
    if (this.layout === undefined || (isEmpty && !this.done)) return undefined;
    // Spreading the stamp would cost more than reading a small file.
    const { inode, bornMs, size, modifiedMs } = this.file.stamp;
    return {
      inode,
      bornMs,
      size,
      modifiedMs,
      offset: this.offset,
      // A header alone is no reason to call the next content a replacement.
      fingerprint: isEmpty ? NO_BYTES : this.content.fingerprint,
      done: this.done,
      position: this.position,
      headBytes: this.headBytes,
      encoding: this.decoder.encoding,
      unterminated: this.unterminated || undefined,
      appended: this.appended,
    };
  }

  async read(maxBytes: number, rest: Rest): Promise<Stop> {
    if (this.layout === undefined) {
      if (!rest.settled && this.isBeingCopied()) return "settled";
      const wait = await this.readHead(rest);
      if (wait !== undefined) return wait;
    }
    for (let least = LEAST_WINDOW_BYTES; ; ) {
      const room = maxBytes - this.reader.bytes;
      if (room <= 0) return "full";
      const length = Math.max(least, Math.min(room, PIECE_BYTES));
      const window = await this.content.read(this.offset, length);
      const taken = await this.takeRecords(window.bytes, false);
      if (window.follows !== "more" && (taken === 0 || taken === window.bytes.length)) {
        return this.readEnd({ ...window, bytes: window.bytes.subarray(taken) }, rest);
      }
      if (taken === 0 && length === room && this.reader.bytes > 0) return "full";
      least = taken === 0 ? length * 2 : LEAST_WINDOW_BYTES;
    }
  }

  close(): Promise<void> {
    return this.content.close();
  }

  /** Windows sets a copy's size first, and fills it later. A compressed file is costly to read again and again. */
  private isBeingCopied(): boolean {
    const { size } = this.file.stamp;
    if (this.content.codec !== undefined) return this.job.bookmark !== undefined && this.job.bookmark.size !== size;
    return size >= WRITE_BUFFER_BYTES && this.file.peek(size - 16, 16).every((byte) => byte === 0);
  }

  private async readHead(rest: Rest): Promise<Stop | undefined> {
    const isResumed = this.headBytes !== undefined;
    for (let length = this.headBytes ?? HEAD_BYTES; ; length *= 2) {
      const window = await this.content.read(0, length);
      const markBytes = this.decoder.start(window.bytes);
      const isAll = window.follows !== "more" || (isResumed && length < HEAD_BYTES);
      const text = await this.decoder.decode(window.bytes.subarray(markBytes), false);
      const head = { name: this.file.path, bytes: text.bytes, final: isAll };
      // A line that is still being written must not pass for the header, or decide the separator.
      const isCut = isAll && !isResumed && !rest.settled && !this.endsLine(text.bytes);
      const lines = isCut ? text.bytes.subarray(0, text.bytes.lastIndexOf(10) + 1) : text.bytes;
      const found = this.reader.format.layout(
        isCut && lines.length === 0 ? { ...head, final: false } : { ...head, bytes: lines },
      );
      if (found === undefined && !isAll) continue;
      if (found === undefined) return rest.settled ? this.endEmpty(window, rest) : "settled";
      this.layout = found.layout;
      if (isResumed) return undefined;
      this.headBytes = isCut && lines.length > 0 ? markBytes + text.sourceLength(lines.length) : window.bytes.length;
      this.advance(window.bytes.subarray(0, markBytes + text.sourceLength(found.bytes)), found.position);
      return undefined;
    }
  }

  private endEmpty(window: Window, rest: Rest): Promise<Stop> {
    this.layout = { version: 0 };
    return this.readEnd({ ...window, bytes: Buffer.alloc(0) }, rest);
  }

  /** `bytes` is what is left after the last whole record. */
  private async readEnd({ bytes, follows }: Window, rest: Rest): Promise<Stop> {
    if (follows === "cut") {
      if (!rest.abandoned) return "abandoned";
      throw damaged(this.file.path, `breaks off in the middle of its ${this.content.codec?.name} data`);
    }
    const tail = (await this.decoder.decode(bytes, false)).bytes;
    const isOpen = bytes.length > 0 || this.position.within !== undefined;
    // A compressed stream that is closed says by itself that its last line is whole.
    if (isOpen && this.content.codec === undefined && !this.isWholeObject(tail)) {
      if (!rest.abandoned && this.looksCut(tail)) return "abandoned";
      if (!rest.settled || this.file.hasChanged) return "settled";
    }
    await this.takeRecords(bytes, true);
    if (this.position.within === IN_ARRAY) {
      this.reader.reporter.flag("cutFiles", `${this.file.path} ends inside its JSON array, so records may be missing.`);
    }
    this.done = true;
    return "done";
  }

  private isWholeObject(tail: Buffer): boolean {
    const { settings, format } = this.reader;
    if (!settings.isJson || this.unterminated || this.position.within !== undefined) return false;
    return tail.includes("}") && format.syntaxFault(tail) === undefined;
  }

  private looksCut(tail: Buffer): boolean {
    if (this.unterminated) return false;
    if (this.file.stamp.size % WRITE_BUFFER_BYTES === 0) return true;
    // A writer that has ended its lines so far will end this one.
    if (this.appended === "lines") return true;
    return this.reader.format.looksCut(tail, this.layout as Layout, this.position);
  }

  /** Resolves to the number of bytes taken. */
  private async takeRecords(bytes: Buffer, final: boolean): Promise<number> {
    if (bytes.length === 0) return 0;
    const text = await this.decoder.decode(bytes, final);
    const before = this.position;
    const progress = this.unterminated ? await this.takeRestOfLine(text, final) : await this.addPiece(text, final);
    const taken = final ? bytes.length : text.sourceLength(progress.bytes);
    if (final && progress.position.records > before.records) {
      this.unterminated = !this.endsLine(text.bytes) && !this.isWholeObject(text.bytes);
    }
    this.advance(bytes.subarray(0, taken), progress.position);
    return taken;
  }

  private addPiece({ bytes }: Text, final: boolean): Promise<Progress> {
    const { path } = this.file;
    const origin = (line: number): Origin => ({ kind: "file", path, line });
    const { constants } = this.job;
    return this.slice.addPiece({
      bytes,
      final,
      layout: this.layout as Layout,
      position: this.position,
      origin,
      constants,
    });
  }

  /** The file grew after its last line was taken without a line end. Unless that end comes now, the line was cut. */
  private async takeRestOfLine({ bytes }: Text, final: boolean): Promise<Progress> {
    const { position } = this;
    const end = this.findLineEnd(bytes);
    const isOver = end !== undefined && (final || end.after < bytes.length || bytes.at(-1) !== 13);
    if (!isOver && !final && bytes.length < this.reader.format.maxRecordBytes) return { bytes: 0, position };
    const raw = Buffer.from(bytes.subarray(0, end?.at));
    if (raw.length > 0) {
      const { path } = this.file;
      this.reader.reporter.flag(
        "cutRecords",
        `${path} grew after line ${position.line} was taken without a line end, so that row may have been loaded cut ` +
          "short. The rest of the line is set aside. Raise settleTime, or write files under a temporary name.",
      );
      await this.slice.addFragment({ origin: { kind: "file", path, line: position.line }, raw });
    }
    if (end === undefined) return { bytes: bytes.length, position };
    this.unterminated = false;
    return { bytes: end.after, position: { ...position, line: position.line + 1 } };
  }

  private findLineEnd(bytes: Buffer): { at: number; after: number } | undefined {
    const { lineSep } = this.reader.settings;
    if (lineSep === undefined) {
      const match = LINE_END.exec(bytes.toString("latin1"));
      return match === null ? undefined : { at: match.index, after: match.index + match[0].length };
    }
    const at = lineSep === "" ? -1 : bytes.indexOf(lineSep);
    return at === -1 ? undefined : { at, after: at + Buffer.byteLength(lineSep) };
  }

  private endsLine(bytes: Buffer): boolean {
    const { lineSep } = this.reader.settings;
    if (lineSep === undefined) return bytes.at(-1) === 10 || bytes.at(-1) === 13;
    return lineSep !== "" && bytes.subarray(-Buffer.byteLength(lineSep)).equals(Buffer.from(lineSep));
  }

  private advance(taken: Buffer, position: Position): void {
    this.content.take(taken);
    this.offset += taken.length;
    this.position = position;
  }
}
