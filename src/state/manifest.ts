import { MillraceError } from "../common/errors.js";
import type { Json } from "../common/json.js";
import type { Layout } from "./store/layout.js";
import type { Size } from "./store/store.js";

/** Covers this record, the store's tables and the JSON of its entries. */
export const STATE_FORMAT = 1;

/** What the checkpoint holds of the state. Each batch's transaction replaces it. */
export interface Manifest {
  readonly format: number;
  /** The store's. */
  readonly version: number;
  /** A hash of the query's text. */
  readonly query: string;
  /** For the next batch, in milliseconds since 1970. */
  readonly watermarkMs: number;
  /** The watermark under which the last batch ran. */
  readonly usedWatermarkMs: number;
  readonly areas: readonly { readonly layout: Layout; readonly size: Size }[];
}

export function readManifest(stored: Json | undefined): Manifest | undefined {
  const manifest = stored as Manifest | undefined;
  if (manifest === undefined || manifest.format <= STATE_FORMAT) return manifest;
  throw new MillraceError("CHECKPOINT_TOO_NEW", {
    problem: `The checkpoint's state has format ${manifest.format}, which is newer than this Millrace reads (${STATE_FORMAT}).`,
    remedy: "Upgrade Millrace to the version that wrote it. Nothing was changed.",
  });
}
