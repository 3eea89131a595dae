import type { Fault } from "../../common/bad-record.js";
import { columnList, RECORD_COLUMN } from "../../sql/relation.js";
import type { Schema } from "../../sql/types.js";
import type { Inputs, Operator } from "../../state/operators/operator.js";
import { NO_RECORD } from "../../state/operators/operator.js";
import type { QueryState, Ran } from "../../state/query-state.js";
import type { Pass } from "./pass.js";
import { type RecordRange, type Step, withinRange } from "./step.js";

export const LATE: Fault = { reason: "it came after the watermark had passed its event time" };

/** The state under which a batch is evaluated. */
export interface BatchState {
  readonly state: QueryState;
  /** Late records become dead letters, which takes a traced pass. */
  readonly keepsLate: boolean;
}

/** What the operators did in one pass. */
export class OperatorRuns {
  private readonly runs: Ran[] = [];
  /** The inputs of operators that cannot take a row back, and how many records were rejected when each was read. */
  private readonly absorbed: { readonly table: string; readonly rejected: number }[] = [];
  private readonly lateRows = new Map<Operator, number>();

  constructor(
    private readonly batch: BatchState,
    private readonly pass: Pass,
  ) {}

  async run({ operator, inputs }: OperatorStep): Promise<string> {
    const ran = await this.batch.state.run(operator, this.inputsOf(operator, inputs));
    // Late records that an earlier round set aside are not seen again.
    const lateRows = Math.max(ran.outcome.lateRows ?? 0, this.lateRows.get(operator) ?? 0);
    this.lateRows.set(operator, lateRows);
    this.runs.push({ ...ran, outcome: { ...ran.outcome, lateRows } });
    return ran.outcome.sql;
  }

  /** A record that feeds two branches of the query may be rejected in one after an operator has taken it in the other. */
  async tookRejected(): Promise<boolean> {
    const { connection, rejected, survives } = this.pass;
    for (const { table } of this.absorbed.filter((each) => each.rejected < rejected.size)) {
      if ((await connection.values(`SELECT 1 FROM ${table} WHERE NOT ${survives} LIMIT 1`)).length > 0) return true;
    }
    return false;
  }

  forget(): void {
    this.runs.length = 0;
    this.absorbed.length = 0;
  }

  seal(): Promise<void> {
    return this.batch.state.seal(this.runs, this.pass.survives);
  }

  private inputsOf(operator: Operator, steps: readonly Step[]): Inputs {
    const { pass } = this;
    const { connection } = pass;
    const keep = async (sql: string): Promise<string> => {
      const table = pass.newTable();
      await connection.run(`CREATE TEMPORARY TABLE ${table} AS ${sql}`);
      return table;
    };
    const table: Inputs["table"] = async (input, late) => {
      const step = steps[input] as Step;
      const table = await (pass.traced
        ? pass.materialize(step)
        : keep(`SELECT *, ${NO_RECORD} FROM (${await step.select(pass)})`));
      if (pass.rejected.size > 0) await connection.run(`DELETE FROM ${table} WHERE NOT ${pass.survives}`);
      if (late !== undefined && this.batch.keepsLate) await this.rejectLate(table, late);
      const lateRows = late === undefined ? 0 : await connection.run(`DELETE FROM ${table} WHERE ${late}`);
      if (!operator.passesRows) this.absorbed.push({ table, rejected: pass.rejected.size });
      return { table, lateRows };
    };
    return { connection, keep, table, select: async (input) => (pass.traced ? undefined : steps[input]?.select(pass)) };
  }

  /** A record that still counts in one of its windows is not set aside, as a replay would count it there again. */
  private async rejectLate(table: string, late: string): Promise<void> {
    const records = await this.pass.connection.values(`SELECT ${RECORD_COLUMN}::DOUBLE FROM ${table}
      WHERE ${RECORD_COLUMN} IS NOT NULL GROUP BY ${RECORD_COLUMN} HAVING bool_and(coalesce(${late}, false))`);
    for (const [record] of records) this.pass.reject(Number(record), LATE);
  }
}

/** A watermark, an aggregation, a deduplication, a limit or a join of streams. */
export class OperatorStep implements Step {
  readonly schema: Schema;
  readonly piecewise: boolean;
  readonly keepsOrder: boolean;

  constructor(
    readonly operator: Operator,
    readonly inputs: readonly Step[],
  ) {
    this.schema = operator.schema;
    this.piecewise = operator.passesRows && inputs.every((input) => input.piecewise);
    this.keepsOrder = !operator.passesRows || inputs.every((input) => input.keepsOrder);
  }

  /** Only tracing can give it its rows in their order. */
  get needsTracing(): boolean {
    return this.operator.needsOrder && this.inputs.some((input) => input.piecewise && !input.keepsOrder);
  }

  async select(pass: Pass, range?: RecordRange): Promise<string> {
    const { operators } = pass;
    const columns = [columnList(this.schema), pass.traced ? RECORD_COLUMN : ""].filter(Boolean).join(", ") || "1";
    // A query without state has only watermarks, and they change no row.
    if (operators === undefined) return `SELECT ${columns} FROM (${await this.inputs[0]?.select(pass, range)})`;
    const sql = await pass.once(this, () => operators.run(this));
    return withinRange(`SELECT ${columns} FROM (${sql}) WHERE ${pass.survives}`, range);
  }
}
