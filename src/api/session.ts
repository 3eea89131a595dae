import type { OptionValue } from "../common/options.js";
import type { Plan } from "../engine/plan.js";
import { inspectPlan } from "../engine/read.js";
import { rowsSource } from "../sources/rows/index.js";
import { checkTimeZone } from "../sql/time-zone.js";
import { inferSchema } from "../sql/values/infer.js";
import { SessionContext } from "./context.js";
import { DataFrame } from "./data-frame.js";
import { DataFrameReader } from "./reader.js";
import { StructType, schemaOf } from "./struct-type.js";

/** The way in, as `SparkSession` is in Spark. */
export class Session {
  readonly #context: SessionContext;

  /** @internal */
  constructor(context: SessionContext) {
    this.#context = context;
  }

  /** `config` takes Spark's keys, such as `spark.sql.session.timeZone`. */
  static async open(config: Readonly<Record<string, OptionValue>> = {}): Promise<Session> {
    return new Session(await SessionContext.open(config));
  }

  get read(): DataFrameReader {
    return new DataFrameReader(this.#context, false);
  }

  get readStream(): DataFrameReader {
    return new DataFrameReader(this.#context, true);
  }

  /** Rows are objects or arrays. `schema` is DDL, a `StructType`, or only the names; types left out are inferred. */
  createDataFrame(rows: Iterable<object>, schema?: string | StructType | readonly string[]): DataFrame {
    const all = [...rows];
    const isTyped = typeof schema === "string" || schema instanceof StructType;
    const zone = checkTimeZone(this.#context.environment().dialect.timeZone);
    const definition = rowsSource(all, isTyped ? schemaOf(schema) : inferSchema(all, schema), zone);
    return new DataFrame(this.#context, {
      kind: "scan",
      format: "rows",
      options: {},
      streaming: false,
      baseDirectory: process.cwd(),
      provider: async () => definition,
    });
  }

  /** Runs a query in Spark SQL over the session's views, as they are now. */
  async sql(text: string): Promise<DataFrame> {
    const context = this.#context;
    const tables = new Map<string, Plan>();
    const resolve = async (name: readonly string[]): Promise<Plan> => {
      const key = JSON.stringify(name);
      const table = tables.get(key) ?? (await context.resolveTable(name));
      tables.set(key, table);
      return table;
    };
    await context.act((environment) => inspectPlan({ kind: "sql", text, resolve, streaming: false }, environment));
    const streaming = [...tables.values()].some((table) => table.streaming);
    return new DataFrame(context, { kind: "sql", text, resolve, streaming });
  }

  /** Stops the session's queries and frees what it holds, so that the process can exit. */
  close(): Promise<void> {
    return this.#context.close();
  }
}
