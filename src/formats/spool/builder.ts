import { setImmediate as nextTurn } from "node:timers/promises";
import { describeOrigin, type Fault, type RawRecord } from "../../common/bad-record.js";
import { MillraceError } from "../../common/errors.js";
import { formatBytes } from "../../common/units.js";
import { bufferOf, lineEnd } from "../byte-text.js";
import type {
  BatchRequest,
  Constants,
  Layout,
  Message,
  MessageTrace,
  Piece,
  Position,
  Progress,
  RecordsBuilder,
} from "../format.js";
import type { Records } from "../records.js";
import { pack } from "./pack.js";
import { type Decoding, Spools } from "./spools.js";
import { LAYOUT_VERSION, type Scanner } from "./syntax.js";
import { messageTracer, pieceTracer, type Tracer } from "./tracing.js";
import { type Stretch, tooLarge, Window } from "./window.js";

/** Its text stays in the processor's cache and in V8's young generation. */
const WINDOW_BYTES = 120 * 1024;
/** The longest that the main thread is kept. */
const TURN_MS = 8;

/** `Position.within` while the rest of a record that is too large is passed over. */
const LONG_LINE = "long line";
const CR = 13;
const LF = 10;

const EMPTY: Fault = { reason: "the message holds no record" };

interface StoredContext {
  readonly layout?: Layout;
  readonly constants?: Constants;
  /** Only the record's start was kept. */
  readonly cut?: boolean;
}

export class SpoolBuilder implements RecordsBuilder {
  bytes = 0;
  private readonly spools: Spools;
  private turnStartMs = performance.now();

  constructor(
    private readonly decoding: Decoding,
    request: BatchRequest,
  ) {
    this.spools = new Spools(decoding, request);
  }

  async addPiece(piece: Piece): Promise<Progress> {
    const bytes = bufferOf(piece.bytes);
    const scanner = this.spools.scanner(checked(piece.layout));
    const part = this.spools.extras.part(piece.constants);
    let { position } = piece;
    let taken = 0;
    for (let size = WINDOW_BYTES; taken < bytes.length; ) {
      const isLast = taken + size >= bytes.length;
      const final = isLast && piece.final;
      let input = bytes.subarray(taken, taken + size);
      // An LF may be on its way.
      if (!final && input.at(-1) === CR) input = input.subarray(0, -1);
      const progress = this.addWindow(
        input,
        { start: 0, end: input.length, final, scanner, part },
        { ...piece, position },
      );
      taken += progress.bytes;
      ({ position } = progress);
      if (isLast) break;
      size = progress.bytes === 0 ? size * 4 : WINDOW_BYTES;
      await this.shareThread();
    }
    this.bytes += taken;
    return { bytes: taken, position };
  }

  async addMessages(messages: readonly Message[], trace: MessageTrace): Promise<void> {
    for (let first = 0; first < messages.length; ) {
      const { messageLayout } = this.decoding.syntax;
      const { bytes: packed, starts } = pack(messages, first, messageLayout === undefined ? 0 : WINDOW_BYTES);
      const window = new Window(packed, this.spools.rules);
      const head = messageLayout ? undefined : this.decoding.syntax.layout(window.text, true, "A message");
      const scanner = this.spools.scanner(messageLayout ?? head?.layout ?? { version: LAYOUT_VERSION });
      for (let at = 0; at < starts.length; at++) {
        const [start, end] = [starts[at] ?? 0, starts[at + 1] ?? packed.length];
        this.addMessage(window, messages[first + at] as Message, start, end, scanner, head?.length ?? 0);
      }
      this.spools.store(window, packed.length, messageTracer(trace, first, starts));
      this.bytes += packed.length;
      first += starts.length;
      await this.shareThread();
    }
  }

  async addStored(records: readonly RawRecord[]): Promise<void> {
    for (const { origin, raw, context } of records) {
      const { layout = this.decoding.syntax.messageLayout, constants, cut } = (context ?? {}) as StoredContext;
      const before = this.spools.count;
      if (layout !== undefined && !cut) {
        const position = { line: 1, records: 0 };
        await this.addPiece({ bytes: raw, final: true, layout, position, origin: () => origin, constants });
      }
      if (this.spools.count > before) continue;
      const fault = { reason: cut ? "the record was too large to be kept whole" : "the record reads as no row at all" };
      await this.addMessages([{ bytes: raw, fault }], () => ({ origin, context }));
    }
  }

