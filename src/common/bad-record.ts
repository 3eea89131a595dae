import type { Json } from "./json.js";

/** Where a record came from, precisely enough for a person to find it. */
export type Origin =
  | { readonly kind: "file"; readonly path: string; readonly line: number }
  | { readonly kind: "kafka"; readonly topic: string; readonly partition: number; readonly offset: string }
  | { readonly kind: "http"; readonly request: string; readonly record: number }
  /** A message of a user's own source, counted from 1 after an offset, which is JSON text. */
  | { readonly kind: "custom"; readonly source: string; readonly after: string; readonly message: number }
  /** A row given to `createDataFrame`, counted from 1. */
  | { readonly kind: "row"; readonly row: number }
  /** A row that only the warehouse refused. Its raw bytes are the row as it was sent. */
  | { readonly kind: "load"; readonly table: string; readonly batch: number }
  /** A row with no single record behind it, such as an aggregate. Its raw bytes are the row as JSON. */
  | { readonly kind: "query" };

/** A record as it arrived. */
export interface RawRecord {
  readonly origin: Origin;
  readonly raw: Uint8Array;
  /** What else is needed to read `raw` again in a replay, such as its file's header. Never a secret. */
  readonly context?: Json;
}

export interface Fault {
  readonly column?: string;
  /** Leaves the value out, so that records with one cause can be counted together. */
  readonly reason: string;
}

/** A record that cannot be loaded. Once it is in a checkpoint, it is a dead letter. */
export type BadRecord = RawRecord & Fault;

export function describeOrigin(origin: Origin): string {
  switch (origin.kind) {
    case "file":
      return `${origin.path}, line ${origin.line}`;
    case "kafka":
      return `topic ${origin.topic}, partition ${origin.partition}, offset ${origin.offset}`;
    case "http":
      return `request ${origin.request}, record ${origin.record}`;
    case "custom":
      return `${origin.source}, message ${origin.message} after offset ${origin.after}`;
    case "row":
      return `row ${origin.row}`;
    case "load":
      return `batch ${origin.batch} for ${origin.table}`;
    case "query":
      return "the query's result";
  }
}

export function describeFault({ column, reason }: Fault): string {
  return column === undefined ? reason : `column ${column}: ${reason}`;
}
