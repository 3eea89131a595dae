import { randomUUID } from "node:crypto";
import { Subject } from "rxjs";
import type { Batch } from "../checkpoint/batches.js";
import { type NewBatch, sumOf } from "../checkpoint/checkpoint.js";
import type { Part } from "../checkpoint/parts.js";
import { describeFault, describeOrigin } from "../common/bad-record.js";
import type { Clock } from "../common/clock.js";
import type { PassingError } from "../common/errors.js";
import type { Json } from "../common/json.js";
import type { Logger } from "../common/log.js";
import { formatCount } from "../common/units.js";
import type { Delivered } from "../delivery/delivery.js";
import type { Backlog } from "../sources/source.js";
import type { StateReport } from "../state/report.js";
import { commonestFault } from "./bad-records.js";
import { logRetry } from "./retries.js";

/** One delivered batch, with the fields of Spark's `StreamingQueryProgress`. */
export interface StreamingQueryProgress extends StateReport {
  readonly id: string;
  readonly runId: string;
  readonly name: string | null;
  /** When the batch began, in ISO 8601. */
  readonly timestamp: string;
  readonly batchId: number;
  readonly batchDuration: number;
  readonly numInputRows: number;
  readonly inputRowsPerSecond: number;
  readonly processedRowsPerSecond: number;
  readonly durationMs: {
    /** Reading the sources. */
    readonly getBatch: number;
    /** Decoding, running the query and encoding. */
    readonly addBatch: number;
    /** Syncing the outbox. */
    readonly walCommit: number;
    /** Loading and committing, with retries. */
    readonly delivery: number;
    readonly triggerExecution: number;
  };
  readonly sources: readonly SourceProgress[];
  readonly sink: {
    readonly description: string;
    readonly numOutputRows: number;
    readonly numOutputBytes: number;
    readonly labels: readonly string[];
  };
  readonly numDeadLetters: number;
}

export interface SourceProgress {
  readonly description: string;
  readonly startOffset: Json;
  readonly endOffset: Json;
  readonly numInputRows: number;
  readonly backlog: Backlog;
}

/** Only a member of a group is ever `delivering`: elsewhere that is the other loop's work. */
export type Activity =
  "starting" | "reading" | "staging" | "delivering" | "waiting-for-outbox" | "waiting-for-trigger" | "idle";

/** A passing error that has not passed yet. */
export interface Problem {
  readonly error: PassingError;
  readonly since: number;
}

/** Since this run began. */
export interface Totals {
  batches: number;
  inputRows: number;
  inputBytes: number;
  committedRows: number;
  committedBytes: number;
  deadLetters: number;
  filteredRows: number;
  /** Dropped by the watermark, or kept as dead letters. */
  lateRows: number;
}

export interface ProgressSettings {
  readonly id: string;
  readonly name: string | undefined;
  readonly sink: string;
  readonly clock: Clock;
  readonly log: Logger;
}

const RECENT_BATCHES = 100;

/** What a running query tells about itself. */
export class Progress {
  readonly runId = randomUUID();
  readonly batches$ = new Subject<StreamingQueryProgress>();
  readonly recent: StreamingQueryProgress[] = [];
  readonly totals: Totals = {
    batches: 0,
    inputRows: 0,
    inputBytes: 0,
    committedRows: 0,
    committedBytes: 0,
    deadLetters: 0,
    filteredRows: 0,
    lateRows: 0,
  };
  /** By error code. */
  readonly retries = new Map<string, number>();
  /** What sources have counted. */
  readonly counters = new Map<string, number>();
  readonly problems: { staging?: Problem; delivery?: Problem } = {};
  /** Emits each passing error. */
  readonly problems$ = new Subject<PassingError>();
  activity: Activity = "starting";
  activitySince: number;
  /** Staged and not yet delivered. */
  owedBatches = 0;
  /** Known once the query is compiled. */
  sources: readonly string[] = [];
  isInGroup = false;
  backlog: () => readonly Backlog[] = () => [];
  private lastStartedAt: number | undefined;

  constructor(private readonly settings: ProgressSettings) {
    this.activitySince = settings.clock.now();
  }

  doing(activity: Activity): void {
    this.activity = activity;
    this.activitySince = this.settings.clock.now();
    if (activity === "staging" || activity === "idle") this.recovered("staging");
    // A batch that a member dropped may have gone to another.
    if (activity === "idle" && this.owedBatches === 0) this.recovered("delivery");
  }

  count(counter: string, amount: number): void {
    this.counters.set(counter, (this.counters.get(counter) ?? 0) + amount);
  }

  retrying(loop: "staging" | "delivery", error: PassingError, delayMs: number): void {
    this.problems[loop] = { error, since: this.problems[loop]?.since ?? this.settings.clock.now() };
    this.retries.set(error.code, (this.retries.get(error.code) ?? 0) + 1);
    logRetry(this.settings.log)(error, delayMs);
    this.problems$.next(error);
  }

