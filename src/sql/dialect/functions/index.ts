import type { FunctionDefinition } from "../definition.js";

/** Spark's functions, by the heading under which the docs list them. */
export const FAMILIES: Readonly<Record<string, readonly FunctionDefinition[]>> = {};
