import { Refusal } from "../refusal.js";
import { type ColumnType, identifier } from "./types.js";
import type { User } from "./users.js";

export type Model = "DUPLICATE" | "AGGREGATE" | "UNIQUE" | "PRIMARY";

export interface Column {
  /** Names it in storage, so that rows staged before an ALTER still find their columns. */
  readonly id: number;
  name: string;
  type: ColumnType;
  nullable: boolean;
  key: boolean;
  comment: string;
  aggregation?: string | undefined;
  /** `text` is as the user wrote it, without quotes; `sql` is DuckDB's. */
  default?: { readonly text: string; readonly sql: string };
  generated?: { readonly text: string; readonly sql: string };
  /** The next value of an AUTO_INCREMENT column. */
  nextValue?: number;
  hidden?: boolean;
}

export interface Partition {
  readonly name: string;
  /** True of its rows, in terms of the columns' names. */
  readonly test: string;
  /** Where the next LESS THAN partition starts. */
  readonly upper?: string;
}

export interface Table {
  readonly id: number;
  readonly database: string;
  name: string;
  readonly model: Model;
  columns: Column[];
  comment: string;
  readonly properties: Record<string, string>;
  readonly partitionColumns: readonly string[];
  /** Undefined where every row has a place. */
  partitions: Partition[] | undefined;
  /** The PARTITION BY, DISTRIBUTED BY and ORDER BY clauses as written. */
  readonly layout: readonly string[];
  /** Counts TRUNCATEs, each of which discards the loads that are prepared. */
  generation: number;
  schemaVersion: number;
}

/** Plain data, so that it can be stored and restored whole. */
export interface CatalogState {
  readonly flavor: string;
  nextId: number;
  databases: string[];
  tables: Table[];
  users: User[];
}

const DEFAULT_TABLETS = 4;
const MAX_TABLETS = 32;

export const SEQUENCE_COLUMN = "__DORIS_SEQUENCE_COL__";

export class Catalog {
  constructor(public state: CatalogState) {}

  newId(): number {
    return this.state.nextId++;
  }

  requireDatabase(name: string): void {
    if (!this.state.databases.includes(name)) throw new Refusal(`unknown database, database=${name}`);
  }

  /** Names of databases and tables are case-sensitive; those of columns are not. */
  find(database: string, name: string): Table | undefined {
    return this.state.tables.find((table) => table.database === database && table.name === name);
  }

  table(database: string, name: string): Table {
    this.requireDatabase(database);
    const table = this.find(database, name);
    if (table === undefined) throw new Refusal(`unknown table "${database}.${name}"`);
    return table;
  }

  byId(id: number): Table | undefined {
    return this.state.tables.find((table) => table.id === id);
  }
}

export const sameName = (one: string, other: string): boolean => one.toLowerCase() === other.toLowerCase();

export function findColumn(table: Pick<Table, "columns">, name: string): Column | undefined {
  return table.columns.find((column) => sameName(column.name, name));
}

export function requireColumn(table: Pick<Table, "columns" | "name">, name: string): Column {
  const column = findColumn(table, name);
  if (column === undefined) throw new Refusal(`Unknown column '${name}' in '${table.name}'`);
  return column;
}

export const visibleColumns = (table: Table): Column[] => table.columns.filter((column) => !column.hidden);
export const storedTable = (table: Table): string => `table_${table.id}`;
export const storedColumn = (column: Column): string => `"#${column.id}"`;

/** A select list that gives stored columns their names. */
export function namedColumns(columns: readonly Column[]): string {
  return columns.map((column) => `${storedColumn(column)} AS ${identifier(column.name)}`).join(", ");
}

/** The rows that a reader sees, as a subquery. A row deleted under a sequence column stays, marked as gone. */
export function tableRows(table: Table, tablets?: readonly number[]): string {
  const where = `NOT "#gone"${tablets ? ` AND ${tabletTest(table, tablets)}` : ""}`;
  return `(SELECT ${namedColumns(visibleColumns(table))} FROM ${storedTable(table)} WHERE ${where})`;
}

/** As many as the table has BUCKETS, within reason. */
export function tabletsOf(table: Table): number[] {
  const buckets = Number(/\bBUCKETS\s+(\d+)/i.exec(table.layout.join(" "))?.[1]) || DEFAULT_TABLETS;
  return Array.from({ length: Math.min(buckets, MAX_TABLETS) }, (_, index) => table.id * 100 + index);
}

/** Rows are spread by their first column. */
function tabletTest(table: Table, tablets: readonly number[]): string {
  const all = tabletsOf(table);
  const unknown = tablets.find((tablet) => !all.includes(tablet));
  if (unknown !== undefined) throw new Refusal(`Invalid tablet id: '${unknown}'`);
  const [first] = table.columns.map(storedColumn);
  return `hash(${first}) % ${all.length} IN (${tablets.map((tablet) => all.indexOf(tablet)).join(", ")})`;
}

/** The column by which Doris orders the rows of one key. */
export function sequenceColumn(table: Table): Column | undefined {
  return findColumn(table, table.properties["function_column.sequence_col"] ?? SEQUENCE_COLUMN);
}

export function isMergeOnWrite(table: Table): boolean {
  return table.model === "UNIQUE" && table.properties.enable_unique_key_merge_on_write !== "false";
}

/** True of rows that belong in one of the named partitions, or in any. */
export function partitionTest(table: Table, names?: readonly string[]): string {
  const unknown = names?.find((name) => !table.partitions?.some((partition) => partition.name === name));
  if (unknown !== undefined) throw new Refusal(`Unknown partition '${unknown}' in table '${table.name}'`);
  if (table.partitions === undefined) return "true";
  const chosen = table.partitions.filter((partition) => names?.includes(partition.name) ?? true);
  return `coalesce(${["false", ...chosen.map((partition) => `(${partition.test})`)].join(" OR ")}, false)`;
}
