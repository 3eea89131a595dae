import { rm } from "node:fs/promises";
import type { RawRecord } from "../../common/bad-record.js";
import type { Records } from "../../formats/records.js";
import { quotePath } from "../../sql/quote.js";
import { RECORD_COLUMN } from "../../sql/relation.js";

/** A finished spool file. */
export interface Spooled {
  readonly path: string;
  readonly rows: number;
  readonly bytes: number;
  /** The select list that gives the query's columns. */
  readonly conversions: string;
}

/** The files must have the same `conversions`. `rowsBefore` were in earlier slices. */
export function spooledRecords(files: readonly Spooled[], rowsBefore: number): Records {
  const paths = files.map(({ path }) => quotePath(path)).join(", ");
  const select = (more: string): string =>
    `SELECT ${files[0]?.conversions}${more} FROM read_parquet([${paths}], hive_partitioning = false) AS spool`;
  let count = 0;
  const starts = files.map(({ rows }) => {
    count += rows;
    return count - rows;
  });
  return {
    count,
    bytes: files.reduce((sum, file) => sum + file.bytes, 0),
    select: async () => select(""),
    async sift(connection) {
      const start = `[${starts.join(", ")}]::BIGINT[]`;
      const sql = select(`, (${start})[spool.file_index::BIGINT + 1] + spool.file_row_number AS ${RECORD_COLUMN}`);
      const locate = async (records: readonly number[]): Promise<RawRecord[]> => {
        const chosen = `${RECORD_COLUMN} IN (SELECT unnest([${records.join(", ")}]::BIGINT[]))`;
        const json = `json_merge_patch(to_json(r), '{"${RECORD_COLUMN}": null}')`;
        const rows = await connection.values(`SELECT ${RECORD_COLUMN}, ${json} FROM (${sql}) AS r WHERE ${chosen}`);
        const texts = new Map(rows.map(([record, text]) => [Number(record), String(text)]));
        return records.map((record) => ({
          origin: { kind: "row", row: rowsBefore + record + 1 },
          raw: Buffer.from(texts.get(record) ?? ""),
        }));
      };
      return { sql, bad: [], locate };
    },
    dispose: () => removeFiles(files),
  };
}

export async function removeFiles(files: readonly { readonly path: string }[]): Promise<void> {
  await Promise.all(files.map(({ path }) => rm(path, { force: true })));
}
