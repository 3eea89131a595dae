import { SessionContext } from "../../api/context.js";
import { type Logger, withFields } from "../../common/log.js";
import type { RawOptions } from "../../common/options.js";
import { formatCount, formatDuration } from "../../common/units.js";
import type { QueryRun } from "../../engine/query-run.js";
import type { QuerySpec } from "../../engine/query-spec.js";
import { EXIT, type ExitCode, exitCodeOf, explain, gravest } from "../exit.js";
import { LiveProgress } from "../live-progress.js";
import type { Pipeline } from "./index.js";

/** Runs pipelines side by side in one session. One that fails leaves the others running. */
export class Runner {
  readonly log: Logger;
  private readonly display: LiveProgress;

  constructor(
    private readonly pipelines: readonly Pipeline[],
    private readonly conf: RawOptions,
    private readonly stop: AbortSignal,
  ) {
    this.display = new LiveProgress(pipelines[0]?.settings["millrace.log.level"] ?? "info");
    this.log = this.display.log;
  }

  async run(overrides: Partial<QuerySpec>): Promise<ExitCode> {
    const context = await SessionContext.open(this.conf, this.log);
    try {
      return gravest(await Promise.all(this.pipelines.map((pipeline) => this.runOne(context, pipeline, overrides))));
    } finally {
      this.display.close();
      await context.close();
    }
  }

  private async runOne(context: SessionContext, pipeline: Pipeline, overrides: Partial<QuerySpec>): Promise<ExitCode> {
    const { name, specIn, settings, notices, locate } = pipeline;
    const log = withFields(this.log, { query: name });
    const startedAt = performance.now();
    for (const notice of notices) log.info(notice);
    try {
      if (this.stop.aborted) return EXIT.done;
      const run = await context.start({ ...(await specIn(context)), ...overrides }, settings);
      if (this.stop.aborted) void run.stop();
      this.stop.addEventListener("abort", () => void run.stop());
      this.display.watch(run);
      await run.started;
      const { progress, sink } = run.parts;
      if (progress.sources.length > 0) log.info(`From ${progress.sources.join(" and ")} to ${sink.description}.`);
      await run.ended;
      log.info(summary(run, performance.now() - startedAt, pipeline.isTrial));
      return progress.totals.deadLetters > 0 && !this.stop.aborted ? EXIT.deadLetters : EXIT.done;
    } catch (error) {
      log.error(explain(locate(error)));
      return exitCodeOf(error);
    }
  }
}

function summary({ parts }: QueryRun, elapsedMs: number, isTrial = false): string {
  const { batches, committedRows, deadLetters } = parts.progress.totals;
  if (batches === 0 && deadLetters === 0) return "Loaded 0 rows.";
  const loaded = `Loaded ${formatCount(committedRows, "row")} in ${formatCount(batches, "batch", "batches")}, ${formatDuration(elapsedMs)}.`;
  if (deadLetters === 0 || isTrial) return loaded;
  return `${loaded} Set ${formatCount(deadLetters, "record")} aside; see: millrace dead-letters ${parts.folder.location}`;
}
