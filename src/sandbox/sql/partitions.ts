import { Refusal } from "../refusal.js";
import type { Partition } from "../storage/catalog.js";
import { identifier, literal } from "../storage/types.js";
import type { Cursor } from "./tokens.js";

export interface Partitioning {
  readonly partitionColumns: readonly string[];
  readonly partitions: Partition[] | undefined;
}

export const UNPARTITIONED: Partitioning = { partitionColumns: [], partitions: undefined };

/** What follows PARTITION BY. Partitions that the server makes by itself take every row, like none at all. */
export function parsePartitioning(cursor: Cursor, automatic: boolean): Partitioning {
  if (automatic || !cursor.accept("RANGE", "LIST")) {
    cursor.until("DISTRIBUTED", "ORDER BY", "PROPERTIES");
    return UNPARTITIONED;
  }
  const partitionColumns = cursor.list(() => cursor.name());
  const partitions: Partition[] = [];
  if (cursor.sees("(")) cursor.list(() => partitions.push(parsePartition(cursor, { partitionColumns, partitions })));
  return { partitionColumns, partitions };
}

export function parsePartition(cursor: Cursor, { partitionColumns, partitions = [] }: Partitioning): Partition {
  const first = identifier(partitionColumns[0] ?? "");
  if (cursor.accept("START", "FROM")) {
    const lower = bound(cursor);
    cursor.expect("END", "TO");
    const upper = bound(cursor);
    cursor.until(",");
    return range(`p${partitions.length}`, first, lower, upper);
  }
  cursor.expect("PARTITION");
  cursor.accept("IF NOT EXISTS");
  const name = cursor.name();
  if (partitions.some((other) => other.name === name)) throw new Refusal(`Duplicate partition name ${name}`);
  const form = cursor.expect("VALUES LESS THAN", "VALUES IN", "VALUES [");
  if (form === "VALUES LESS THAN") return range(name, first, partitions.at(-1)?.upper, bound(cursor));
  if (form === "VALUES IN") {
    const tuples = cursor.list(() => (cursor.sees("(") ? cursor.list(() => value(cursor)) : [value(cursor)]));
    const tests = tuples.map((tuple) =>
      partitionColumns.map((column, at) => `${identifier(column)} IS NOT DISTINCT FROM ${tuple[at]}`).join(" AND "),
    );
    return { name, test: tests.join(" OR ") };
  }
  const lower = bound(cursor);
  cursor.expect(",");
  const upper = bound(cursor);
  cursor.expect(")");
  return range(name, first, lower, upper);
}

/** NULL counts as less than any value. */
function range(name: string, column: string, lower: string | undefined, upper: string | undefined): Partition {
  const below = upper === undefined ? "true" : `${column} < ${upper}`;
  const test = lower === undefined ? `${column} IS NULL OR ${below}` : `${column} >= ${lower} AND ${below}`;
  return { name, test, ...(upper !== undefined && { upper }) };
}

/** The first column's part of a bound; undefined for MAXVALUE. */
function bound(cursor: Cursor): string | undefined {
  return cursor.accept("MAXVALUE", "( MAXVALUE )") ? undefined : cursor.list(() => value(cursor))[0];
}

function value(cursor: Cursor): string {
  return cursor.accept("NULL") ?? literal((cursor.accept("-") ?? "") + cursor.next().value);
}
