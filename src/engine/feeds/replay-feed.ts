import type { DeadLetter, DeadLetters } from "../../checkpoint/dead-letters.js";
import type { EncodedPart, Target } from "../../common/part.js";
import type { Loader } from "../../delivery/loader.js";
import type { Source } from "../../sources/source.js";
import type { BatchContext, Feed, Work } from "./feed.js";
import type { BatchWriter, SourceSlice } from "./source-feed.js";

export interface ReplaySettings {
  readonly deadLetters: DeadLetters;
  readonly wanted: (letter: DeadLetter) => boolean;
  readonly sources: readonly Source[];
  readonly writer: BatchWriter;
  readonly loader: Loader;
}

/**
 * Feeds dead letters through today's pipeline. The transaction that records a batch removes its letters, so each is
 * replayed once. One that fails again becomes a new letter, which this run leaves alone.
 */
export class ReplayFeed implements Feed {
  private afterId = 0;
  private readonly lastId: number;

  constructor(private readonly settings: ReplaySettings) {
    this.lastId = settings.deadLetters.lastId();
  }

  async next(): Promise<Work | undefined> {
    const { deadLetters, wanted } = this.settings;
    for (;;) {
      const page = deadLetters.page(this.afterId, this.lastId);
      if (page.length === 0) return undefined;
      const letters = page.filter((letter) => wanted(letter) && this.canReplay(letter));
      const work = letters.length === 0 ? undefined : await this.workOn(letters);
      this.afterId = page.at(-1)?.id ?? this.lastId;
      if (work !== undefined) return work;
    }
  }

  async release(): Promise<void> {}

  backlog(): [] {
    return [];
  }

  private canReplay({ origin, source }: DeadLetter): boolean {
    if (origin.kind === "load") return this.settings.loader.pack !== undefined;
    return source !== undefined && this.settings.sources[source]?.reread !== undefined;
  }

  private async workOn(letters: readonly DeadLetter[]): Promise<Work> {
    const { sources, writer } = this.settings;
    const slices: SourceSlice[] = [];
    for (const [number, source] of sources.entries()) {
      const own = letters.filter((letter) => letter.source === number);
      const groups = own.map((letter) => source.rereadGroup?.(letter));
      for (const group of new Set(groups)) {
        const records = await source.reread?.(own.filter((_, index) => groups[index] === group));
        if (records !== undefined) slices.push({ source: number, records });
      }
    }
    return {
      moves: [],
      produce: async (context) => {
        const content = await writer.write(slices, context);
        const parts = [...(await this.repack(letters, context)), ...content.parts];
        return { ...content, parts, replayed: letters.map((letter) => letter.id) };
      },
      dispose: () => writer.dispose(slices),
    };
  }

  /** Rows that the warehouse refused were kept as they were sent, and go again as they are. */
  private async repack(letters: readonly DeadLetter[], context: BatchContext): Promise<EncodedPart[]> {
    const runs: { target: string; rows: Uint8Array[] }[] = [];
    for (const letter of letters.filter(({ origin }) => origin.kind === "load")) {
      const target = JSON.stringify(letter.context);
      if (runs.at(-1)?.target !== target) runs.push({ target, rows: [] });
      runs.at(-1)?.rows.push(letter.raw);
    }
    const parts: EncodedPart[] = [];
    for (const { target, rows } of runs) {
      const part = await this.settings.loader.pack?.(rows, JSON.parse(target) as Target, context.newPath());
      if (part !== undefined) parts.push(part);
    }
    return parts;
  }
}
