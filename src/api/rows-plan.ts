import type { Plan } from "../engine/plan.js";
import { rowsSource } from "../sources/rows/index.js";
import { checkTimeZone } from "../sql/time-zone.js";
import type { Schema } from "../sql/types.js";
import type { SessionContext } from "./context.js";

/** The plan of rows that are given as JavaScript values. */
export function rowsPlan(context: SessionContext, rows: readonly unknown[], schema: Schema): Plan {
  const definition = rowsSource(rows, schema, checkTimeZone(context.environment().dialect.timeZone));
  return {
    kind: "scan",
    format: "rows",
    options: {},
    streaming: false,
    baseDirectory: ".",
    provider: async () => definition,
  };
}
