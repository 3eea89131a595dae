import { resolve } from "node:path";
import { ConfigError } from "../common/errors.js";
import { partitionOptions, type RawOptions } from "../common/options.js";
import { parseDeadLetterOptions } from "../engine/dead-letter-options.js";
import type { Plan } from "../engine/plan.js";
import { checkpointUnder, type OutputMode, parseOutputMode, type SinkSpec } from "../engine/query-spec.js";
import { parseTrigger } from "../engine/trigger.js";
import type { Row } from "../sql/values/to-js.js";
import { BatchScope } from "./batch-scope.js";
import { requireFormat } from "./batch-writer.js";
import type { SessionContext } from "./context.js";
import type { DataFrame } from "./data-frame.js";
import { OptionBag } from "./option-bag.js";
import { monitorOf } from "./settings.js";
import { StreamingQuery } from "./streaming-query.js";
import type { Revive } from "./user-code.js";

/** `processingTime` is the least time between batches: text such as `"10 seconds"`, or milliseconds. */
export type Trigger =
  { readonly processingTime: string | number } | { readonly availableNow: true } | { readonly once: true };

/** May return a promise. `batch` can be read until that settles. */
export type BatchFunction<R = Row> = (batch: DataFrame<R>, batchId: number) => unknown;

const FOREACH_BATCH = "foreachBatch";
const DEAD_LETTER_PREFIX = "deadletters.";

/** Describes a streaming write: `df.writeStream`. */
export class DataStreamWriter<R = Row> extends OptionBag {
  readonly #context: SessionContext;
  readonly #plan: Plan;
  readonly #revive: Revive | undefined;
  #format: string | undefined;
  #batchFunction: BatchFunction<never> | undefined;
  #outputMode: OutputMode = "append";
  #trigger = parseTrigger({});

  /** @internal */
  constructor(context: SessionContext, plan: Plan, revive?: Revive) {
    super();
    this.#context = context;
    this.#plan = plan;
    this.#revive = revive;
  }

  format(format: string): this {
    this.#format = format;
    return this;
  }

  /**
   * Calls a function with each batch, in order, in place of a sink. After a crash it gets the last batch again, with
   * the same rows and id. Writes that it makes with `save` or `INSERT` are then not repeated.
   */
  foreachBatch(call: BatchFunction<R>): this {
    this.#format = FOREACH_BATCH;
    this.#batchFunction = call;
    return this;
  }

  outputMode(mode: OutputMode): this {
    this.#outputMode = parseOutputMode(mode);
    return this;
  }

  queryName(name: string): this {
    return this.option("queryName", name);
  }

  trigger(trigger: Trigger): this {
    this.#trigger = parseTrigger(trigger);
    return this;
  }

  /** Rejects on a mistake in the query or its options. A source or sink that is down is waited for, in `status`. */
  async start(): Promise<StreamingQuery> {
    const format = requireFormat(this.#format);
    const name = this.given("queryName");
    const [prefixed, options] = partitionOptions(this.allExcept("checkpointLocation", "queryName"), (option) =>
      option.startsWith(DEAD_LETTER_PREFIX),
    );
    const deadLetters = Object.entries(prefixed).map(([key, value]) => [key.slice(DEAD_LETTER_PREFIX.length), value]);
    const checkpointLocation = this.#checkpointLocation(format, name);
    const provider = format === FOREACH_BATCH ? await this.#batchSink(options, checkpointLocation ?? "") : undefined;
    const monitor = monitorOf(this.#context.config.settings);
    const server = await this.#context.monitors.serve(monitor);
    const run = await this.#context.start({
      plan: this.#plan,
      name,
      sink: { format, options, provider, baseDirectory: process.cwd() },
      outputMode: this.#outputMode,
      trigger: this.#trigger,
      checkpointLocation,
      deadLetters: parseDeadLetterOptions(Object.fromEntries(deadLetters)),
    });
    const watch = server?.watch(name ?? run.id, monitor.stallAfter);
    watch?.follow(run);
    run.ended.then(
      () => watch?.end(),
      (error: unknown) => watch?.end(error),
    );
    await run.started;
    const query = new StreamingQuery(run);
    this.#context.streams.add(query, run.ended);
    return query;
  }

  async #batchSink(options: RawOptions, checkpointLocation: string): Promise<SinkSpec["provider"]> {
    const call = this.#batchFunction;
    const [option] = Object.keys(options);
    if (typeof call !== "function" || option !== undefined) {
      throw new ConfigError("BAD_OPTION", {
        problem: option === undefined ? "foreachBatch needs a function." : `foreachBatch has no option "${option}".`,
        remedy: "Pass (batch, batchId) => …, and give a sink's options to the writes inside it.",
        option,
      });
    }
    const { foreachBatchSink } = await import("../engine/sinks/foreach-batch.js");
    // A DataFrame makes this writer, so a static import would be a circle.
    const { DataFrame } = await import("./data-frame.js");
    return foreachBatchSink((rows, batchId) =>
      BatchScope.run(checkpointLocation, batchId, () =>
        call(new DataFrame<never>(this.#context, rows, this.#revive), batchId),
      ),
    );
  }

  #checkpointLocation(format: string, name: string | undefined): string | undefined {
    const given = this.given("checkpointLocation");
    if (given !== undefined) return resolve(given);
    if (format.toLowerCase() === "console") return undefined;
    if (name !== undefined)
      return checkpointUnder(this.#context.config.settings["spark.sql.streaming.checkpointLocation"], name);
    throw new ConfigError("MISSING_OPTION", {
      problem: "The stream has no checkpoint, without which a restart would load rows twice.",
      remedy: 'Add option("checkpointLocation", "checkpoints/my-query"), or give it a queryName.',
      option: "checkpointLocation",
    });
  }
}
