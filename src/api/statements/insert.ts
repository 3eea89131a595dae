import { systemClock } from "../../common/clock.js";
import { ConfigError } from "../../common/errors.js";
import { silentLogger } from "../../common/log.js";
import { suggest } from "../../common/nearest.js";
import { retryPassing } from "../../common/retry.js";
import { formatCount } from "../../common/units.js";
import { FILE_SINK_FORMATS, SINK_FORMATS } from "../../engine/connectors.js";
import type { Plan, ScanPlan } from "../../engine/plan.js";
import { createSink, type SinkSpec } from "../../engine/query-spec.js";
import { BATCH_RETRIES, logRetry } from "../../engine/retries.js";
import type { Insert } from "../../sql/statements/parse.js";
import type { Schema } from "../../sql/types.js";
import { writeBatch } from "../batch-writer.js";
import type { SessionContext } from "../context.js";
import { bindQuery, type QueryText } from "./query.js";

/** Takes the same path as `df.write`. Resolves to the number of rows written. */
export async function insert(context: SessionContext, statement: Insert, query: QueryText): Promise<number> {
  const table = statement.name.join(".");
  const target = await context.resolveTable(statement.name);
  if (
    target.kind !== "scan" ||
    target.provider !== undefined ||
    ![...SINK_FORMATS, ...FILE_SINK_FORMATS].includes(target.format.toLowerCase())
  ) {
    throw refusal(
      `${table} is a view that cannot be written to.`,
      "Insert into one that is made USING a warehouse, csv, json or parquet.",
    );
  }
  const { plan, program } = await bindQuery(context, query);
  if (plan.streaming) throw refusal("INSERT needs a batch, and this query reads a stream.", "Use writeStream.");

  const names = statement.columns === "byName" ? undefined : await targetColumns(context, target, statement);
  if (names !== undefined && names.length !== program.labels.length) {
    throw refusal(
      `INSERT fills ${formatCount(names.length, "column")} of ${table} (${names.join(", ")}), and its rows have ${program.labels.length}.`,
      `List the columns that you fill, as in INSERT INTO ${table} (${names[0]}) …`,
    );
  }
  const named: Plan =
    names === undefined
      ? plan
      : {
          kind: "sql",
          text: "SELECT * FROM source",
          edit: { kind: "toDF", names },
          streaming: false,
          resolve: async () => plan,
        };
  return writeBatch(context, named, sinkOf(target), statement.overwrite ? "overwrite" : "append");
}

function sinkOf({ format, options, path, baseDirectory }: ScanPlan): SinkSpec {
  return { format, options: path === undefined ? options : { ...options, path }, baseDirectory };
}

/** The columns that a mapping takes, in order. Undefined where its sink cannot say. */
export function writableSchema(context: SessionContext, target: ScanPlan): Promise<Schema | undefined> {
  return context.act(async (environment) => {
    if (target.schema !== undefined || FILE_SINK_FORMATS.includes(target.format.toLowerCase())) return target.schema;
    const spec = { sink: sinkOf(target), outputMode: "append", plan: target } as const;
    // The write itself says what there is to say about the options.
    const sink = await createSink(spec, { ...environment, log: silentLogger }, true);
    const { signal } = context;
    const retry = {
      clock: systemClock,
      signal,
      maxRetries: sink.policy.maxRetries ?? BATCH_RETRIES,
      onRetry: logRetry(context.log),
    };
    return retryPassing(() => sink.schema(signal), retry).finally(() => sink.close());
  });
}

async function targetColumns(
  context: SessionContext,
  target: ScanPlan,
  statement: Insert,
): Promise<readonly string[] | undefined> {
  const all = (await writableSchema(context, target))?.map((field) => field.name);
  if (typeof statement.columns !== "object") return all;
  // Left to the sink, an unknown name would be a field that is reported and not loaded.
  const isKnown = (name: string): boolean =>
    name.startsWith("__") || (all?.some((each) => each.toLowerCase() === name.toLowerCase()) ?? true);
  const unknown = statement.columns.find((name) => !isKnown(name));
  if (unknown === undefined) return statement.columns;
  throw refusal(`${statement.name.join(".")} takes no column "${unknown}".`, suggest(unknown, all ?? []));
}

function refusal(problem: string, remedy: string): ConfigError {
  return new ConfigError("BAD_INSERT", { problem, remedy });
}
