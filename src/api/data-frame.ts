import { ConfigError } from "../common/errors.js";
import { formatTable } from "../common/text-table.js";
import type { Plan, SqlPlan } from "../engine/plan.js";
import { readRows, readText } from "../engine/read.js";
import { formatName } from "../sql/ddl.js";
import type { Row } from "../sql/values/to-js.js";
import { DataFrameWriter } from "./batch-writer.js";
import type { SessionContext } from "./context.js";
import { DataStreamWriter } from "./stream-writer.js";

/** The name by which a step's SQL selects from the DataFrame before it. */
const INPUT = "__input";

/** A lazy, immutable description of rows. Its methods build Spark SQL, so they give the answers that SQL gives. */
export class DataFrame {
  readonly #context: SessionContext;
  readonly #plan: Plan;

  /** @internal */
  constructor(context: SessionContext, plan: Plan) {
    this.#context = context;
    this.#plan = plan;
  }

  get isStreaming(): boolean {
    return this.#plan.streaming;
  }

  select(...columns: string[]): DataFrame {
    const path = (name: string): string =>
      name === "*" || name.includes("`") ? name : name.split(".").map(formatName).join(".");
    return this.selectExpr(...columns.map(path));
  }

  selectExpr(...expressions: string[]): DataFrame {
    return this.#step(`SELECT ${expressions.join("\n, ")}\nFROM ${INPUT}`);
  }

  where(condition: string): DataFrame {
    return this.#step(`SELECT * FROM ${INPUT} WHERE (${condition}\n)`);
  }

  withWatermark(column: string, delay: string): DataFrame {
    return this.#step(`SELECT * FROM ${INPUT}`, { kind: "watermark", name: column, delay });
  }

  dropDuplicates(columns?: readonly string[]): DataFrame {
    return this.#step(`SELECT * FROM ${INPUT}`, { kind: "dropDuplicates", names: columns });
  }

  dropDuplicatesWithinWatermark(columns?: readonly string[]): DataFrame {
    return this.#step(`SELECT * FROM ${INPUT}`, { kind: "dropDuplicates", names: columns, withinWatermark: true });
  }

  createOrReplaceTempView(name: string): void {
    this.#context.views.set(name.toLowerCase(), this.#plan);
  }

  async collect(): Promise<Row[]> {
    const plan = this.#batchPlan("collect()");
    return this.#context.act(async (environment) => {
      const pages: Row[][] = [];
      for await (const page of readRows(plan, environment, this.#context.signal)) pages.push(page);
      return pages.flat();
    });
  }

  /** Prints the first rows to stdout. `truncate` cuts cells to 20 characters, or to the given number. */
  async show(numRows = 20, truncate: boolean | number = true): Promise<void> {
    const plan = this.#batchPlan("show()");
    const { signal } = this.#context;
    const { labels, rows } = await this.#context.act((environment) => readText(plan, environment, signal, numRows + 1));
    const most = truncate === true ? 20 : Number(truncate);
    const table = formatTable(labels, rows.slice(0, numRows), { truncate: most, align: most > 0 ? "right" : "left" });
    const more = rows.length > numRows ? `only showing top ${numRows} ${numRows === 1 ? "row" : "rows"}\n` : "";
    console.log(table + more);
  }

  get write(): DataFrameWriter {
    return new DataFrameWriter(this.#context, this.#batchPlan("write"));
  }

  get writeStream(): DataStreamWriter {
    if (this.isStreaming) return new DataStreamWriter(this.#context, this.#plan);
    const remedy = "Use write, or read with readStream.";
    throw new ConfigError("NOT_A_STREAM", { problem: "writeStream needs a stream, and this is a batch.", remedy });
  }

  #step(text: string, edit?: SqlPlan["edit"]): DataFrame {
    const [context, input] = [this.#context, this.#plan];
    const resolve = async (name: readonly string[]): Promise<Plan> =>
      name.join(".") === INPUT ? input : context.resolveTable(name);
    return new DataFrame(context, { kind: "sql", text, edit, step: true, streaming: input.streaming, resolve });
  }

  #batchPlan(action: string): Plan {
    if (!this.isStreaming) return this.#plan;
    const remedy = 'Use writeStream, with format("console") to look at the rows.';
    throw new ConfigError("IS_A_STREAM", { problem: `${action} needs a batch, and this is a stream.`, remedy });
  }
}
