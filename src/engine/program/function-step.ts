import type { DuckDBValue } from "@duckdb/node-api";
import type { Fault } from "../../common/bad-record.js";
import { describeError, MillraceError } from "../../common/errors.js";
import { formatCount, formatDuration } from "../../common/units.js";
import { RECORD_FIELD } from "../../sql/relation.js";
import type { TimeZone } from "../../sql/time-zone.js";
import type { Schema } from "../../sql/types.js";
import { rowFromJs, ValueMisfit } from "../../sql/values/from-js.js";
import { appendRows, createTable, readPages } from "../../sql/values/tables.js";
import { rowToJs } from "../../sql/values/to-js.js";
import type { FunctionPlan } from "../plan.js";
import { type Pass, queryFailed } from "./pass.js";
import { type RecordRange, type Step, withinRange } from "./step.js";

const MAX_RESULTS_PER_ROW = 1_000_000;
/** A call that never settles would stall the query in silence. */
const MAX_WAIT_MS = 10 * 60_000;

type Values = readonly DuckDBValue[];

/** Runs the user's function on each row: the one place where a stream's rows become JavaScript objects. */
export class FunctionStep implements Step {
  readonly schema: Schema;
  readonly piecewise: boolean;
  readonly keepsOrder = true;

  constructor(
    private readonly plan: FunctionPlan,
    private readonly input: Step,
    private readonly zone: TimeZone,
    /** False on the static side of a join, whose rows have no record numbers. */
    private readonly feedsBatches: boolean,
  ) {
    this.schema = plan.operation === "filter" ? input.schema : plan.schema;
    this.piecewise = input.piecewise;
  }

  get inputs(): readonly Step[] {
    return [this.input];
  }

  async select(pass: Pass, range?: RecordRange): Promise<string> {
    const table = await pass.once(this, () => this.run(pass));
    return withinRange(`SELECT * FROM ${table} WHERE ${pass.survives}`, this.feedsBatches ? range : undefined);
  }

  private async run(pass: Pass): Promise<string> {
    const { connection } = pass;
    const input = await pass.materialize(this.input);
    const output = pass.newTable();
    await createTable(connection, output, [...this.schema, RECORD_FIELD]);
    for await (const page of readPages(connection, input)) {
      await appendRows(connection, output, await this.applyToPage(page, pass));
    }
    await connection.run(`DROP TABLE ${input}`);
    return output;
  }

  /** Calls may overlap, up to the plan's concurrency. Their results keep the order of the rows. */
  private async applyToPage(page: readonly Values[], pass: Pass): Promise<Values[]> {
    const results: Values[][] = [];
    const rows = page.entries();
    const watch = new Watch(this.plan.operation, pass.signal);
    const work = async (): Promise<void> => {
      for (const [index, row] of rows) {
        if (watch.isOver) return;
        results[index] = await this.apply(row).catch((error: unknown) => this.reject(row, error, pass));
        watch.progressed();
      }
    };
    try {
      await Promise.race([Promise.all(Array.from({ length: this.plan.concurrency }, work)), watch.failed]);
    } finally {
      watch.end();
    }
    return results.flat();
  }

  private async apply(row: Values): Promise<Values[]> {
    const { plan, schema, zone } = this;
    const result = await plan.call(rowToJs(row, this.input.schema));
    if (plan.operation === "filter") return result ? [row] : [];
    const record = row.at(-1) ?? null;
    const rows: Values[] = [];
    for await (const each of plan.operation === "map" ? [result] : iterable(result)) {
      if (rows.push([...rowFromJs(plan.check(each), schema, zone), record]) <= MAX_RESULTS_PER_ROW) continue;
      throw new Error(`it gave more than ${formatCount(MAX_RESULTS_PER_ROW, "row")}`);
    }
    return rows;
  }

  private reject(row: Values, error: unknown, pass: Pass): [] {
    const { operation } = this.plan;
    const fault: Fault =
      error instanceof ValueMisfit
        ? { column: error.column, reason: `the result of ${operation} ${error.reason}` }
        : { reason: `${operation} threw: ${describeError(error).slice(0, 1000)}` };
    const record = row.at(-1);
    if (record === null) throw queryFailed(`${fault.reason}, on a row with no single record behind it.`);
    pass.reject(Number(record), fault);
    return [];
  }
}

function iterable(result: unknown): Iterable<unknown> | AsyncIterable<unknown> {
  if (typeof result === "object" && result !== null && (Symbol.iterator in result || Symbol.asyncIterator in result)) {
    return result as Iterable<unknown>;
  }
  throw new ValueMisfit(undefined, "is not an array or another iterable", result);
}

/** Fails when the query is cut off, or when no call has settled for too long. */
class Watch {
  readonly failed: Promise<never>;
  isOver = false;
  private timer: NodeJS.Timeout | undefined;
  private readonly ended = new AbortController();

  constructor(operation: string, signal: AbortSignal) {
    signal.throwIfAborted();
    this.failed = new Promise((_, reject) => {
      signal.addEventListener("abort", () => reject(signal.reason), { signal: this.ended.signal });
      const problem = `The function given to ${operation} has not settled for ${formatDuration(MAX_WAIT_MS)}.`;
      const remedy = "Give what it waits for a timeout. The batch was not staged, so nothing is lost.";
      this.timer = setTimeout(() => reject(new MillraceError("USER_CODE_STALLED", { problem, remedy })), MAX_WAIT_MS);
    });
  }

  progressed(): void {
    if (!this.isOver) this.timer?.refresh();
  }

  end(): void {
    this.isOver = true;
    clearTimeout(this.timer);
    this.ended.abort();
  }
}
