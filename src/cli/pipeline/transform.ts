import { existsSync } from "node:fs";
import { pathToFileURL } from "node:url";
import type { SessionContext } from "../../api/context.js";
import { DataFrame } from "../../api/data-frame.js";
import { Session } from "../../api/session.js";
import { ConfigError, describeError, errorCode, MillraceError } from "../../common/errors.js";
import type { Plan } from "../../engine/plan.js";

interface TransformModule {
  readonly default?: unknown;
  readonly schema?: string;
}

/**
 * Applies a pipeline's `transform` module. With an exported `schema`, its default export takes a row and gives a row,
 * several or none. Without one, it takes the source's DataFrame and the session, and gives a DataFrame.
 */
export async function transformed(source: Plan, path: string, context: SessionContext): Promise<Plan> {
  const { default: transform, schema } = await load(path);
  if (typeof transform !== "function") throw refusal(path, "has no function as its default export", "Add one.");
  const frame = new DataFrame(context, source);
  if (schema !== undefined) return frame.flatMap(async (row) => [(await transform(row)) ?? []].flat(), schema).plan;

  let result: unknown;
  try {
    result = await transform(frame, new Session(context));
  } catch (error) {
    if (error instanceof MillraceError) throw error;
    throw refusal(path, `threw: ${describeError(error)}`, "Correct it. To be given rows, it must export a schema.");
  }
  if (result instanceof DataFrame && result.isStreaming) return result.plan;
  throw refusal(path, "did not return a streaming DataFrame", "Return one, or export a schema to be given rows.");
}

async function load(path: string): Promise<TransformModule> {
  if (!existsSync(path)) throw refusal(path, "does not exist", "Its path is relative to the pipeline file.");
  try {
    return (await import(pathToFileURL(path).href)) as TransformModule;
  } catch (error) {
    const needsBuild = errorCode(error) === "ERR_UNKNOWN_FILE_EXTENSION";
    const remedy = needsBuild ? "Compile it to JavaScript, or use Node 22.18 or later." : "Correct it.";
    throw refusal(path, `cannot be loaded: ${describeError(error)}`, remedy);
  }
}

function refusal(path: string, what: string, remedy: string): ConfigError {
  return new ConfigError("BAD_TRANSFORM", { problem: `The transform ${path} ${what}.`, remedy, option: "transform" });
}
