import {
  type Column,
  namedColumns,
  partitionTest,
  sequenceColumn,
  storedColumn,
  storedTable,
  type Table,
} from "./catalog.js";
import type { Engine } from "./engine.js";
import { type ColumnType, identifier, isSketch, storedType } from "./types.js";

/** Rows that wait for their commit. Their table has `#n` for their order, `#gone` for deletes, and `columnIds`. */
export interface Staged {
  readonly name: string;
  readonly generation: number;
  readonly schemaVersion: number;
  readonly columnIds: readonly number[];
  /** Whether the other columns keep what is stored. */
  readonly partial: boolean;
  /** A row applies only if its value in this column is at least the stored one. */
  readonly conditionId: number | undefined;
}

const AGGREGATES: Readonly<Record<string, (column: string, type: ColumnType) => string>> = {
  SUM: (column, type) => overflowed(`sum(${column})`, type),
  MIN: (column) => `min(${column})`,
  MAX: (column) => `max(${column})`,
  REPLACE: (column) => `arg_max_null(${column}, "#n")`,
  REPLACE_IF_NOT_NULL: (column) => `arg_max(${column}, "#n")`,
  BITMAP_UNION: (column) => `sandbox_bitmap_union(${column})`,
  HLL_UNION: (column) => `sandbox_hll_union(${column})`,
};

const INTEGER_BITS: Readonly<Record<string, bigint>> = { tinyint: 8n, smallint: 16n, int: 32n, bigint: 64n };

/** A sum that outgrows its column fails no load: an integer wraps around, and anything else becomes NULL. */
function overflowed(sum: string, type: ColumnType): string {
  const bits = INTEGER_BITS[type.kind];
  if (bits === undefined) return `TRY_CAST(${sum} AS ${storedType(type)})`;
  const half = 2n ** (bits - 1n);
  return `((${sum} + ${half}) & ${2n * half - 1n}) - ${half}`;
}

export const AGGREGATIONS = Object.keys(AGGREGATES);

export function defaultValue(column: Column): string {
  const value = column.default?.sql ?? (isSketch(column.type) ? "[]" : "NULL");
  return `CAST(${value} AS ${storedType(column.type)})`;
}

/** Applies staged rows to a table as its key model demands. */
export async function merge(engine: Engine, table: Table, staged: Staged): Promise<void> {
  const target = storedTable(table);
  const insert = (rows: string): string => `INSERT INTO ${target} BY NAME ${withGenerated(table, rows)}`;
  const incoming = completeRows(table, staged);
  if (table.model === "DUPLICATE") {
    await engine.run(insert(incoming));
  } else {
    const merged = table.model === "AGGREGATE" ? aggregated(table, incoming) : winners(table, staged, incoming);
    await engine.run(`CREATE TEMP TABLE merged AS ${merged};
      DELETE FROM ${target} AS old USING merged AS new WHERE ${sameKey(table)};
      ${insert(`(FROM merged ${sequenceColumn(table) ? "" : `WHERE NOT "#gone"`} ORDER BY "#n")`)};
      DROP TABLE merged`);
  }
  for (const column of table.columns) {
    if (column.nextValue === undefined) continue;
    const [used] = await engine.rows<{ n: number }>(`SELECT coalesce(max("#n") + 1, 0)::DOUBLE n FROM ${staged.name}`);
    column.nextValue += used?.n ?? 0;
  }
}

/** The staged rows with every column of the table as it is now, less those whose partition is gone. */
function completeRows(table: Table, staged: Staged): string {
  const values = table.columns.map((column) => {
    const given = staged.columnIds.includes(column.id);
    const value = given ? `TRY_CAST(${storedColumn(column)} AS ${storedType(column.type)})` : defaultValue(column);
    const filled = column.nextValue === undefined ? value : `coalesce(${value}, ${column.nextValue} + "#n")`;
    return `${filled} AS ${identifier(column.name)}`;
  });
  const stored = table.columns.map((column) => `${identifier(column.name)} AS ${storedColumn(column)}`);
  return `(SELECT "#n", "#gone", ${stored} FROM (SELECT "#n", "#gone", ${values} FROM ${staged.name})
    WHERE ${partitionTest(table)})`;
}

function withGenerated(table: Table, rows: string): string {
  const values = table.columns.map(
    (column) => `${column.generated?.sql ?? identifier(column.name)} AS ${storedColumn(column)}`,
  );
  return `SELECT "#gone", ${values} FROM (SELECT "#gone", ${namedColumns(table.columns)} FROM ${rows})`;
}

const keyColumns = (table: Table): string[] => table.columns.filter((column) => column.key).map(storedColumn);

function sameKey(table: Table): string {
  return keyColumns(table)
    .map((key) => `old.${key} IS NOT DISTINCT FROM new.${key}`)
    .join(" AND ");
}

function aggregated(table: Table, incoming: string): string {
  const values = table.columns.map((column) => {
    const name = storedColumn(column);
    return `${AGGREGATES[column.aggregation ?? ""]?.(name, column.type) ?? name} AS ${name}`;
  });
  return `WITH new AS ${incoming} SELECT max("#n") AS "#n", false AS "#gone", ${values}
    FROM (FROM new UNION ALL BY NAME
      SELECT -1 AS "#n", old.* FROM ${storedTable(table)} AS old SEMI JOIN new ON ${sameKey(table)})
    GROUP BY ${keyColumns(table)}`;
}

/** The one row of each key that replaces what is stored. */
function winners(table: Table, staged: Staged, incoming: string): string {
  const condition = table.columns.find((column) => column.id === staged.conditionId);
  const rank = condition && storedColumn(condition);
  const values = table.columns.map((column) => {
    const name = storedColumn(column);
    const kept = staged.partial && !staged.columnIds.includes(column.id);
    return `${kept ? `CASE WHEN NOT old."#gone" THEN old.${name} ELSE new.${name} END` : `new.${name}`} AS ${name}`;
  });
  // StarRocks does not apply its condition to deletes; Doris applies its sequence to them too.
  const exempt = table.model === "PRIMARY" ? `new."#gone" OR` : "";
  return `SELECT new."#n", new."#gone", ${values}
    FROM (FROM ${incoming} QUALIFY 1 = row_number() OVER (
      PARTITION BY ${keyColumns(table)} ORDER BY ${rank ? `${rank} DESC NULLS LAST,` : ""} "#n" DESC)) AS new
    LEFT JOIN ${storedTable(table)} AS old ON ${sameKey(table)}
    ${rank ? `WHERE ${exempt} old.${rank} IS NULL OR new.${rank} >= old.${rank}` : ""}`;
}
