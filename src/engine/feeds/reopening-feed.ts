import type { Json } from "../../common/json.js";
import type { Backlog } from "../../sources/source.js";
import { Closers } from "../closers.js";
import type { Feed, Work } from "./feed.js";

export interface OpenedFeed {
  readonly feed: Feed;
  /** Whether this work should be read again under a newer schema. May throw `PassingError`. */
  readonly isOutdatedBy: (work: Work) => Promise<boolean>;
}

/**
 * Compiles the query and opens its sources again when the table that gave them their schema has changed.
 * The work that showed it is dropped unrecorded, so its records are read again under the new schema.
 */
export class ReopeningFeed implements Feed {
  private readonly closers = new Closers();
  private current: OpenedFeed | undefined;
  private held: Work | undefined;
  /** A release and a reopening take turns, as the sources are closed in between. */
  private turn: Promise<unknown> = Promise.resolve();

  constructor(private readonly openAnew: (closers: Closers) => Promise<OpenedFeed>) {}

  async open(): Promise<void> {
    await this.close();
    this.current = await this.openAnew(this.closers);
  }

  async next(signal: AbortSignal): Promise<Work | undefined> {
    this.held ??= await this.current?.feed.next(signal);
    const work = this.held;
    const isOutdated = work !== undefined && (await this.current?.isOutdatedBy(work));
    this.held = undefined;
    if (!isOutdated) return work;
    await work.dispose?.();
    // Only once this is recorded is all earlier work too, so that the checkpoint says where to go on.
    return { moves: [], recorded: () => this.inTurn(() => this.open()) };
  }

  release(offsets: readonly Json[]): Promise<void> {
    return this.inTurn(async () => this.current?.feed.release(offsets));
  }

  backlog(): Backlog[] {
    return this.current?.feed.backlog() ?? [];
  }

  async close(): Promise<void> {
    this.current = undefined;
    await this.closers.close();
  }

  private inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.turn.then(work);
    this.turn = done.catch(() => {});
    return done;
  }
}
