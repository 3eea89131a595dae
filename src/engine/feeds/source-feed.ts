import type { Move, Positions } from "../../checkpoint/positions.js";
import type { Json } from "../../common/json.js";
import type { Records } from "../../formats/records.js";
import type { Backlog, Slice, Source } from "../../sources/source.js";
import type { Schema } from "../../sql/types.js";
import type { BatchContent, BatchContext, Feed, Work } from "./feed.js";

export interface SourceSlice {
  readonly source: number;
  readonly records: Records;
}

/** Turns records into the content of a batch. */
export interface BatchWriter {
  write(slices: readonly SourceSlice[], context: BatchContext): Promise<BatchContent>;
  dispose(slices: readonly SourceSlice[]): Promise<void>;
}

export function unknownFieldsOf(slices: readonly SourceSlice[]): Schema {
  const fields = slices.flatMap(({ records }) => records.unknownFields ?? []);
  return [...new Map(fields.map((field) => [field.name.toLowerCase(), field])).values()];
}

/** Stores where each new source starts, before anything is read. */
export async function storeStarts(sources: readonly Source[], positions: Positions): Promise<void> {
  for (const [number, source] of sources.entries()) {
    if (positions.sources()[number]?.offset !== undefined) continue;
    positions.apply([{ source: number, end: await source.initial() }]);
  }
}

/** Takes a slice from each source that has one, and makes them one batch. */
export class SourceFeed implements Feed {
  /** Slices that were read when a later source failed. Their sources have moved on, so they are kept. */
  private readonly taken = new Map<number, Slice>();

  constructor(
    private readonly sources: readonly Source[],
    /** The end of each source's last slice, which may be ahead of the checkpoint. */
    private readonly offsets: Json[],
    private readonly writer: BatchWriter,
    private readonly sliceBytes: number,
  ) {}

  async next(signal: AbortSignal): Promise<Work | undefined> {
    const maxBytes = Math.ceil(this.sliceBytes / this.sources.length);
    for (const [number, source] of this.sources.entries()) {
      const slice = this.taken.get(number) ?? (await source.next(this.offsets[number] ?? null, maxBytes, signal));
      if (slice !== undefined) this.taken.set(number, slice);
    }
    const taken = [...this.taken].sort(([left], [right]) => left - right);
    this.taken.clear();
    if (taken.length === 0) return undefined;

    const moves = taken.map(([source, { end, ledger }]): Move => ({ source, end, ledger }));
    for (const { source, end } of moves) this.offsets[source] = end;
    const slices = taken.flatMap(([source, { records }]) => (records === undefined ? [] : [{ source, records }]));
    return {
      moves,
      cutShort: taken.some(([, slice]) => slice.cutShort),
      claim: taken[0]?.[1].claim,
      unknownFields: unknownFieldsOf(slices),
      produce: slices.length === 0 ? undefined : (context) => this.writer.write(slices, context),
      dispose: () => this.writer.dispose(slices),
    };
  }

  async release(offsets: readonly Json[]): Promise<void> {
    for (const [number, source] of this.sources.entries()) await source.release(offsets[number] ?? null);
  }

  backlog(): Backlog[] {
    return this.sources.map((source) => source.backlog());
  }
}
