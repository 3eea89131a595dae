import { columnList, type Relation } from "../sql/relation.js";
import type { Schema } from "../sql/types.js";
import { createTable, newTableName } from "../sql/values/tables.js";
import { refuseAnyBad } from "./bad-records.js";
import { BoundedRead } from "./bounded-read.js";
import type { Environment } from "./environment.js";
import { evaluate } from "./evaluate.js";
import type { Pass } from "./pass.js";
import type { Scan, Step } from "./step.js";

/** The static side of a join in a stream. It is read whole at its first use, and kept in DuckDB. */
export class StaticTable implements Step {
  readonly piecewise = true;
  readonly keepsOrder = true;
  private table: string | undefined;

  constructor(
    private readonly scan: Scan,
    private readonly environment: Environment,
  ) {}

  get schema(): Schema {
    return this.scan.schema;
  }

  async select(pass: Pass): Promise<string> {
    this.table ??= await this.load(pass);
    return `SELECT * FROM ${this.table}`;
  }

  private async load({ connection, signal }: Pass): Promise<string> {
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
