import { SessionContext } from "../../api/context.js";
import { monitorOf } from "../../api/settings.js";
import { type Logger, withFields } from "../../common/log.js";
import type { RawOptions } from "../../common/options.js";
import { formatCount, formatDuration } from "../../common/units.js";
import type { QueryRun } from "../../engine/query-run.js";
import type { QuerySpec } from "../../engine/query-spec.js";
import type { Watch } from "../../monitor/watch.js";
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
    const first = pipelines[0]?.settings;
    this.display = new LiveProgress(first?.["millrace.log.level"] ?? "info", first?.["millrace.log.format"] ?? "auto");
    this.log = this.display.log;
  }

  async run(overrides: Partial<QuerySpec>): Promise<ExitCode> {
    // The process has one memory, so the least that any pipeline asks for holds.
    const stated = this.pipelines.flatMap(({ settings }) => settings["millrace.memory"] ?? []);
    const memory: RawOptions = stated.length === 0 ? {} : { "millrace.memory": Math.min(...stated) };
    const context = await SessionContext.open({ ...memory, ...this.conf }, this.log);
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
    let watch: Watch | undefined;
    try {
      if (this.stop.aborted) return EXIT.done;
      // A trial or a replay must not take the address of the real thing.
      if (!pipeline.isTrial && !overrides.replay) watch = await context.monitors.watch(name, monitorOf(settings));
      const run = await context.start({ ...(await specIn(context)), ...overrides }, settings);
      if (this.stop.aborted) void run.stop();
      this.stop.addEventListener("abort", () => void run.stop());
      this.display.watch(run);
      watch?.follow(run);
      await run.started;
      const { progress, sink } = run.parts;
      if (progress.sources.length > 0) log.info(`From ${progress.sources.join(" and ")} to ${sink.description}.`);
      await run.ended;
      watch?.end();
      log.info(summary(run, performance.now() - startedAt, pipeline.isTrial));
      return progress.totals.deadLetters > 0 && !this.stop.aborted ? EXIT.deadLetters : EXIT.done;
    } catch (error) {
      watch?.end(locate(error));
      this.display.fatal(name, explain(locate(error)));
      return exitCodeOf(error);
    }
  }
}

function summary({ parts }: QueryRun, elapsedMs: number, isTrial = false): string {
  const { batches, committedRows, deadLetters } = parts.progress.totals;
  if (batches === 0 && deadLetters === 0) return "Loaded 0 rows.";
  const loaded = `Loaded ${formatCount(committedRows, "row")} in ${formatCount(batches, "batch", "batches")}, ${formatDuration(elapsedMs)}.`;
  if (deadLetters === 0 || isTrial) return loaded;
  const place = parts.progress.isInGroup ? " in Kafka." : `; see: millrace dead-letters ${parts.folder.location}`;
  return `${loaded} Set ${formatCount(deadLetters, "record")} aside${place}`;
}
