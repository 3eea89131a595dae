import { createHash } from "node:crypto";
import { resolve } from "node:path";
import type { DeadLetter } from "../checkpoint/dead-letters.js";
import { ConfigError } from "../common/errors.js";
import { suggest } from "../common/nearest.js";
import type { RawOptions } from "../common/options.js";
import type { Sink, SinkProvider, SinkRequest } from "../warehouses/sink.js";
import { sinkProvider } from "./connectors.js";
import type { DeadLetterSettings } from "./dead-letter-options.js";
import type { Environment } from "./environment.js";
import type { Plan, ScanPlan } from "./plan.js";
import type { CompileSettings } from "./program/compile.js";
import type { Trigger } from "./trigger.js";

export const OUTPUT_MODES = ["append", "update", "complete"] as const;
export type OutputMode = (typeof OUTPUT_MODES)[number];

/** A write to run: a stream if the plan is one, else a batch write. */
export interface QuerySpec {
  readonly plan: Plan;
  readonly name?: string;
  readonly sink: SinkSpec;
  /** For a batch write, `complete` overwrites the table. */
  readonly outputMode: OutputMode;
  readonly trigger: Trigger;
  /** Absolute. Without one, a throwaway checkpoint is used, and a bad record is an error, as in any batch write. */
  readonly checkpointLocation?: string;
  readonly deadLetters: DeadLetterSettings;
  /** Reads the dead letters that it picks instead of the sources. */
  readonly replay?: (letter: DeadLetter) => boolean;
}

export interface SinkSpec extends Pick<SinkRequest, "format" | "options" | "baseDirectory"> {
  /** In place of the built-in sink that `format` names. */
  readonly provider?: SinkProvider;
}

const SINK_MODES = { append: "append", update: "upsert", complete: "overwrite" } as const;
const MAX_FOLDER_NAME_BYTES = 255;

export async function createSink(
  spec: Pick<QuerySpec, "sink" | "plan" | "outputMode">,
  environment: Environment,
  preview: boolean,
): Promise<Sink> {
  const { provider, format, ...request } = spec.sink;
  const provide = provider ?? (await sinkProvider(format));
  return provide({
    ...request,
    format: format.toLowerCase(),
    mode: SINK_MODES[spec.outputMode],
    streaming: spec.plan.streaming,
    preview,
    timeZone: environment.dialect.timeZone,
    log: environment.log,
  });
}

/** What the sources may ask of the sink. */
export function targetOf(sink: Sink, signal: AbortSignal): NonNullable<CompileSettings["target"]> {
  return {
    schema: () => sink.schema(signal),
    extraColumns: sink.extraColumns ?? [],
    // In a partial update, an absent column that is read as NULL would erase the stored value.
    sourceOptions: (plan): RawOptions =>
      sink.partialUpdate && readsNamedColumns(plan) ? { requireAllKeys: true } : {},
  };
}

function readsNamedColumns({ format, options }: ScanPlan): boolean {
  const valueFormat = Object.entries(options).find(([name]) => name.toLowerCase() === "valueformat")?.[1];
  return /^(json|csv|parquet|http|avro|debezium)$/i.test(String(valueFormat ?? format));
}

export function parseOutputMode(given: string): OutputMode {
  const mode = OUTPUT_MODES.find((each) => each === String(given).toLowerCase());
  if (mode !== undefined) return mode;
  const remedy = suggest(String(given), OUTPUT_MODES);
  throw new ConfigError("BAD_OPTION", { problem: `There is no output mode "${given}".`, remedy, option: "outputMode" });
}

/** The default checkpoint of a named query. Any name gives one folder of its own, right under `parent`. */
export function checkpointUnder(parent: string, name: string): string {
  const escaped = name.replace(/^\.|[%/\\:*?"<>|\p{Cc}]/gu, (char) => `%${Buffer.from(char).toString("hex")}`);
  if (escaped !== "" && Buffer.byteLength(escaped) <= MAX_FOLDER_NAME_BYTES) return resolve(parent, escaped);
  return resolve(parent, `${[...escaped].slice(0, 40).join("")}-${createHash("sha256").update(name).digest("hex")}`);
}
