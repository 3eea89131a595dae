import type { Json } from "./json.js";

/** Where and how a part is loaded. It is stored with the part, so a changed configuration cannot redirect it. */
export interface Target {
  /** Such as `db.table`. Shown to users. */
  readonly table: string;
  readonly protocol: "two-phase" | "one-phase";
  /** The loader's own: cluster, load headers and the like. Never a secret. */
  readonly details: Json;
}

/** A file with the exact bytes of one load, and so of one transaction. Never empty. */
export interface EncodedPart {
  readonly path: string;
  readonly rows: number;
  readonly target: Target;
  /** Parts of one table and lane load and commit in their order. Lanes share no key, so they may run side by side. */
  readonly lane: number;
}
