import type { SourceProvider, SourceRequest } from "../sources/source.js";
import type { Query } from "../sql/dialect/query.js";
import type { Schema } from "../sql/types.js";
import type { Row } from "../sql/values/to-js.js";

/** What a DataFrame, a view or a pipeline file describes. Immutable, and free of I/O until it is compiled. */
export type Plan = ScanPlan | SqlPlan | FunctionPlan;

export interface ScanPlan extends Pick<SourceRequest, "format" | "path" | "options" | "schema" | "baseDirectory"> {
  readonly kind: "scan";
  readonly streaming: boolean;
  /** In place of the built-in source that `format` names. */
  readonly provider?: SourceProvider;
}

export interface SqlPlan extends Omit<Query, "kind" | "resolve"> {
  readonly kind: "sql";
  /** Whether any of its tables is a stream. */
  readonly streaming: boolean;
  /** Looks up a table name, given as its dotted parts. Throws when there is none. */
  readonly resolve: (name: readonly string[]) => Promise<Plan>;
}

/** User code, called on each row of `input`. */
export type FunctionPlan = {
  readonly kind: "function";
  readonly input: Plan;
  readonly streaming: boolean;
  /** May return a promise. */
  readonly call: (row: Row) => unknown;
  readonly concurrency: number;
} & (
  | { readonly operation: "filter" }
  | {
      readonly operation: "map" | "flatMap";
      readonly schema: Schema;
      /** Returns a row of the result as it is to be stored, or throws `ValueMisfit`. */
      readonly check: (row: unknown) => unknown;
    }
);
