import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import type { RawRecord } from "../../common/bad-record.js";
import { invariant } from "../../common/errors.js";
import { type ByteText, countLines } from "../byte-text.js";
import type { MessageTrace, Piece } from "../format.js";
import type { Extent } from "./file.js";
import { beforeLineEnd, type Window } from "./window.js";

/**
 * Says where the records of a window came from. `ordinal` counts the window's records from 0. The inner function is
 * called in the order of the input. Neither holds on to the window.
 */
export type Tracer = (text: ByteText) => (start: number, end: number, ordinal: number) => RawRecord;

export function pieceTracer({ origin, position, layout, constants }: Omit<Piece, "bytes" | "final">): Tracer {
  const context = { layout, constants };
  return (text) => {
    let [line, counted] = [position.line, 0];
    return (start, end, ordinal) => {
      line += countLines(text, counted, start);
      counted = start;
      return { origin: origin(line, position.records + ordinal + 1), raw: rawOf(text, start, end), context };
    };
  };
}

/** `starts` has each message's place in the window. The first is number `first` of its call. */
export function messageTracer(trace: MessageTrace, first: number, starts: Uint32Array): Tracer {
  return (text) => {
    let message = 0;
    return (start, end) => {
      while ((starts[message + 1] ?? Infinity) <= start) message++;
      const { raw = rawOf(text, start, end), ...rest } = trace(first + message);
      return { ...rest, raw };
    };
  };
}

function rawOf(text: ByteText, start: number, end: number): Uint8Array {
  return Buffer.from(text.slice(start, end), "latin1");
}

interface Entry {
  /** The number of the window's first good record. */
  readonly first: number;
  readonly input: Extent;
  readonly ranges: Int32Array;
  /** `Rejected.after` of each bad one. */
  readonly gaps: readonly number[];
  readonly tracer: Tracer;
}

/** Finds the input of a good record again by its number, at a cost of eight bytes a record. */
export class RecordIndex {
  count = 0;
  private readonly entries: Entry[] = [];

  add(window: Window, input: Extent, tracer: Tracer): void {
    const gaps = window.rejected.map((bad) => bad.after);
    this.entries.push({ first: this.count, input, ranges: new Int32Array(window.ranges), gaps, tracer });
    this.count += window.ranges.length / 2;
  }

  async locate(records: readonly number[]): Promise<RawRecord[]> {
    const wanted = [...new Set(records)].sort((a, b) => b - a);
    const found = new Map<number, RawRecord>();
    for (const { first, input, ranges, gaps, tracer } of this.entries) {
      const isHere = (): boolean => (wanted.at(-1) ?? Infinity) < first + ranges.length / 2;
      if (!isHere()) continue;
      const bytes = await buffer(
        createReadStream(input.path, { start: input.offset, end: input.offset + input.length - 1 }),
      );
      const text = bytes.toString("latin1");
      const trace = tracer(text);
      while (isHere()) {
        const at = (wanted.pop() ?? 0) - first;
        const [start = 0, end = 0] = ranges.subarray(2 * at);
        const ordinal = at + gaps.findLastIndex((after) => after <= at) + 1;
        found.set(first + at, trace(start, end < 0 ? beforeLineEnd(text, -end) : end, ordinal));
      }
    }
    return records.map((record) => {
      const raw = found.get(record);
      invariant(raw, `there is a record number ${record}`);
      return raw;
    });
  }
}
