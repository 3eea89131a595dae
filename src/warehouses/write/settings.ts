import type { z } from "zod";
import { converted, flag, integer, type OptionValue, oneOf, text } from "../../common/options.js";
import type { Schema } from "../../sql/types.js";
import { splitList, type TableName, tableName, unquote } from "../table/table.js";
import type { Compression, FormatName } from "./body.js";
import type { CsvDialect } from "./row-format.js";

/** The options of a write, in terms that fit both warehouses. */
export interface WriteSettings {
  /** Starts the names of `WRITE_OPTIONS`, for messages. */
  readonly prefix: string;
  readonly shared: z.output<z.ZodObject<typeof WRITE_OPTIONS>>;
  /** May hold `{column}`, which routes each row by that column. */
  readonly table: TableName;
  readonly timeZone: string;
  /** The fields to send, where the user listed them. */
  readonly fields?: FieldList;
  /** Spark types that the user gave for some columns. */
  readonly columnTypes: Schema;
  /** Undefined: the first that carries the values. */
  readonly format?: FormatName;
  readonly csv: CsvDialect;
  readonly compression?: Compression;
  /** The user's load properties that are left to the server. */
  readonly headers: Readonly<Record<string, string>>;
  readonly maxRows?: number;
  readonly maxBytes?: number;
  readonly lanes: number;
  readonly laneColumns?: readonly string[];
  /** Of two upserts of one key, the server keeps the one with more in this column. */
  readonly orderColumn?: string;
  /** In a `flexible` update, each row names its own columns. */
  readonly partialUpdate?: "fixed" | "flexible";
  /** The query's first column holds rows that are encoded already. */
  readonly passthrough: boolean;
  readonly bitmapHash: string;
}

/** What a `columns` header holds. */
export interface FieldList {
  readonly option: string;
  readonly names: readonly string[];
  /** `sql` is the user's whole `column = expression`. */
  readonly assignments: readonly { readonly column: string; readonly sql: string }[];
}

export const MAX_LANES = 64;

export const nameList = (): z.ZodType<string[], OptionValue> =>
  converted("column names with commas between them", (list) => {
    const names = splitList(list).map(unquote);
    return names.includes("") ? undefined : names;
  });

const pairs = (expected: string): z.ZodType<ReadonlyMap<string, string>, OptionValue> =>
  converted(expected, (list) => {
    // Only a comma before the next `name=` ends a value.
    const entries = list.split(/,(?=[^,=]+=)/).map((pair) => /^\s*([^=]+?)\s*=\s*(\S.*?)\s*$/.exec(pair));
    return entries.includes(null) ? undefined : new Map(entries.map((pair) => [pair?.[1] ?? "", pair?.[2] ?? ""]));
  });

export const tableIdentifier = (): z.ZodType<TableName, OptionValue> =>
  tableName().describe(
    "The table, as `database.table`. With `{column}` in the name, each row goes where that column says.",
  );

/** Millrace's own options, which follow each connector's prefix for writing. */
export const WRITE_OPTIONS = {
  semantic: oneOf("exactly-once", "at-least-once")
    .prefault("exactly-once")
    .describe("`at-least-once` allows group commit and merge commit, and may store a row twice."),
  "op.column": text().optional().describe("The column that says `upsert` or `delete` for each row. By default `__op`."),
  "route.map": pairs("pairs such as shop.orders=orders,shop.users=customers")
    .optional()
    .describe("What stands in the table's name for some values of the routing column, as `value=name` pairs."),
  "auto-create": flag().prefault(false).describe("Create a missing table from the query's columns."),
  "auto-create.key": nameList()
    .optional()
    .describe("The primary key of a created table. Without one it keeps every row."),
  "auto-create.properties": pairs("pairs such as replication_num=1")
    .optional()
    .describe("The PROPERTIES of a created table, as `name=value` pairs."),
  "auto-add-columns": flag().prefault(false).describe("Add a nullable column for each field that has none."),
  "schema.refresh.interval.ms": integer(0)
    .prefault(1000)
    .describe("The least time between two readings of the table's columns."),
};

export const ROUTE = /\{([^{}]+)\}/g;

/** The columns that the table's name is made from. */
export function routeColumns({ database, table }: TableName): string[] {
  return Array.from(`${database}.${table}`.matchAll(ROUTE), ([, column = ""]) => column);
}

export function operationColumn({ shared }: WriteSettings): string {
  return shared["op.column"] ?? "__op";
}
