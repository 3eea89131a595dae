import type { z } from "zod";
import { ConfigError } from "../common/errors.js";
import type { FunctionPlan, Plan } from "../engine/plan.js";
import { ValueMisfit } from "../sql/values/from-js.js";
import type { Row } from "../sql/values/to-js.js";
import { type StructType, schemaOf } from "./struct-type.js";
import { typeOfZod } from "./zod-schema.js";

export interface FunctionOptions {
  /** How many calls of an async function may be under way at once. Rows keep their order. By default 1. */
  readonly concurrency?: number;
}

/** @internal */
export type ResultSchema = string | StructType | z.ZodObject;

/** @internal */
export type Revive = (row: Row) => unknown;

const MAX_CONCURRENCY = 1000;

/**
 * The plan of `map` or `flatMap`, and the way to give its rows the types that a zod schema promises.
 * @internal
 */
export function mappingPlan(
  operation: "map" | "flatMap",
  shared: ReturnType<typeof functionParts>,
  given: ResultSchema | undefined,
): { plan: FunctionPlan; revive?: Revive } {
  if (given === undefined) {
    const remedy = `Pass it after the function, as in ${operation}(fn, "id INT, name STRING"), or pass a zod object.`;
    throw new ConfigError("BAD_SCHEMA", { problem: `${operation} needs the schema of its result.`, remedy });
  }
  if (typeof given === "string" || !("_zod" in given)) {
    return { plan: { ...shared, operation, schema: schemaOf(given), check: (row) => row } };
  }
  const { type, revive } = typeOfZod(given);
  if (type.kind !== "struct" || type.fields.length === 0) {
    const remedy = "Use z.object with a key for each column.";
    throw new ConfigError("BAD_SCHEMA", { problem: `The schema of ${operation} has no columns.`, remedy });
  }
  const check = (row: unknown): unknown => {
    const { data, error } = given.safeParse(row);
    if (error === undefined) return data;
    const [issue] = error.issues;
    throw new ValueMisfit(issue?.path.join(".") || undefined, `fails its schema: ${issue?.message}`, row);
  };
  return { plan: { ...shared, operation, schema: type.fields, check }, revive };
}

/** @internal */
export function functionParts(
  input: Plan,
  call: (row: Row) => unknown,
  { concurrency = 1 }: FunctionOptions = {},
): Pick<FunctionPlan, "kind" | "input" | "streaming" | "call" | "concurrency"> {
  if (Number.isInteger(concurrency) && concurrency >= 1 && concurrency <= MAX_CONCURRENCY) {
    return { kind: "function", input, streaming: input.streaming, call, concurrency };
  }
  const remedy = `It must be a whole number from 1 to ${MAX_CONCURRENCY}.`;
  throw new ConfigError("BAD_OPTION", { problem: `The concurrency cannot be ${concurrency}.`, remedy });
}