  async finish(): Promise<Records> {
    return this.spools.finish(this.bytes);
  }

  discard(): Promise<void> {
    return this.spools.remove();
  }

  private addWindow(input: Buffer, stretch: Stretch, piece: Piece): Progress {
    const { line, records, within } = piece.position;
    const window = new Window(input, this.spools.rules);
    const progress = (bytes: number, inside: string | undefined): Progress => {
      const position: Position = { line: line + window.lineBreaks, records: records + window.records };
      return { bytes, position: inside === undefined ? position : { ...position, within: inside } };
    };
    const start = within === LONG_LINE ? lineEnd(window.text, 0) : 0;
    if (start === input.length) return progress(start, within);
    if (within === LONG_LINE) window.lineBreaks++;
    else window.within = within;
    const length = window.walk({ ...stretch, start: within === LONG_LINE ? afterLineEnd(input, start) : 0 });
    if (length > 0 || input.length <= this.decoding.maxRecordBytes) {
      this.spools.store(window, length, pieceTracer(piece));
      return progress(length, window.within);
    }
    this.cutLongLine(window, stretch, piece);
    return progress(input.length, LONG_LINE);
  }

  /** Sets aside the start of a record whose end is out of reach. */
  private cutLongLine(window: Window, stretch: Stretch, piece: Piece): void {
    const { maxRecordBytes } = this.decoding;
    if (!stretch.scanner.endsWithLine(window.text, 0, window.within)) {
      const origin = describeOrigin(piece.origin(piece.position.line, piece.position.records + 1));
      throw new MillraceError("RECORD_TOO_LARGE", {
        problem: `A record (${origin}) does not end within ${formatBytes(maxRecordBytes)}, so the next cannot be found.`,
        remedy:
          'Raise the option "maxRecordBytes". If the records are inside one JSON object, write them as JSON lines.',
      });
    }
    window.reject(0, maxRecordBytes, { reason: `${tooLarge(maxRecordBytes).reason}; only its start is kept` }, stretch);
    const whole = pieceTracer(piece);
    const tracer: Tracer = (text) => (start, end, ordinal) => ({
      ...whole(text)(start, end, ordinal),
      context: { cut: true },
    });
    this.spools.store(window, window.bytes.length, tracer);
  }

  private addMessage(
    window: Window,
    message: Message,
    start: number,
    end: number,
    scanner: Scanner,
    head: number,
  ): void {
    const { extras } = this.spools;
    const extra =
      message.extras === undefined || extras.fields.length === 0 ? undefined : extras.encode(message.extras);
    if (extra !== undefined) this.spools.hasExtras = true;
    const seen = this.decoding.syntax.hasOwnLineEnd ? end - 1 : end;
    const isBare = extra === undefined && message.fault === undefined && head === 0 && seen === end;
    if (isBare && window.takeIfPlain(start, end, scanner)) return;
    const stretch = { start: start + head, end: seen, final: true, scanner, part: 0, extra, messageEnd: end - 1 };
    const before = window.records;
    window.within = undefined;
    if (message.fault === undefined) window.walk(stretch);
    if (window.records > before || (message.fault === undefined && /[^\s,]/.test(window.text.slice(start, end))))
      return;
    window.reject(start, end - 1, message.fault ?? EMPTY, stretch);
  }

  private async shareThread(): Promise<void> {
    if (performance.now() - this.turnStartMs < TURN_MS) return;
    await nextTurn();
    this.turnStartMs = performance.now();
  }
}

function afterLineEnd(input: Buffer, at: number): number {
  return at + (input[at] === CR && input[at + 1] === LF ? 2 : 1);
}

function checked(layout: Layout): Layout {
  if (layout.version <= LAYOUT_VERSION) return layout;
  throw new MillraceError("NEWER_FORMAT", {
    problem: `A stored record's layout has version ${layout.version}, and this Millrace knows up to ${LAYOUT_VERSION}.`,
    remedy: "Use the newer Millrace that stored it.",
  });
}
