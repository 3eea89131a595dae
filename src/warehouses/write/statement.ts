import { describeFault } from "../../common/bad-record.js";
import type { Connection } from "../../sql/database.js";
import { quoteText } from "../../sql/quote.js";
import { withTable } from "../../sql/values/tables.js";
import { type Misfit, ROW_COLUMN } from "../sink.js";
import type { Body } from "./body.js";
import { NULL_MARKER } from "./row-format.js";
import type { Check } from "./scalar-conversion.js";

export interface ColumnCheck extends Check {
  readonly column: string;
}

/** The SQL that turns a query's rows into the lines of one format. */
export interface Statement {
  readonly body: Body;
  /** The `columns` header. */
  readonly columns: string | undefined;
  /** A SELECT of all that `checks` and `lines` refer to, and of the columns named in `kept`. */
  prepare(rows: string, kept: readonly string[]): string;
  readonly checks: readonly ColumnCheck[];
  /**
   * A SELECT of the lines' fields from what `prepare` selects. `guard` must be wrapped around one field. With several
   * lanes it has the further column `LANE`.
   */
  lines(prepared: string, guard: (field: string) => string): string;
  /** One byte, between those fields. */
  readonly separator: string;
  readonly lanes: number;
  /** `lines` has the further column `LEADS`: true for rows that must be committed before the others of their lane. */
  readonly hasLeaders?: boolean;
}

export const LANE = "lane";
export const LEADS = "leads";

/** Raises a data error for the first row that fails a check. */
export function guardedBy(checks: readonly ColumnCheck[], value: string): string {
  const cases = checks.map((check) => `WHEN ${check.fails} THEN error(${quoteText(describeFault(check))})`);
  return cases.length === 0 ? value : `CASE ${cases.join("\n")} ELSE ${value} END`;
}

/** The rows that `guardedBy` would raise an error for. */
export async function failing(checks: readonly ColumnCheck[], rows: string, connection: Connection): Promise<Misfit[]> {
  if (checks.length === 0) return [];
  const cases = checks.map(({ fails }, index) => `WHEN ${fails} THEN ${index}`).join("\n");
  const found = await connection.rows<{ row: bigint; fault: number }>(
    `SELECT * FROM (SELECT ${ROW_COLUMN} AS row, CASE ${cases} END AS fault FROM (${rows})) WHERE fault IS NOT NULL`,
  );
  return found.flatMap(({ row, fault }) => {
    const check = checks[fault];
    return check ? [{ row: Number(row), column: check.column, reason: check.reason }] : [];
  });
}

export interface WrittenLane {
  readonly lane: number;
  readonly path: string;
  readonly rows: number;
}

/** Writes a plain file for each lane, after one for its leaders: in one COPY, unless that makes several. */
export async function writeLanes(
  statement: Statement,
  rows: string,
  connection: Connection,
  newPath: () => string,
): Promise<WrittenLane[]> {
  const lines = statement.lines(statement.prepare(rows, []), (field) => guardedBy(statement.checks, field));
  const copy = async (select: string, lane: number): Promise<WrittenLane> => {
    const path = newPath();
    return {
      lane,
      path,
      rows: await connection.run(`COPY (${select}) TO ${quoteText(path)} (${copyOptions(statement)})`),
    };
  };
  const { lanes, hasLeaders } = statement;
  if (lanes === 1 && !hasLeaders) return [await copy(lines, 0)];
  return withTable(connection, lines, async (table) => {
    const written: WrittenLane[] = [];
    const steering = [lanes > 1 && LANE, hasLeaders && LEADS].filter(Boolean).join(", ");
    for (let lane = 0; lane < lanes; lane++) {
      for (const turn of hasLeaders ? [LEADS, `NOT ${LEADS}`] : ["true"]) {
        const filter = lanes > 1 ? `${turn} AND ${LANE} = ${lane}` : turn;
        written.push(await copy(`SELECT * EXCLUDE (${steering}) FROM ${table} WHERE ${filter}`, lane));
      }
    }
    return written;
  });
}

/** With no quote, forcing it writes none, and spares the search for what would need one. */
function copyOptions({ separator, body }: Statement): string {
  return `FORMAT csv, HEADER false, QUOTE '', ESCAPE '', FORCE_QUOTE *, COMPRESSION none, USE_TMP_FILE false,
    DELIMITER ${quoteText(separator)}, NEW_LINE ${quoteText(body.rowDelimiter)}, NULLSTR ${quoteText(NULL_MARKER)}`;
}
