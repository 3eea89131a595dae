import { mkdir, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { systemClock } from "../../common/clock.js";
import type { Json } from "../../common/json.js";
import { retryPassing } from "../../common/retry.js";
import type { Source } from "../../sources/source.js";
import type { Connection } from "../../sql/database.js";
import type { Environment } from "../environment.js";
import type { ScanSlice } from "../program/evaluate.js";
import type { Scan } from "../program/step.js";
import { BATCH_RETRIES, logRetry } from "../retries.js";

export interface ReadSettings {
  readonly environment: Environment;
  readonly connection: Connection;
  readonly signal: AbortSignal;
  /** See `SourceContext.preview`. */
  readonly preview?: boolean;
}

const WAITING_POLL_MS = 50;

/** Reads what sources hold now, with no checkpoint: nothing is remembered, and nothing is released. */
export class BoundedRead {
  private directory: string | undefined;
  private readonly sources: Source[] = [];
  private readonly held = new Set<ScanSlice>();

  constructor(
    private readonly scans: readonly Scan[],
    private readonly settings: ReadSettings,
  ) {}

  /** Every slice at once. They last until `close`. */
  async all(): Promise<ScanSlice[]> {
    const slices: ScanSlice[] = [];
    for await (const slice of this.slices()) slices.push(slice);
    return slices;
  }

  /** A sample: at most one slice of each source. They last until `close`. */
  async firstOfEach(): Promise<ScanSlice[]> {
    const slices: ScanSlice[] = [];
    for (const scan of this.scans) {
      for await (const slice of this.slices([scan])) {
        slices.push(slice);
        break;
      }
    }
    return slices;
  }

  /** One slice at a time. Each lasts until the next is asked for. */
  async *pieces(): AsyncIterable<[ScanSlice]> {
    for await (const slice of this.slices()) {
      yield [slice];
      await this.dispose(slice);
    }
  }

  async close(): Promise<void> {
    try {
      for (const slice of this.held) await this.dispose(slice);
    } finally {
      await Promise.allSettled(this.sources.splice(0).map((source) => source.close()));
      if (this.directory !== undefined) await rm(this.directory, { recursive: true, force: true });
    }
  }

  private async *slices(scans = this.scans): AsyncIterable<ScanSlice> {
    const { environment, signal } = this.settings;
    for (const scan of scans) {
      const ledger = new Map<string, Json>();
      const source = await this.open(scan, ledger);
      for (let offset = await this.retrying(() => source.initial()); ; ) {
        signal.throwIfAborted();
        const slice = await this.retrying(() => source.next(offset, environment.sliceBytes, signal));
        if (slice === undefined) {
          if (!source.backlog().waiting) break;
          await systemClock.sleep(WAITING_POLL_MS, signal);
          continue;
        }
        offset = slice.end;
        for (const [key, value] of slice.ledger ?? []) {
          if (value === undefined) ledger.delete(key);
          else ledger.set(key, value);
        }
        if (slice.records === undefined) continue;
        const scanSlice = { scan, records: slice.records };
        this.held.add(scanSlice);
        yield scanSlice;
      }
    }
  }

  private async open(scan: Scan, ledger: Map<string, Json>): Promise<Source> {
    this.directory ??= await mkdtemp(join(tmpdir(), "millrace-read-"));
    const directory = join(this.directory, `source-${this.sources.length}`);
    const scratchDirectory = `${directory}-scratch`;
    await Promise.all([mkdir(directory), mkdir(scratchDirectory)]);
    const source = await this.retrying(() =>
      scan.definition.open({
        columns: scan.columns,
        needs: scan.needs,
        bounded: true,
        preview: this.settings.preview ?? false,
        directory,
        scratchDirectory,
        ledger,
        wake: () => {},
        count: () => {},
      }),
    );
    this.sources.push(source);
    return source;
  }

  private async dispose(slice: ScanSlice): Promise<void> {
    this.held.delete(slice);
    await slice.records.dispose(this.settings.connection);
  }

  private retrying<T>(work: () => Promise<T>): Promise<T> {
    const { environment, signal, preview } = this.settings;
    const maxRetries = preview ? 0 : BATCH_RETRIES;
    return retryPassing(work, { clock: systemClock, signal, maxRetries, onRetry: logRetry(environment.log) });
  }
}
