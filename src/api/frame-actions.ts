import { ConfigError } from "../common/errors.js";
import { formatTable } from "../common/text-table.js";
import type { Plan } from "../engine/plan.js";
import { explainProgram } from "../engine/program/explain.js";
import { countRows, inspectPlan, readRows, readText } from "../engine/reading/read.js";
import { formatSchemaTree } from "../sql/schema-tree.js";
import type { Schema } from "../sql/types.js";
import type { Row } from "../sql/values/to-js.js";
import { DataFrameWriter } from "./batch-writer.js";
import type { SessionContext } from "./context.js";
import { DataStreamWriter } from "./stream-writer.js";
import { type StructType, structTypeOf } from "./struct-type.js";
import type { Revive } from "./user-code.js";

/** The actions of a DataFrame: everything that reads, writes or asks, and so returns a promise or a writer. */
export class FrameActions<R> {
  /** @internal */
  constructor(
    /** @internal */
    readonly context: SessionContext,
    /** @internal */
    readonly plan: Plan,
    /** @internal */
    protected readonly revive?: Revive,
  ) {}

  get isStreaming(): boolean {
    return this.plan.streaming;
  }

  get write(): DataFrameWriter {
    return new DataFrameWriter(this.context, this.batchPlan("write"));
  }

  get writeStream(): DataStreamWriter<R> {
    if (this.isStreaming) return new DataStreamWriter(this.context, this.plan, this.revive);
    const remedy = "Use write, or read with readStream.";
    throw new ConfigError("NOT_A_STREAM", { problem: "writeStream needs a stream, and this is a batch.", remedy });
  }

  createOrReplaceTempView(name: string): void {
    this.context.views.set(name, this.plan);
  }

  /** All rows, as plain objects. Of two columns named `id`, the second is `id_1`. */
  async collect(): Promise<R[]> {
    const pages: R[][] = [];
    for await (const page of this.#pages("collect()")) pages.push(page);
    return pages.flat();
  }

  /** The rows one by one, in bounded memory. Leaving the loop ends the read. */
  async *toLocalIterator(): AsyncGenerator<R, void, undefined> {
    for await (const page of this.#pages("toLocalIterator()")) yield* page;
  }

  /** The rows as Arrow, in bounded memory. Each item is a complete IPC stream of one record batch. */
  async *toArrowBatches(): AsyncGenerator<Uint8Array, void, undefined> {
    const [plan, { context }] = [this.batchPlan("toArrowBatches()"), this];
    const { readArrowBatches } = await import("../engine/reading/arrow-batches.js");
    yield* context.iterate((environment) => readArrowBatches(plan, environment, context.signal));
  }

  async count(): Promise<number> {
    const plan = this.batchPlan("count()");
    return this.context.act((environment) => countRows(plan, environment, this.context.signal));
  }

  /** Prints the first rows to stdout. `truncate` cuts cells to 20 characters, or to the given number. */
  async show(numRows = 20, truncate: boolean | number = true): Promise<void> {
    const [plan, { signal }] = [this.batchPlan("show()"), this.context];
    const limit = Math.max(0, Math.floor(numRows));
    const { labels, rows } = await this.context.act((environment) => readText(plan, environment, signal, limit + 1));
    const most = truncate === true ? 20 : Number(truncate);
    const table = formatTable(labels, rows.slice(0, limit), { truncate: most, align: most > 0 ? "right" : "left" });
    console.log(table + (rows.length > limit ? `only showing top ${limit} ${limit === 1 ? "row" : "rows"}\n` : ""));
  }

  /** A method here, unlike in Spark, as finding a schema may read a file or ask a warehouse. */
  async schema(): Promise<StructType> {
    return structTypeOf(await this.#fields());
  }

  async printSchema(): Promise<void> {
    console.log(formatSchemaTree(await this.#fields()));
  }

  /** Prints what is read from each source, and the SQL that DuckDB runs. */
  async explain(): Promise<void> {
    console.log(explainProgram(await this.context.act((environment) => inspectPlan(this.plan, environment))));
  }

  /** @internal */
  batchPlan(action: string): Plan {
    if (!this.isStreaming) return this.plan;
    const remedy = 'Use writeStream, with format("console") to look at the rows.';
    throw new ConfigError("IS_A_STREAM", { problem: `${action} needs a batch, and this is a stream.`, remedy });
  }

  async #fields(): Promise<Schema> {
    const { root, labels } = await this.context.act((environment) => inspectPlan(this.plan, environment));
    return root.schema.map(({ name, type }, index) => ({ name: labels[index] ?? name, type }));
  }

  async *#pages(action: string): AsyncIterable<R[]> {
    const { context, revive } = this;
    const plan = this.batchPlan(action);
    const pages = context.iterate((environment) => readRows(plan, environment, context.signal));
    for await (const page of pages) yield (revive === undefined ? page : page.map((row: Row) => revive(row))) as R[];
  }
}
