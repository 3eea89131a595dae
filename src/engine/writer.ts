import { invariant } from "../common/errors.js";
import { type RetrySettings, retryPassing } from "../common/retry.js";
import type { DeadLetterLimits } from "../delivery/refusals.js";
import type { Connection } from "../sql/database.js";
import type { Encoder } from "../warehouses/sink.js";
import { refuseAnyBad, refuseMostlyBad } from "./bad-records.js";
import type { Program } from "./compile.js";
import { evaluate, type ScanSlice } from "./evaluate.js";
import type { BatchContent, BatchContext } from "./feed.js";
import type { BatchWriter, SourceSlice } from "./source-feed.js";

export interface WriterSettings {
  readonly program: Program;
  readonly encoder: Encoder;
  readonly connection: Connection;
  /** Undefined where no checkpoint lasts to keep dead letters. */
  readonly deadLetters: DeadLetterLimits | undefined;
  readonly retry: RetrySettings;
}

/** The one write path: records through the query and the sink's encoder, into parts and dead letters. */
export class QueryWriter implements BatchWriter {
  constructor(private readonly settings: WriterSettings) {}

  async write(sourceSlices: readonly SourceSlice[], batch: BatchContext): Promise<BatchContent> {
    const { program, encoder, connection, deadLetters, retry } = this.settings;
    const { root, scans } = program;
    const slices = sourceSlices.map(({ source, records }): ScanSlice => {
      const scan = scans[source];
      invariant(scan !== undefined, "a slice comes from one of the query's sources");
      return { scan, records };
    });
    const inputRows = scans.map((scan) =>
      sum(
        slices.filter((slice) => slice.scan === scan),
        "count",
      ),
    );
    const context = { ...batch, connection };
    const traced = program.hasEffects || (root.piecewise && !root.keepsOrder);

    const { result, bad } = await evaluate(
      { step: root, slices, traced, connection, signal: batch.signal },
      {
        take: (rows) => retryPassing(() => encoder.encode(rows, context), retry),
        misfits: (rows) => retryPassing(() => encoder.misfits(rows, context), retry),
        judge: (bad) => (deadLetters ? refuseMostlyBad(bad, sum(slices, "count"), deadLetters) : refuseAnyBad(bad)),
      },
    );
    return {
      ...result,
      deadLetters: bad.map(({ scan, ...record }) => ({ ...record, source: scan && scans.indexOf(scan) })),
      inputRows,
      inputBytes: sum(slices, "bytes"),
    };
  }

  async dispose(slices: readonly SourceSlice[]): Promise<void> {
    for (const { records } of slices) await records.dispose(this.settings.connection);
  }
}

function sum(slices: readonly ScanSlice[], figure: "count" | "bytes"): number {
  return slices.reduce((total, { records }) => total + records[figure], 0);
}
