import { z } from "zod";
import { describeError } from "../../common/errors.js";
import { duration, parseOptions, partitionOptions, type RawOptions } from "../../common/options.js";
import type { Connection } from "../../sql/database.js";
import { columnList, type Relation } from "../../sql/relation.js";
import type { Schema } from "../../sql/types.js";
import { createTable, newTableName } from "../../sql/values/tables.js";
import { refuseAnyBad } from "../bad-records.js";
import type { Environment } from "../environment.js";
import { BoundedRead } from "../reading/bounded-read.js";
import { evaluate } from "./evaluate.js";
import type { Pass } from "./pass.js";
import type { Scan, Step } from "./step.js";

/** Beside the options of the table's own format. */
export const StaticTableOptions = z.strictObject({
  refreshInterval: duration()
    .optional()
    .describe("Read the static side of a stream's join again when it is this old. By default it is read once a run."),
});

export function takeRefreshInterval(all: RawOptions): { options: RawOptions; refreshMs: number | undefined } {
  const [own, options] = partitionOptions(all, (name) => name === "refreshinterval");
  return { options, refreshMs: parseOptions(StaticTableOptions, own, "a static table").refreshInterval };
}

/** The static side of a join in a stream. It is read whole, kept in DuckDB, and replaced only between batches. */
export class StaticTable implements Step {
  readonly piecewise = true;
  readonly keepsOrder = true;
  private table: string | undefined;
  private readAt = 0;

  constructor(
    private readonly scan: Scan,
    private readonly environment: Environment,
    private readonly refreshMs = Number.POSITIVE_INFINITY,
  ) {}

  get schema(): Schema {
    return this.scan.schema;
  }

  async select({ connection, signal }: Pass): Promise<string> {
    if (this.table === undefined) await this.refresh(connection, signal);
    return `SELECT * FROM ${this.table}`;
  }

  /** Reads the table if that is due. Only the first reading can fail. */
  async refresh(connection: Connection, signal: AbortSignal): Promise<void> {
    const earlier = this.table;
    if (earlier !== undefined && performance.now() - this.readAt < this.refreshMs) return;
    try {
      this.table = await this.load(connection, signal);
    } catch (error) {
      if (earlier === undefined || signal.aborted) throw error;
      const problem = `${this.scan.definition.description} could not be read again, so the join keeps its earlier rows`;
      this.environment.log.warn(`${problem}: ${describeError(error)}`, { code: "REFRESH_FAILED" });
    }
    this.readAt = performance.now();
    if (earlier !== undefined && earlier !== this.table) await connection.run(`DROP TABLE ${earlier}`);
  }

  private async load(connection: Connection, signal: AbortSignal): Promise<string> {
    const { scan } = this;
    // A table needs a column, even where the query only counts rows.
    if (scan.columns.size === 0) scan.columns.add(scan.schema[0]?.name ?? "");
    const schema = scan.schema.filter((field) => scan.columns.has(field.name));
    const table = newTableName();
    const take = ({ sql }: Relation): Promise<number> =>
      connection.run(`INSERT INTO ${table} SELECT ${columnList(schema)} FROM (${sql})`);
    const step: Step = { ...scan, schema, select: (pass, range) => scan.select(pass, range) };
    const read = new BoundedRead([scan], { environment: this.environment, connection, signal });
    try {
      await createTable(connection, table, schema);
      for await (const slices of read.pieces()) {
        await evaluate({ step, slices, traced: false, connection, signal }, { take, judge: refuseAnyBad });
      }
      return table;
    } catch (error) {
      await connection.run(`DROP TABLE IF EXISTS ${table}`);
      throw error;
    } finally {
      await read.close();
    }
  }
}
