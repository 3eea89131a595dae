import type { Schema } from "../types.js";

/** A query in Spark SQL, with what its names stand for. A view and each step of a DataFrame is one too. */
export interface Query {
  readonly kind: "query";
  readonly text: string;
  /** Looks up a table name, given as its dotted parts. Throws when there is none. */
  readonly resolve: (name: readonly string[]) => Promise<Query | Table>;
  /** Values of `:name` markers, each as a Spark SQL literal. */
  readonly parameters?: Readonly<Record<string, string>>;
}

/** Rows that the engine supplies, anew for each batch. */
export interface Table {
  readonly kind: "table";
  /** A plain DuckDB identifier, unique in the query. The engine binds it in a WITH clause around the translation. */
  readonly name: string;
  readonly schema: Schema;
  readonly streaming: boolean;
}

export interface DialectSettings {
  /** `spark.sql.session.timeZone`: a region such as `Asia/Shanghai`, `UTC`, or an offset such as `+08:00`. */
  readonly timeZone: string;
}

/** What a query asks of one table. */
export interface TableUse {
  /** The columns that the translation may read, hidden ones included. The engine need not bind the others. */
  readonly columns: ReadonlySet<string>;
  /** Running the query on each piece of this table in turn gives the same rows as running it on the whole. */
  readonly piecewise: boolean;
}

export interface Translation {
  /** A DuckDB SELECT. */
  readonly sql: string;
  /** The same over traced tables, passing `RECORD_COLUMN` on as a last column. */
  readonly tracedSql: string;
  readonly schema: Schema;
  /** Rows come in the order of the input or of an ORDER BY. False where DuckDB may reorder them, as in a join. */
  readonly keepsOrder: boolean;
  /** By `Table.name`. */
  readonly tables: ReadonlyMap<string, TableUse>;
}
