import { resolve } from "node:path";
import { ConfigError } from "../common/errors.js";
import { partitionOptions } from "../common/options.js";
import { parseDeadLetterOptions } from "../engine/dead-letter-options.js";
import type { Plan } from "../engine/plan.js";
import { checkpointUnder, type OutputMode, parseOutputMode } from "../engine/query-spec.js";
import { parseTrigger } from "../engine/trigger.js";
import { requireFormat } from "./batch-writer.js";
import type { SessionContext } from "./context.js";
import { OptionBag } from "./option-bag.js";
import { StreamingQuery } from "./streaming-query.js";

/** `processingTime` is the least time between batches: text such as `"10 seconds"`, or milliseconds. */
export type Trigger =
  { readonly processingTime: string | number } | { readonly availableNow: true } | { readonly once: true };

const DEAD_LETTER_PREFIX = "deadletters.";

/** Describes a streaming write: `df.writeStream`. */
export class DataStreamWriter extends OptionBag {
  readonly #context: SessionContext;
  readonly #plan: Plan;
  #format: string | undefined;
  #outputMode: OutputMode = "append";
  #trigger = parseTrigger({});

  /** @internal */
  constructor(context: SessionContext, plan: Plan) {
    super();
    this.#context = context;
    this.#plan = plan;
  }

  format(format: string): this {
    this.#format = format;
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
    const run = await this.#context.start({
      plan: this.#plan,
      name,
      sink: { format, options, baseDirectory: process.cwd() },
      outputMode: this.#outputMode,
      trigger: this.#trigger,
      checkpointLocation: this.#checkpointLocation(format, name),
      deadLetters: parseDeadLetterOptions(Object.fromEntries(deadLetters)),
    });
    await run.started;
    return new StreamingQuery(run);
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
