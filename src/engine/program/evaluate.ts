import type { BadRecord, Fault } from "../../common/bad-record.js";
import { invariant } from "../../common/errors.js";
import type { Records, SiftedRecords } from "../../formats/records.js";
import type { Connection } from "../../sql/database.js";
import { columnList, RECORD_COLUMN, RECORD_FIELD, type Relation } from "../../sql/relation.js";
import { selectNumbered } from "../../sql/values/tables.js";
import { type Misfit, ROW_COLUMN } from "../../warehouses/sink.js";
import type { BatchState } from "./operator-step.js";
import { inRecordOrder, isDataError, Pass, queryFailed } from "./pass.js";
import type { Scan, Step } from "./step.js";

export interface ScanSlice {
  readonly scan: Scan;
  readonly records: Records;
}

/** Takes a query's rows. After `take` has failed with a data error, it is called again with fewer rows. */
export interface Consumer<Result> {
  take(rows: Relation): Promise<Result>;
  /** The rows on which `take` would fail. */
  misfits?(rows: Relation): Promise<Misfit[]>;
  /** Shown the records that are bad so far, before rows are taken without them. It may throw to stop. */
  judge(bad: readonly SetAside[]): void;
}

export interface SetAside extends BadRecord {
  readonly scan?: Scan;
}

export interface Evaluation {
  readonly step: Step;
  readonly slices: readonly ScanSlice[];
  /** Skips the optimistic pass: a step has effects, or only tracing can keep the rows in order. */
  readonly traced: boolean;
  readonly connection: Connection;
  readonly signal: AbortSignal;
  /** It is sealed with the changes of the pass that succeeds. */
  readonly state?: BatchState;
}

export interface Evaluated<Result> {
  readonly result: Result;
  readonly bad: readonly SetAside[];
}

/** Record numbers are made unique in a pass by adding the slice's place times this. */
const RECORDS_PER_SLICE = 2 ** 40;

/**
 * Runs a query over records, in up to three ways, each slower and more careful than the last: in one statement;
 * without the records that do not decode; and through a table, without those that fail an expression or do not fit.
 */
export async function evaluate<Result>(work: Evaluation, consumer: Consumer<Result>): Promise<Evaluated<Result>> {
  const optimistic = work.traced ? undefined : await unlessDataError(() => runPlain(work, consumer));
  if (optimistic !== undefined) return optimistic;

  const sifted: SiftedRecords[] = [];
  for (const { records } of work.slices) sifted.push(await records.sift(work.connection));
  const careful = new CarefulRun(work, sifted, consumer);
  try {
    return (await unlessDataError(() => careful.direct())) ?? (await careful.throughTable());
  } catch (error) {
    throw isDataError(error) ? queryFailed(error.reason) : error;
  } finally {
    await careful.pass.dispose();
  }
}

async function runPlain<Result>(work: Evaluation, consumer: Consumer<Result>): Promise<Evaluated<Result> | undefined> {
  const slices: { scan: Scan; sql: string }[] = [];
  for (const { scan, records } of work.slices) {
    const sql = await records.select(work.connection);
    if (sql === undefined) return undefined;
    slices.push({ scan, sql });
  }
  const pass = new Pass(work.connection, false, slices, work.signal, work.state);
  try {
    const result = await consumer.take({ sql: await work.step.select(pass), schema: work.step.schema });
    await pass.operators?.seal();
    return { result, bad: [] };
  } finally {
    await pass.dispose();
  }
}

class CarefulRun<Result> {
  readonly pass: Pass;
  private readonly undecoded: readonly SetAside[];
  /** Rows that do not fit and have no single record behind them. */
  private readonly orphans: SetAside[] = [];

