import type { Fault } from "../../common/bad-record.js";
import { MillraceError } from "../../common/errors.js";
import { formatCount } from "../../common/units.js";
import { type Connection, SqlError } from "../../sql/database.js";
import { RECORD_COLUMN, RECORD_FIELD, selectNoRows } from "../../sql/relation.js";
import { createTable, newTableName } from "../../sql/values/tables.js";
import { type BatchState, OperatorRuns } from "./operator-step.js";
import type { Scan, Step } from "./step.js";

/** Each failing record costs several queries to find. */
const MAX_FAILING_RECORDS = 2000;

/**
 * One evaluation of a query over a batch's records. A plain pass is the optimistic one. In a traced pass every row
 * carries the number of its record, so that a record can be rejected at any step.
 */
export class Pass {
  /** By record number, the first fault of each. */
  readonly rejected = new Map<number, Fault>();
  /** Undefined for a query without state. */
  readonly operators: OperatorRuns | undefined;
  private readonly tables: string[] = [];
  private readonly results = new Map<Step, Promise<string>>();

  constructor(
    readonly connection: Connection,
    readonly traced: boolean,
    /** The SELECT of each slice, in order. */
    private readonly slices: readonly { readonly scan: Scan; readonly sql: string }[],
    readonly signal: AbortSignal,
    state?: BatchState,
  ) {
    this.operators = state && new OperatorRuns(state, this);
  }

  recordsOf(scan: Scan): string {
    const own = this.slices.filter((slice) => slice.scan === scan);
    if (own.length === 0) return selectNoRows(this.traced ? [...scan.schema, RECORD_FIELD] : scan.schema);
    return own.map(({ sql }) => `SELECT * FROM (${sql})`).join(" UNION ALL ");
  }

  reject(record: number, fault: Fault): void {
    if (!this.rejected.has(record)) this.rejected.set(record, fault);
  }

  /** A condition that holds for the rows of records that were not rejected. A record loads whole or not at all. */
  get survives(): string {
    if (this.rejected.size === 0) return "true";
    return `coalesce(${RECORD_COLUMN}, -1) NOT IN (SELECT unnest([${[...this.rejected.keys()].join(",")}]::BIGINT[]))`;
  }

  /** For a step with effects, such as user code: does its work once in this pass, however often it is selected. */
  once(step: Step, work: () => Promise<string>): Promise<string> {
    const result = this.results.get(step) ?? work();
    this.results.set(step, result);
    return result;
  }

  /** Lets every step do its work again, now without the records that have been rejected. */
  startOver(): void {
    this.results.clear();
    this.operators?.forget();
  }

  /** The name for a temporary table that ends with this pass. */
  newTable(): string {
    const table = newTableName();
    this.tables.push(table);
    return table;
  }

  /** Runs a step of a traced pass into a table, in order. Records on which an expression fails are rejected. */
  async materialize(step: Step): Promise<string> {
    const table = this.newTable();
    await createTable(this.connection, table, [...step.schema, RECORD_FIELD]);
    const failure = await this.tryInsert(table, step, undefined);
    if (failure === undefined) return table;
    if (!step.piecewise) throw queryFailed(failure.reason);

    const records = await this.recordNumbers();
    // If it fails on no records at all, none is to blame.
    if (records.length === 0 || (await this.tryInsert(table, step, []))) throw queryFailed(failure.reason);
    await this.bisect(table, step, records, failure);
    return table;
  }

  async dispose(): Promise<void> {
    for (const table of this.tables.splice(0)) await this.connection.run(`DROP TABLE IF EXISTS ${table}`);
  }

  private async bisect(table: string, step: Step, records: readonly number[], failure: SqlError): Promise<void> {
    this.signal.throwIfAborted();
    if (records.length === 1) {
      this.reject(records[0] ?? -1, { reason: failure.reason });
      if (this.rejected.size <= MAX_FAILING_RECORDS) return;
      throw queryFailed(`${failure.reason} (on over ${formatCount(MAX_FAILING_RECORDS, "record")} of one batch)`);
    }
    for (const half of [records.slice(0, records.length >> 1), records.slice(records.length >> 1)]) {
      const halfFailure = await this.tryInsert(table, step, half);
      if (halfFailure !== undefined) await this.bisect(table, step, half, halfFailure);
    }
  }

  private async tryInsert(table: string, step: Step, records?: readonly number[]): Promise<SqlError | undefined> {
    const sql = await step.select(this, records && { first: records[0] ?? 0, last: records.at(-1) ?? -1 });
    try {
      await this.connection.run(`INSERT INTO ${table} ${inRecordOrder(step, sql)}`);
      return undefined;
    } catch (error) {
      if (isDataError(error)) return error;
      throw error;
    }
  }

  private async recordNumbers(): Promise<number[]> {
    if (this.slices.length === 0) return [];
    const all = this.slices.map(({ sql }) => `SELECT ${RECORD_COLUMN} FROM (${sql})`).join(" UNION ALL ");
    const rows = await this.connection.values(`SELECT DISTINCT ${RECORD_COLUMN}::DOUBLE FROM (${all}) ORDER BY 1`);
    return rows.map(([record]) => Number(record));
  }
}

/** Upserts depend on the order of the input, which a join does not keep. */
export function inRecordOrder(step: Step, tracedSql: string): string {
  return `SELECT * FROM (${tracedSql})${step.keepsOrder ? "" : ` ORDER BY ${RECORD_COLUMN}`}`;
}

export function isDataError(error: unknown): error is SqlError {
  return error instanceof SqlError && error.causedByData;
}

export function queryFailed(reason: string): MillraceError {
  return new MillraceError("QUERY_FAILED", {
    problem: `The query failed: ${reason}`,
    remedy: "Guard the expression with CASE or a try_ function, or filter such rows out before it.",
  });
}
