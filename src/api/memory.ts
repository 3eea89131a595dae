import type { z } from "zod";
import { converted, type OptionValue } from "../common/options.js";
import { parseBytes } from "../common/units.js";

const DEFAULT_BYTES = 1024 ** 3;
/** Node.js and DuckDB take half of this before the first row. */
const LEAST_BYTES = 256 * 1024 ** 2;
/** Its JSON reader takes 32 MB at a time, and fails with 64 MB in all. */
const LEAST_DATABASE_BYTES = 128 * 1024 ** 2;

export interface MemoryPlan {
  readonly totalBytes: number;
  readonly databaseBytes: number;
  readonly batchBytes: number;
}

export const memorySize = (): z.ZodType<number, OptionValue> =>
  converted("a size of 256m or more", (value) => {
    const bytes = parseBytes(value) ?? 0;
    return bytes >= LEAST_BYTES ? bytes : undefined;
  });

/** Shares out the process's memory. What is left is for Node.js, buffers, and what DuckDB does not count. */
export function planMemory(given: number | undefined, containerBytes = process.constrainedMemory()): MemoryPlan {
  const totalBytes = given ?? Math.max(LEAST_BYTES, Math.min(DEFAULT_BYTES, containerBytes || DEFAULT_BYTES));
  const databaseBytes = Math.max(LEAST_DATABASE_BYTES, Math.floor(totalBytes / 4));
  return { totalBytes, databaseBytes, batchBytes: Math.floor(totalBytes / 32) };
}
