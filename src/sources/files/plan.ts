import type { Logger } from "../../common/log.js";
import type { FileOptions } from "./options.js";
import type { Selection } from "./selection.js";
import type { Variants } from "./variants.js";

/** A request for files, checked and resolved. */
export interface FilePlan {
  readonly selection: Selection;
  readonly options: FileOptions;
  readonly variants: Variants;
  /** Absolute. Set for `cleanSource: archive`. */
  readonly archive: string | undefined;
  readonly streaming: boolean;
  readonly timeZone: string;
  readonly log: Logger;
}
