import type { Logger, LogLevel } from "../common/log.js";
import { type LogFormat, StderrLog } from "../common/stderr-log.js";
import { printable } from "../common/text-table.js";
import { formatBytes, formatCount, formatDuration } from "../common/units.js";
import type { Progress } from "../engine/progress.js";
import type { QueryRun } from "../engine/query-run.js";
import { describeState } from "../state/report.js";

const REDRAW_MS = 500;
/** Away from a terminal, progress is logged this often, and only when there was some. */
const LOG_EVERY_MS = 10_000;
const RATE_WINDOW_MS = 10_000;

interface Sample {
  readonly at: number;
  readonly rows: number;
  readonly inputRows: number;
  readonly inputBytes: number;
}

/** On a terminal, a line for each running query that is redrawn under the log. */
export class LiveProgress {
  readonly log: Logger;
  private readonly output: StderrLog;
  private readonly samples = new Map<QueryRun, Sample[]>();
  private readonly isLive = process.stderr.isTTY && process.env.TERM !== "dumb";
  private readonly timer = setInterval(() => this.tick(), this.isLive ? REDRAW_MS : LOG_EVERY_MS).unref();
  private drawnLines = 0;

  constructor(least: LogLevel, format: LogFormat) {
    this.output = new StderrLog(least, format, (text) => {
      this.erase();
      process.stderr.write(text);
    });
    this.log = this.output.logger;
  }

  fatal(query: string, message: string): void {
    this.output.fatal(message, { query });
  }

  watch(run: QueryRun): void {
    // The console sink prints to the same terminal, and is its own progress.
    if (run.parts.spec.sink.format !== "console") this.samples.set(run, [sampleOf(run.parts.progress)]);
  }

  close(): void {
    clearInterval(this.timer);
    this.output.flush();
    this.erase();
  }

  private tick(): void {
    const lines: string[] = [];
    for (const [run, samples] of this.samples) {
      if (!run.isActive) continue;
      const { progress, spec } = run.parts;
      const now = sampleOf(progress);
      const hasMoved = now.rows !== samples.at(-1)?.rows;
      while (samples.length > 1 && now.at - (samples[0]?.at ?? 0) > RATE_WINDOW_MS) samples.shift();
      const line = progressLine(progress, samples[0] ?? now, now);
      samples.push(now);
      if (this.isLive) lines.push(printable(`[${spec.name}] ${line}`).slice(0, (process.stderr.columns || 80) - 1));
      else if (hasMoved) this.log.info(line, { query: spec.name });
    }
    if (!this.isLive) return;
    this.erase();
    process.stderr.write(lines.map((line) => `${line}\n`).join(""));
    this.drawnLines = lines.length;
  }

  private erase(): void {
    if (this.drawnLines > 0) process.stderr.write(`\x1b[${this.drawnLines}F\x1b[J`);
    this.drawnLines = 0;
  }
}

function sampleOf({ totals }: Progress): Sample {
  return {
    at: performance.now(),
    rows: totals.committedRows,
    inputRows: totals.inputRows,
    inputBytes: totals.inputBytes,
  };
}

function progressLine(progress: Progress, then: Sample, now: Sample): string {
  const perMs = (figure: keyof Sample): number => (now[figure] - then[figure]) / Math.max(1, now.at - then.at);
  const waiting = (figure: "bytes" | "files" | "offsets"): number =>
    progress.backlog().reduce((sum, backlog) => sum + (backlog[figure] ?? 0), 0);
  const [bytes, files, offsets] = [waiting("bytes"), waiting("files"), waiting("offsets")];
  const backlog = [
    files > 0 && formatCount(files, "file"),
    offsets > 0 && formatCount(offsets, "message"),
    bytes > 0 && formatBytes(bytes),
  ].filter(Boolean);
  const leftMs = offsets > 0 ? offsets / perMs("inputRows") : bytes / perMs("inputBytes");
  const problem = progress.problems.delivery ?? progress.problems.staging;
  return [
    formatCount(now.rows, "row"),
    `${formatCount(perMs("rows") * 1000)} rows/s`,
    progress.totals.deadLetters > 0 && formatCount(progress.totals.deadLetters, "dead letter"),
    progress.totals.lateRows > 0 && formatCount(progress.totals.lateRows, "late row"),
    ...describeState(progress.recent.at(-1)).map(([label, value]) => `${label.toLowerCase()} ${value}`),
    `backlog ${backlog.join(", ") || "none"}`,
    leftMs > 0 && Number.isFinite(leftMs) && `${formatDuration(leftMs)} left`,
    problem && `retrying ${problem.error.code}`,
  ]
    .filter(Boolean)
    .join(" | ");
}
