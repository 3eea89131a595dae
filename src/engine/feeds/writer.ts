import { invariant } from "../../common/errors.js";
import { type RetrySettings, retryPassing } from "../../common/retry.js";
import type { DeadLetterLimits } from "../../delivery/refusals.js";
import type { Connection } from "../../sql/database.js";
import type { Encoder } from "../../warehouses/sink.js";
import { refuseAnyBad, refuseMostlyBad } from "../bad-records.js";
import type { Program } from "../program/compile.js";
import { evaluate, type ScanSlice, type SetAside } from "../program/evaluate.js";
import { type BatchState, LATE } from "../program/operator-step.js";
import type { BatchContent, BatchContext } from "./feed.js";
import type { BatchWriter, SourceSlice } from "./source-feed.js";

export interface WriterSettings {
  readonly program: Program;
  readonly encoder: Encoder;
  readonly connection: Connection;
  /** Undefined where no checkpoint lasts to keep dead letters. */
  readonly deadLetters: DeadLetterLimits | undefined;
  readonly retry: RetrySettings;
  readonly state?: BatchState;
}

/** The one write path: records through the query and the sink's encoder, into parts and dead letters. */
export class QueryWriter implements BatchWriter {
  constructor(private readonly settings: WriterSettings) {}

  async write(sourceSlices: readonly SourceSlice[], batch: BatchContext): Promise<BatchContent> {
    const { program, encoder, connection, deadLetters, retry, state } = this.settings;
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
    for (const table of program.staticTables) await retryPassing(() => table.refresh(connection, batch.signal), retry);
    const context = { ...batch, connection };
    const tracesForState = state?.keepsLate || program.operators.some((step) => step.needsTracing);
    const traced = program.hasEffects || tracesForState || (root.piecewise && !root.keepsOrder);
    // Late records say nothing about the schema, however many they are.
    const faulty = (bad: readonly SetAside[]): SetAside[] => bad.filter(({ reason }) => reason !== LATE.reason);

    const { result, bad } = await evaluate(
      { step: root, slices, traced, connection, signal: batch.signal, state },
      {
        take: (rows) => retryPassing(() => encoder.encode(rows, context), retry),
        misfits: (rows) => retryPassing(() => encoder.misfits(rows, context), retry),
        judge: (bad) =>
          deadLetters ? refuseMostlyBad(faulty(bad), sum(slices, "count"), deadLetters) : refuseAnyBad(bad),
      },
    );
    return {
      ...result,
      ...state?.state.toRecord,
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
