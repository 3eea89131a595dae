import { resolve } from "node:path";
import type { Json } from "../common/json.js";
import type { ScanPlan } from "../engine/plan.js";
import type { CustomSource } from "../sources/custom/index.js";
import type { Schema } from "../sql/types.js";
import type { SessionContext } from "./context.js";
import { DataFrame } from "./data-frame.js";
import { OptionBag } from "./option-bag.js";
import { type StructType, schemaOf } from "./struct-type.js";

/** Describes a source: `session.read` for a batch, `session.readStream` for a stream. */
export class DataFrameReader extends OptionBag {
  readonly #context: SessionContext;
  readonly #streaming: boolean;
  #format: string | CustomSource = "parquet";
  #schema: Schema | undefined;

  /** @internal */
  constructor(context: SessionContext, streaming: boolean) {
    super();
    this.#context = context;
    this.#streaming = streaming;
  }

  /** A built-in source by its name, or one of your own. */
  format<Offset extends Json>(format: string | CustomSource<Offset>): this {
    this.#format = format;
    return this;
  }

  /** Spark DDL or a `StructType`. Left out, it is the target table's. */
  schema(schema: string | StructType): this {
    this.#schema = schemaOf(schema);
    return this;
  }

  /** Nothing is read, and no option is checked, until the DataFrame is acted on. */
  load(path = this.given("path")): DataFrame {
    return new DataFrame(this.#context, {
      kind: "scan",
      ...sourceOf(this.#format),
      path: path === undefined ? undefined : resolve(path),
      options: this.allExcept("path"),
      schema: this.#schema,
      streaming: this.#streaming,
      baseDirectory: process.cwd(),
    });
  }

  csv(path: string): DataFrame {
    return this.format("csv").load(path);
  }

  json(path: string): DataFrame {
    return this.format("json").load(path);
  }

  text(path: string): DataFrame {
    return this.format("text").load(path);
  }

  parquet(path: string): DataFrame {
    return this.format("parquet").load(path);
  }
}

function sourceOf(format: string | CustomSource): Pick<ScanPlan, "format" | "provider"> {
  if (typeof format === "string") return { format };
  return {
    format: "custom",
    provider: async (request) => (await import("../sources/custom/index.js")).customSource(format)(request),
  };
}
