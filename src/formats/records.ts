import type { Fault, RawRecord } from "../common/bad-record.js";
import type { Connection } from "../sql/database.js";
import type { Schema } from "../sql/types.js";

/** A bounded run of records on its way into DuckDB. Its SELECTs have the form that `Relation.sql` describes. */
export interface Records {
  /** Size of the input. */
  readonly bytes: number;
  /** How many records there are, good and bad. */
  readonly count: number;
  /** The input's fields so far that have no column, with a likely type. Only where the schema is the target table's. */
  readonly unknownFields?: Schema;
  /**
   * The optimistic pass: a SELECT of all records in order, which fails with a data error if one is bad, or is merely
   * unusual enough to need `sift`. Undefined where that is known already. The SELECT may be run more than once.
   */
  select(connection: Connection): Promise<string | undefined>;
  /** The careful pass, which judges each record by itself. Called at most once. */
  sift(connection: Connection): Promise<SiftedRecords>;
  /** Removes spool files and temporary tables. */
  dispose(connection: Connection): Promise<void>;
}

export interface SiftedRecords {
  /** A traced SELECT of the good records, in order. Record numbers rise, from 0 or more, and stay below 2^40. */
  readonly sql: string;
  readonly bad: readonly (RawRecord & Fault)[];
  /** Origin and raw bytes of good records that failed later on, in the order asked for. */
  locate(records: readonly number[]): Promise<RawRecord[]>;
}
