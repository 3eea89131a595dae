import { resolve } from "node:path";
import { ConfigError } from "../common/errors.js";
import { partitionOptions } from "../common/options.js";
import { FILE_SINK_FORMATS } from "../engine/connectors.js";
import { parseDeadLetterOptions } from "../engine/dead-letter-options.js";
import type { Plan } from "../engine/plan.js";
import { createSink, type QuerySpec, type SinkSpec } from "../engine/query-spec.js";
import { AVAILABLE_NOW } from "../engine/trigger.js";
import { BatchScope } from "./batch-scope.js";
import type { SessionContext } from "./context.js";
import { OptionBag } from "./option-bag.js";

export type SaveMode = "append" | "overwrite" | "error" | "errorifexists" | "ignore";

const SAVE_MODES: readonly SaveMode[] = ["append", "overwrite", "error", "errorifexists", "ignore"];

/** Describes a batch write: `df.write`. */
export class DataFrameWriter extends OptionBag {
  readonly #context: SessionContext;
  readonly #plan: Plan;
  #format: string | undefined;
  #mode: SaveMode | undefined;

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

  /** A table takes `append`, its default, or `overwrite`. Files take all, and their default is `errorifexists`. */
  mode(mode: SaveMode): this {
    const known = SAVE_MODES.find((each) => each === String(mode).toLowerCase());
    if (known === undefined) {
      const remedy = 'Use "append" or "overwrite", or for files "errorifexists" or "ignore".';
      throw new ConfigError("BAD_OPTION", { problem: `There is no save mode "${mode}".`, remedy });
    }
    this.#mode = known;
    return this;
  }

  /** Writes all rows or none, where they fit one transaction. */
  async save(path?: string): Promise<void> {
    if (this.given("checkpointLocation") !== undefined) {
      throw new ConfigError("BAD_OPTION", {
        problem: "A batch write has no checkpointLocation: each call of save() writes all of its rows.",
        remedy: "To load only what is new, use readStream and writeStream with trigger({ availableNow: true }).",
      });
    }
    if (path !== undefined) this.option("path", resolve(path));
    const sink = { format: requireFormat(this.#format), options: this.allExcept(), baseDirectory: process.cwd() };
    await writeBatch(this.#context, this.#plan, sink, this.#mode);
  }

  csv(path: string): Promise<void> {
    return this.format("csv").save(path);
  }

  json(path: string): Promise<void> {
    return this.format("json").save(path);
  }

  parquet(path: string): Promise<void> {
    return this.format("parquet").save(path);
  }
}

/**
 * Resolves to the number of rows written.
 * @internal
 */
export async function writeBatch(
  context: SessionContext,
  plan: Plan,
  sink: SinkSpec,
  mode?: SaveMode,
): Promise<number> {
  if (FILE_SINK_FORMATS.includes(sink.format.toLowerCase())) return writeToFiles(context, plan, sink, mode);
  if (mode !== undefined && mode !== "append" && mode !== "overwrite") {
    throw new ConfigError("BAD_OPTION", {
      problem: `A table has no save mode "${mode}".`,
      remedy: 'Use "append" or "overwrite".',
    });
  }
  const outputMode = mode === "overwrite" ? "complete" : "append";
  const spec: QuerySpec = { plan, sink, outputMode, trigger: AVAILABLE_NOW, deadLetters: parseDeadLetterOptions({}) };
  const describe = async (): Promise<string> => {
    const target = await createSink(spec, context.environment(), true);
    await target.close();
    return target.description;
  };
  const write = (checkpointLocation?: string): Promise<number> => runWrite(context, { ...spec, checkpointLocation });
  return BatchScope.current?.write(describe, write) ?? write();
}

async function writeToFiles(
  context: SessionContext,
  plan: Plan,
  sink: SinkSpec,
  mode: SaveMode = "error",
): Promise<number> {
  const [paths, options] = partitionOptions(sink.options, (name) => name === "path");
  const [path] = Object.values(paths).map(String);
  if (!path)
    throw new ConfigError("MISSING_OPTION", { problem: "The write has no path.", remedy: "Name the folder to write." });
  const { writeFiles } = await import("../engine/sinks/files.js");
  const target = {
    format: sink.format.toLowerCase(),
    path: resolve(path),
    options,
    mode: mode === "error" ? "errorifexists" : mode,
  } as const;
  return context.act((environment) => writeFiles(plan, target, environment, context.signal));
}

async function runWrite(context: SessionContext, spec: QuerySpec): Promise<number> {
  const { signal } = context;
  const run = await context.start(spec);
  await run.ended;
  // A run on a lasting checkpoint takes a stop calmly, but its caller must not take it for a finished write.
  if (spec.checkpointLocation !== undefined) signal.throwIfAborted();
  return run.parts.progress.totals.committedRows;
}

/** @internal */
export function requireFormat(format: string | undefined): string {
  if (format !== undefined) return format;
  const remedy = 'Call format("starrocks"), format("doris") or format("console") first.';
  throw new ConfigError("MISSING_OPTION", { problem: "The write has no format.", remedy });
}