  staged({ id, report, deadLetters }: Pick<NewBatch, "id" | "report" | "deadLetters">): void {
    this.recovered("staging");
    this.owedBatches++;
    this.totals.inputRows += total(report.inputRows);
    this.totals.inputBytes += report.inputBytes;
    this.late(id, stateOf(report));
    if (deadLetters.length === 0) return;
    const { example } = commonestFault(deadLetters);
    this.setAside(id, deadLetters.length, `${describeOrigin(example.origin)}: ${describeFault(example)}`);
  }

  filtered({ batch, target }: Part, { rows, reason }: { rows: number; reason: string }): void {
    this.totals.filteredRows += rows;
    const message = `${target.table} dropped ${formatCount(rows, "row")} of batch ${batch} under max_filter_ratio`;
    this.settings.log.warn(`${message}: ${reason}`, { code: "ROWS_FILTERED" });
  }

  delivered(batch: Batch, { parts, setAsideRows }: Delivered, deliveryMs: number): void {
    this.recovered("delivery");
    this.owedBatches--;
    this.totals.batches++;
    this.totals.committedRows += sumOf(parts, "rows");
    this.totals.committedBytes += sumOf(parts, "bytes");
    if (setAsideRows > 0) this.setAside(batch.id, setAsideRows, "refused by the warehouse");
    const progress = this.describe(batch, parts, setAsideRows, deliveryMs);
    this.lastStartedAt = batch.report.startedAt;
    if (this.recent.push(progress) > RECENT_BATCHES) this.recent.shift();
    this.batches$.next(progress);
  }

  /** Late rows are routine in some streams, so only the first are logged. */
  private late(batch: number, { stateOperators, eventTime }: StateReport): void {
    const rows = total(stateOperators.map((operator) => operator.numRowsDroppedByWatermark));
    if (rows > 0 && this.totals.lateRows === 0) {
      const message = `Batch ${batch} left out ${formatCount(rows, "late row")}, behind the watermark ${eventTime.watermark}.`;
      const advice =
        "A longer delay waits for such rows, and deadLetters.lateRows keeps them. Further ones are only counted.";
      this.settings.log.warn(`${message} ${advice}`, { code: "LATE_ROWS" });
    }
    this.totals.lateRows += rows;
  }

  private setAside(batch: number, count: number, example: string): void {
    this.totals.deadLetters += count;
    const message = `Batch ${batch} set ${formatCount(count, "record")} aside as dead letters`;
    this.settings.log.warn(`${message}${count > 1 ? ", such as" : ":"} ${example}`, { code: "DEAD_LETTERS" });
  }

  private recovered(loop: "staging" | "delivery"): void {
    const problem = this.problems[loop];
    if (problem === undefined) return;
    this.problems[loop] = undefined;
    this.settings.log.info(`Recovered from ${problem.error.code}.`, { recoveredFrom: problem.error.code });
  }

  private describe(batch: Batch, parts: readonly Part[], setAside: number, delivery: number): StreamingQueryProgress {
    const { id, name, sink, clock } = this.settings;
    const { startedAt, readMs, processMs, syncMs, inputRows, deadLetters } = batch.report;
    const numInputRows = total(inputRows);
    const batchDuration = clock.now() - startedAt;
    const perSecond = (ms: number): number => (ms > 0 ? (numInputRows * 1000) / ms : 0);
    const backlog = this.backlog();
    return {
      id,
      runId: this.runId,
      name: name ?? null,
      timestamp: new Date(startedAt).toISOString(),
      batchId: batch.id,
      batchDuration,
      numInputRows,
      inputRowsPerSecond: perSecond(startedAt - (this.lastStartedAt ?? startedAt)),
      processedRowsPerSecond: perSecond(batchDuration),
      durationMs: {
        getBatch: readMs,
        addBatch: processMs,
        walCommit: syncMs,
        delivery,
        triggerExecution: batchDuration,
      },
      ...stateOf(batch.report),
      sources: batch.endOffsets.map((endOffset, source) => ({
        description: this.sources[source] ?? "",
        startOffset: batch.startOffsets[source] ?? null,
        endOffset,
        numInputRows: inputRows[source] ?? 0,
        backlog: backlog[source] ?? {},
      })),
      sink: {
        description: sink,
        numOutputRows: sumOf(parts, "rows"),
        numOutputBytes: sumOf(parts, "bytes"),
        labels: parts.flatMap((part) => part.label ?? []),
      },
      numDeadLetters: deadLetters + setAside,
    };
  }
}

function stateOf({ state }: Batch["report"]): StateReport {
  return (state as StateReport | undefined) ?? { eventTime: {}, stateOperators: [] };
}

function total(counts: readonly number[]): number {
  return counts.reduce((sum, count) => sum + count, 0);
}
