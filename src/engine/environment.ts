import type { Logger } from "../common/log.js";
import type { Database } from "../sql/database.js";
import type { DialectSettings } from "../sql/dialect/query.js";

/** What a session lends to each query that it runs. */
export interface Environment {
  readonly database: Database;
  readonly dialect: DialectSettings;
  readonly caseSensitive: boolean;
  /** About how much input one batch takes. */
  readonly sliceBytes: number;
  readonly log: Logger;
}
