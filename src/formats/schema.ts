import type { z } from "zod";
import { ConfigError } from "../common/errors.js";
import { parseOptions, partitionOptions } from "../common/options.js";
import { MAX_COLUMNS } from "../sql/ddl.js";
import type { Schema } from "../sql/types.js";
import type { FormatRequest } from "./format.js";
import { Notes } from "./notes.js";

/** The format's own share of a source's options. */
export function formatOptions<Options extends z.ZodObject>(
  name: string,
  declared: Options,
  { options }: FormatRequest,
): z.output<Options> {
  const names = new Set(Object.keys(declared.shape).map((option) => option.toLowerCase()));
  return parseOptions(declared, partitionOptions(options, (option) => names.has(option))[0], `the ${name} format`);
}

/** The given schema, else the target table's, else what `infer` finds; without the columns that the source fills. */
export async function settleSchema(
  request: FormatRequest,
  inferSchema: boolean | undefined,
  infer: () => Promise<Schema>,
): Promise<{ schema: Schema; notes: Notes }> {
  const target = request.schema === undefined && !inferSchema ? await request.targetSchema() : undefined;
  const all = request.schema ?? target ?? (await infer());
  const replaced = new Set(request.extraFields?.map((field) => field.name.toLowerCase()));
  const refuse = (problem: string): never => {
    throw new ConfigError("NO_SCHEMA", {
      problem,
      remedy: "Give a schema, such as: id INT, name STRING",
      option: "schema",
    });
  };
  if (all.length === 0) refuse("No schema is given, and there are no records yet to infer one from.");
  if (all.length > MAX_COLUMNS) refuse(`The input has more than ${MAX_COLUMNS} columns.`);
  return {
    schema: all.filter((field) => !replaced.has(field.name.toLowerCase())),
    notes: new Notes(request.log, target !== undefined, request.extraFields),
  };
}
