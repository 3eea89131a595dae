import type { Json } from "../../common/json.js";
import type { Backlog } from "../../sources/source.js";
import type { QueryState } from "../../state/query-state.js";
import type { Feed, Work } from "./feed.js";
import type { BatchWriter } from "./source-feed.js";

/** Commits the state of each batch that is recorded, and adds a batch without data when the watermark has moved. */
export class StatefulFeed implements Feed {
  /** Resolves when the last work that was given out is recorded or dropped. */
  private settled: Promise<void> = Promise.resolve();

  constructor(
    private readonly feed: Feed,
    private readonly state: QueryState,
    private readonly writer: BatchWriter,
  ) {}

  async next(signal: AbortSignal): Promise<Work | undefined> {
    const work = (await this.feed.next(signal)) ?? (await this.withoutData());
    if (work?.produce === undefined) return work;
    let settle = (): void => {};
    this.settled = new Promise((resolve) => {
      settle = resolve;
    });
    return {
      ...work,
      recorded: async () => {
        await this.state.commit();
        await work.recorded?.();
      },
      dispose: async () => {
        settle();
        await work.dispose?.();
      },
    };
  }

  release(offsets: readonly Json[]): Promise<void> {
    return this.feed.release(offsets);
  }

  backlog(): Backlog[] {
    return this.feed.backlog();
  }

  private async withoutData(): Promise<Work | undefined> {
    // This may be a reading ahead, and the batch before it may yet move the watermark.
    await this.settled;
    return this.state.wantsBatch ? { moves: [], produce: (batch) => this.writer.write([], batch) } : undefined;
  }
}
