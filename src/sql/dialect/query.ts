import type { DataType, Schema } from "../types.js";
import type { Comparison } from "./expression.js";

/** A query in Spark SQL, with what its names stand for. A view and each step of a DataFrame is one too. */
export interface Query {
  readonly kind: "query";
  readonly text: string;
  /** Where the query begins, if `text` is a longer statement such as an INSERT. */
  readonly start?: number;
  /** Looks up a table name, given as its dotted parts. Throws when there is none. */
  readonly resolve: (name: readonly string[]) => Promise<Query | Table>;
  /** Values of `:name` markers, each as a Spark SQL literal. */
  readonly parameters?: Readonly<Record<string, string>>;
  /**
   * A step of a DataFrame. The query that selects from it without an alias still sees the table aliases used inside,
   * and can filter and sort by columns that it left out.
   */
  readonly step?: boolean;
  /** The session's zone when a view was created. As in Spark, the view keeps it when the setting changes. */
  readonly timeZone?: string;
  /** Applied to the result of `text`. */
  readonly edit?: Edit;
}

/** What DataFrames can do and Spark's SQL cannot say without knowing the columns. Names are plain, not quoted. */
export type Edit =
  /** After `SELECT *, … AS a`: each of the last `count` columns takes the place of any earlier one of its name. */
  | { readonly kind: "withColumns"; readonly count: number }
  /** Names that match nothing are ignored. `alias.name` drops one side's column of a join. */
  | { readonly kind: "drop"; readonly names: readonly string[] }
  | { readonly kind: "rename"; readonly from: string; readonly to: string }
  | { readonly kind: "toDF"; readonly names: readonly string[] }
  /** Keeps the first row of each key. Without `names`, all columns are the key. */
  | { readonly kind: "dropDuplicates"; readonly names?: readonly string[]; readonly withinWatermark?: boolean }
  | { readonly kind: "watermark"; readonly name: string; readonly delay: string }
  /** Each `value` is a Spark SQL literal. Without `name` it fills every column of its own sort. */
  | { readonly kind: "fillNulls"; readonly fills: readonly Fill[] }
  /** Keeps rows in which `least` of the columns are neither NULL nor NaN. */
  | { readonly kind: "dropNulls"; readonly names?: readonly string[]; readonly least: number | "all" }
  /** The UNION ALL in `text` matches columns by name. */
  | { readonly kind: "unionByName"; readonly allowMissingColumns: boolean };

export interface Fill {
  readonly value: string;
  readonly name?: string;
  /** Passes over the named column if it is of another sort than the value, instead of casting the value. */
  readonly ifSameSort?: boolean;
}

/** Rows that the engine supplies, anew for each batch. */
export interface Table {
  readonly kind: "table";
  /** A plain DuckDB identifier, unique in the query. The engine binds it in a WITH clause around the translation. */
  readonly name: string;
  readonly schema: Schema;
  readonly streaming: boolean;
  /** It has a `RECORD_COLUMN` when `tracedSql` runs. By default, streaming tables do. */
  readonly traced?: boolean;
}

export interface DialectSettings {
  /** `spark.sql.session.timeZone`: a region such as `Asia/Shanghai`, `UTC`, or an offset such as `+08:00`. */
  readonly timeZone: string;
  /** They hide built-in functions of the same name. */
  readonly functions?: readonly UserFunction[];
}

/** A scalar function that the user has registered with DuckDB. */
export interface UserFunction {
  readonly name: string;
  readonly result: DataType;
  /** The DuckDB SQL of a call. */
  sqlOf(args: readonly { readonly sql: string; readonly type: DataType }[]): string;
}

/** What a query asks of one table. */
export interface TableUse {
  /** The columns that the translation may read, hidden ones included. The engine need not bind the others. */
  readonly columns: ReadonlySet<string>;
  /** Running the query on each piece of this table in turn gives the same rows as running it on the whole. */
  readonly piecewise: boolean;
  /** One for each place that scans the table. A row that none of them needs may be left out. */
  readonly needs: readonly RowNeed[];
}

export interface RowNeed {
  /** Only rows of which this is true can reach the result. */
  readonly condition: Condition;
  /** Any this many such rows will do. Infinite where each of them is one row of the result. */
  readonly limit?: number;
}

/** A condition on one table's columns, in SQL's three-valued logic. */
export type Condition =
  | { readonly kind: "and" | "or"; readonly operands: readonly Condition[] }
  | { readonly kind: "not"; readonly of: Condition }
  | ({ readonly column: string } & (
      | { readonly kind: "isNull" }
      | { readonly kind: "compare"; readonly operator: Comparison; readonly value: Constant }
      | { readonly kind: "in"; readonly values: readonly Constant[] }
      /** Case-sensitive, with a backslash as the escape character. */
      | { readonly kind: "like"; readonly pattern: string }
    ))
  /** Anything else. */
  | { readonly kind: "opaque" };

/** Never NULL. The text of a timestamp is in UTC. */
export interface Constant {
  readonly type: DataType;
  readonly text: string;
}

export interface Translation {
  /** A DuckDB SELECT. As in Spark, two of its columns may have one name. */
  readonly sql: string;
  /** The same over traced tables, passing `RECORD_COLUMN` on as a last column. */
  readonly tracedSql: string;
  readonly schema: Schema;
  /** Rows come in the order of the input or of an ORDER BY. False where DuckDB may reorder them, as in a join. */
  readonly keepsOrder: boolean;
  /** By `Table.name`. */
  readonly tables: ReadonlyMap<string, TableUse>;
}
