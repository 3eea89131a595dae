import { describeError, MillraceError } from "../common/errors.js";
import type { StreamingQueryProgress, Totals } from "../engine/progress.js";
import type { QueryRun } from "../engine/query-run.js";
import type { Backlog } from "../sources/source.js";
import { type Cause, type Health, healthOf } from "./health.js";
import { StoredFigures } from "./stored.js";

/** One pipeline at one moment. The page, the metrics and the health check all come from this. */
export interface Snapshot extends Health, Pick<StoredFigures, "outbox" | "deadLetters"> {
  readonly name: string;
  readonly sources: readonly string[];
  readonly sink: string | undefined;
  readonly totals: Partial<Totals>;
  readonly phaseMs: Readonly<Record<"read" | "process" | "sync" | "deliver", number>>;
  readonly retries: Readonly<Record<string, number>>;
  readonly counters: Readonly<Record<string, number>>;
  readonly lag: Pick<Backlog, "bytes" | "files" | "offsets"> & {
    readonly ms: number;
    /** The sources are not being looked at, so more may wait in them than is known. */
    readonly isStale: boolean;
  };
  readonly paceMs: number;
  readonly lastDeliveredAt: number | undefined;
  /** Oldest first. */
  readonly batches: readonly StreamingQueryProgress[];
  readonly history: readonly Sample[];
}

interface Sample {
  readonly at: number;
  readonly rowsPerSecond: number;
  readonly lagMs: number;
  /** The slowest batch since the sample before. */
  readonly batchMs: number | undefined;
}

export const SAMPLE_EVERY_MS = 5000;
const KEPT_SAMPLES = 360;
const SHOWN_BATCHES = 8;
/** A query that is held up for this long no longer knows its backlog. */
const BACKLOG_STALE_MS = 10_000;

/** Follows one pipeline, from before its query starts until after it has ended. */
export class Watch {
  private readonly startedAt = Date.now();
  private readonly stored = new StoredFigures();
  private readonly phaseMs = { read: 0, process: 0, sync: 0, deliver: 0 };
  private readonly history: Sample[] = [];
  private sinceSample: { rows: number; batchMs?: number } = { rows: 0 };
  private backlog: readonly Backlog[] = [];
  private lastDeliveredAt: number | undefined;
  private run: QueryRun | undefined;
  private isCheckpointOpen = false;
  private ending: Health | undefined;

  constructor(
    readonly name: string,
    private readonly stallAfterMs: number,
  ) {}

  get hasEnded(): boolean {
    return this.ending !== undefined;
  }

  follow(run: QueryRun): void {
    this.run = run;
    this.isCheckpointOpen = true;
    run.parts.progress.batches$.subscribe((batch) => this.delivered(batch));
    run.parts.closers.add(() => {
      this.isCheckpointOpen = false;
      this.readStored(run);
    });
  }

  end(failure?: unknown): void {
    this.ending =
      failure === undefined
        ? { state: "stopped", waitedMs: 0 }
        : { state: "failed", waitedMs: 0, cause: causeOf(failure) };
  }

  /** Adds a point to the charts. */
  sample(): void {
    const at = Date.now();
    const { rows, batchMs } = this.sinceSample;
    const rowsPerSecond = (rows * 1000) / Math.max(1, at - (this.history.at(-1)?.at ?? this.startedAt));
    const lagMs = this.snapshot().lag.ms;
    if (this.history.push({ at, rowsPerSecond, lagMs, batchMs }) > KEPT_SAMPLES) this.history.shift();
    this.sinceSample = { rows: 0 };
  }

  snapshot(): Snapshot {
    const { run, stored } = this;
    if (run !== undefined && this.isCheckpointOpen) {
      this.readStored(run);
      this.backlog = run.parts.progress.backlog();
    }
    const progress = run?.parts.progress;
    const health = this.ending ?? this.health();
    return {
      name: this.name,
      ...health,
      sources: progress?.sources ?? [],
      sink: run?.parts.sink.description,
      totals: progress?.totals ?? {},
      phaseMs: this.phaseMs,
      retries: Object.fromEntries(progress?.retries ?? []),
      counters: Object.fromEntries(progress?.counters ?? []),
      lag: this.lag(this.hasEnded || health.waitedMs > BACKLOG_STALE_MS),
      paceMs: run?.parts.loops.pacer.paceMs ?? 0,
      outbox: stored.outbox,
      deadLetters: stored.deadLetters,
      lastDeliveredAt: this.lastDeliveredAt,
      batches: progress?.recent.slice(-SHOWN_BATCHES) ?? [],
      history: this.history,
    };
  }

  private readStored({ parts }: QueryRun): void {
    this.stored.readOutbox(parts.folder.checkpoint);
    this.stored.readDeadLetters(parts.folder.checkpoint);
  }

  private health(): Health {
    const { startedAt, lastDeliveredAt } = this;
    const beforeRun = { activity: "starting", activitySince: startedAt, problems: {} } as const;
    const { activity, activitySince, problems } = this.run?.parts.progress ?? beforeRun;
    const { oldest } = this.stored;
    const owedSince = oldest && Math.max(oldest.stagedAt, lastDeliveredAt ?? startedAt);
    return healthOf({ activity, activitySince, problems, owedSince, lastDeliveredAt }, this.stallAfterMs, Date.now());
  }

  private lag(isStale: boolean): Snapshot["lag"] {
    const total = (figure: "bytes" | "files" | "offsets"): number | undefined => {
      const known = this.backlog.flatMap((backlog) => backlog[figure] ?? []);
      const sum = known.reduce((all, count) => all + count, 0);
      // An old count still says "at least", but an old zero would pass for good news.
      return known.length === 0 || (isStale && sum === 0) ? undefined : sum;
    };
    const now = Date.now();
    const since = Math.min(
      now,
      this.stored.oldest?.startedAt ?? now,
      ...this.backlog.map((each) => each.sinceMs ?? now),
    );
    return { bytes: total("bytes"), files: total("files"), offsets: total("offsets"), ms: now - since, isStale };
  }

  private delivered({ durationMs, batchDuration, sink }: StreamingQueryProgress): void {
    this.lastDeliveredAt = Date.now();
    this.phaseMs.read += Math.max(0, durationMs.getBatch);
    this.phaseMs.process += Math.max(0, durationMs.addBatch);
    this.phaseMs.sync += Math.max(0, durationMs.walCommit);
    this.phaseMs.deliver += Math.max(0, durationMs.delivery);
    const { rows, batchMs = 0 } = this.sinceSample;
    this.sinceSample = { rows: rows + sink.numOutputRows, batchMs: Math.max(batchMs, batchDuration) };
  }
}

function causeOf(failure: unknown): Cause {
  const { code, remedy } = failure instanceof MillraceError ? failure : { code: "FAILED", remedy: "The log has more." };
  return { code, problem: describeError(failure), remedy, since: Date.now() };
}
