import { LEADS } from "./statement.js";

/** What is known of rows that are upserts or deletes. The strings are SQL over a statement's prepared rows. */
export interface Changes {
  readonly keys: readonly string[];
  readonly deleted: string;
  /** Of one key's upserts, the server keeps the one with most in these. */
  readonly condition: readonly string[];
  /** See `Vendor.ranksDeletes`. */
  readonly ranksDeletes: boolean;
  /** An upsert depends on the stored row, so a delete before it must be applied and cannot just be left out. */
  readonly deletesLead: boolean;
}

/** A SELECT of `fields` for the changes to send, such that the table ends as if each had been a batch of its own. */
export function changeLines(fields: readonly string[], prepared: string, changes: Changes): string {
  const { keys, deleted, condition, ranksDeletes, deletesLead } = changes;
  if (ranksDeletes && !deletesLead) return `SELECT ${fields.join(", ")} FROM (${prepared})`;

  const carried = [...new Set([...keys, ...condition])].join(", ");
  const ofKey = `PARTITION BY ${keys.join(", ")}`;
  const numbered = `SELECT ${fields.join(", ")}, ${carried}, ${deleted} AS gone, row_number() OVER () AS place FROM (${prepared})`;
  if (!deletesLead) {
    return `SELECT * EXCLUDE (${carried}, gone, place) FROM (${numbered})
      QUALIFY row_number() OVER (${ofKey} ORDER BY place DESC) = 1 ORDER BY place`;
  }

  const bestFirst = [...condition, "place"].map((name) => `${name} DESC NULLS LAST`).join(", ");
  const lastDeleteAndBestAfter = `WHERE place >= last_delete QUALIFY row_number() OVER (${ofKey}, gone ORDER BY ${bestFirst}) = 1`;
  return `SELECT * EXCLUDE (${carried}, gone, place, last_delete, last_place), place = last_delete AND place < last_place AS ${LEADS}
    FROM (
      SELECT *, max(CASE WHEN gone THEN place ELSE 0 END) OVER (${ofKey}) AS last_delete, max(place) OVER (${ofKey}) AS last_place
      FROM (${numbered})
    ) ${ranksDeletes ? "" : lastDeleteAndBestAfter} ORDER BY place`;
}
