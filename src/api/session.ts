import type { OptionValue } from "../common/options.js";
import { parseType } from "../sql/ddl.js";
import { inferSchema } from "../sql/values/infer.js";
import type { Value } from "../sql/values/to-js.js";
import { SessionContext } from "./context.js";
import { DataFrame } from "./data-frame.js";
import { DataFrameReader } from "./reader.js";
import { rowsPlan } from "./rows-plan.js";
import { monitorOf } from "./settings.js";
import type { StreamingQueryManager } from "./streams.js";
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
    const context = await SessionContext.open(config);
    await context.monitors.serve(monitorOf(context.config.settings)).catch(async (error: unknown) => {
      await context.close();
      throw error;
    });
    return new Session(context);
  }

  get streams(): StreamingQueryManager {
    return this.#context.streams;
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
    const fields = isTyped ? schemaOf(schema) : inferSchema(all, schema);
    return new DataFrame(this.#context, rowsPlan(this.#context, all, fields));
  }

  /**
   * Runs one statement of Spark SQL. A query is checked now and read when its DataFrame is acted on; any other
   * statement is done when this resolves. `parameters` are the values of `:name` markers.
   */
  async sql(text: string, parameters?: Readonly<Record<string, unknown>>): Promise<DataFrame> {
    const { runStatement } = await import("./statements/index.js");
    const { plan } = await runStatement(this.#context, text, parameters);
    return new DataFrame(this.#context, plan ?? rowsPlan(this.#context, [], schemaOf("result STRING")));
  }

  /** `udf.register(name, fn, returnType)` makes a function callable from SQL. It is given NULL too, and is not async. */
  readonly udf = {
    register: (name: string, fn: (...values: never[]) => unknown, returnType: string): void => {
      this.#context.registerFunction(name, fn as (...values: Value[]) => unknown, parseType(returnType));
    },
  };

  /** Stops the session's queries and frees what it holds, so that the process can exit. */
  close(): Promise<void> {
    return this.#context.close();
  }
}