  constructor(
    private readonly work: Evaluation,
    private readonly sifted: readonly SiftedRecords[],
    private readonly consumer: Consumer<Result>,
  ) {
    const slices = work.slices.map(({ scan }, index) => {
      const renumbered = `${RECORD_COLUMN} + ${BigInt(index * RECORDS_PER_SLICE)} AS ${RECORD_COLUMN}`;
      return { scan, sql: `SELECT * REPLACE (${renumbered}) FROM (${sifted[index]?.sql})` };
    });
    this.pass = new Pass(work.connection, true, slices, work.signal, work.state);
    this.undecoded = sifted.flatMap(({ bad }, index) => bad.map((each) => ({ ...each, scan: slices[index]?.scan })));
  }

  async direct(): Promise<Evaluated<Result>> {
    this.consumer.judge(this.undecoded);
    return this.take(`(${inRecordOrder(this.work.step, await this.work.step.select(this.pass))})`);
  }

  async throughTable(): Promise<Evaluated<Result>> {
    const { step, connection } = this.work;
    const table = await this.pass.materialize(step);
    const numbered = `(${selectNumbered(table, [...step.schema, RECORD_FIELD], ROW_COLUMN)})`;
    const sql = `SELECT ${columnList(step.schema)}, ${ROW_COLUMN} FROM ${numbered}`;
    const misfits = (await this.consumer.misfits?.({ sql, schema: step.schema })) ?? [];
    if (misfits.length === 0) return this.take(table);

    const faults = new Map(misfits.map(({ row, ...fault }): [number, Fault] => [row, fault]));
    const misfitRows = `(SELECT unnest([${[...faults.keys()].join(",")}]::BIGINT[]))`;
    const fields = `struct_pack(${columnList(step.schema)})`;
    const rows = await connection.values(
      `SELECT ${ROW_COLUMN}, ${RECORD_COLUMN}, CASE WHEN ${RECORD_COLUMN} IS NULL THEN to_json(${fields})::VARCHAR END
       FROM ${numbered} WHERE ${ROW_COLUMN} IN ${misfitRows} ORDER BY ${ROW_COLUMN}`,
    );
    for (const [row, record, json] of rows) {
      const fault = faults.get(Number(row));
      invariant(fault !== undefined, "a misfit row has a fault");
      if (record === null) this.orphans.push({ ...fault, origin: { kind: "query" }, raw: Buffer.from(String(json)) });
      else this.pass.reject(Number(record), fault);
    }
    // The rows of a rejected record are left out in any case.
    if (this.orphans.length === 0) return this.take(table);
    return this.take(`(SELECT * FROM ${numbered} WHERE ${ROW_COLUMN} NOT IN ${misfitRows})`);
  }

  private async take(from: string): Promise<Evaluated<Result>> {
    if (await this.pass.operators?.tookRejected()) {
      this.pass.startOver();
      this.orphans.length = 0;
      return this.throughTable();
    }
    const { schema } = this.work.step;
    const bad = [...this.undecoded, ...(await this.locateRejected()), ...this.orphans];
    this.consumer.judge(bad);
    const sql = `SELECT ${columnList(schema)} FROM ${from} WHERE ${this.pass.survives}`;
    const result = await this.consumer.take({ sql, schema });
    await this.pass.operators?.seal();
    return { result, bad };
  }

  private async locateRejected(): Promise<SetAside[]> {
    const rejected = [...this.pass.rejected].sort(([left], [right]) => left - right);
    const located: SetAside[] = [];
    for (const [index, slice] of this.sifted.entries()) {
      const own = rejected.filter(([record]) => Math.floor(record / RECORDS_PER_SLICE) === index);
      const raws = own.length === 0 ? [] : await slice.locate(own.map(([record]) => record % RECORDS_PER_SLICE));
      for (const [place, [, fault]] of own.entries()) {
        const raw = raws[place];
        invariant(raw !== undefined, "every rejected record is located");
        located.push({ ...raw, ...fault, scan: this.work.slices[index]?.scan });
      }
    }
    return located;
  }
}

async function unlessDataError<T>(work: () => Promise<T>): Promise<T | undefined> {
  try {
    return await work();
  } catch (error) {
    if (isDataError(error)) return undefined;
    throw error;
  }
}
