import type { z } from "zod";
import { ConfigError } from "../common/errors.js";
import { suggest } from "../common/nearest.js";
import type { Plan } from "../engine/plan.js";
import type { Edit } from "../sql/dialect/query.js";
import type { Row } from "../sql/values/to-js.js";
import { Column, col, itemOf, quoted, sqlOf } from "./column.js";
import { FrameActions } from "./frame-actions.js";
import { type Aggregate, GroupedData } from "./grouped-data.js";
import { NaFunctions } from "./na-functions.js";
import type { StructType } from "./struct-type.js";
import { type FunctionOptions, functionParts, mappingPlan, type ResultSchema } from "./user-code.js";

type Many<T> = readonly (T | readonly T[])[];
type Results<T> = Iterable<T> | AsyncIterable<T> | Promise<Iterable<T>>;

/** By name without underscores, in lower case. */
const JOINS: ReadonlyMap<string, string> = new Map(
  Object.entries({
    inner: "INNER",
    cross: "CROSS",
    outer: "FULL",
    full: "FULL",
    fullouter: "FULL",
    left: "LEFT",
    leftouter: "LEFT",
    right: "RIGHT",
    rightouter: "RIGHT",
    semi: "LEFT SEMI",
    leftsemi: "LEFT SEMI",
    anti: "LEFT ANTI",
    leftanti: "LEFT ANTI",
  }),
);

let frames = 0;

/**
 * A lazy, immutable description of rows. Its methods build Spark SQL, so they give the answers that SQL gives.
 * `R` is the type of a row in user code.
 */
export class DataFrame<R = Row> extends FrameActions<R> {
  /** The table name by which the next step selects from this one. */
  readonly #name = `__frame${frames++}`;

  /** A column of this DataFrame, told apart from one of the same name on the other side of a join. */
  col(name: string): Column {
    return new Column({ sql: `${this.#name}.${sqlOf(col(name))}` });
  }

  /** Lets later steps write `alias.column`. */
  alias(alias: string): DataFrame<R> {
    return this.#sameRows(`AS ${quoted(alias)}`);
  }

  as(alias: string): DataFrame<R> {
    return this.alias(alias);
  }

  select(...columns: Many<Column | string>): DataFrame {
    return this.selectExpr(columns.flat().map((column) => itemOf(column, "select")));
  }

  selectExpr(...expressions: Many<string>): DataFrame {
    // Each piece of the user's text has its own line, which is all that an error then quotes.
    return this.#step(`SELECT\n${expressions.flat().join("\n,\n")}\nFROM ${this.#name}`);
  }

  where(condition: Column | string): DataFrame<R> {
    return this.#sameRows(`WHERE (\n${condition}\n)`);
  }

  /** Like `where`, and also takes a function. A row on which it throws becomes a dead letter. */
  filter(condition: Column | string | ((row: R) => unknown), options?: FunctionOptions): DataFrame<R> {
    if (typeof condition !== "function") return this.where(condition);
    const plan = { ...functionParts(this.plan, this.#typed(condition), options), operation: "filter" } as const;
    return new DataFrame(this.context, plan, this.revive);
  }

  /** Gives each row to a function, which may be async. A row on which it throws becomes a dead letter. */
  map<S extends z.ZodObject>(
    fn: (row: R) => z.input<S> | Promise<z.input<S>>,
    schema: S,
    options?: FunctionOptions,
  ): DataFrame<z.output<S>>;
  map(fn: (row: R) => object | Promise<object>, schema: string | StructType, options?: FunctionOptions): DataFrame;
  map(fn: (row: R) => unknown, schema: ResultSchema, options?: FunctionOptions): DataFrame<unknown> {
    return this.#mapped("map", fn, schema, options);
  }

  /** Like `map`, for a function that gives any number of rows. */
  flatMap<S extends z.ZodObject>(
    fn: (row: R) => Results<z.input<S>>,
    schema: S,
    options?: FunctionOptions,
  ): DataFrame<z.output<S>>;
  flatMap(fn: (row: R) => Results<object>, schema: string | StructType, options?: FunctionOptions): DataFrame;
  flatMap(fn: (row: R) => unknown, schema: ResultSchema, options?: FunctionOptions): DataFrame<unknown> {
    return this.#mapped("flatMap", fn, schema, options);
  }

  withColumn(name: string, column: Column): DataFrame {
    const text = `SELECT *,\n${sqlOf(column)} AS ${quoted(name)}\nFROM ${this.#name}`;
    return this.#step(text, { kind: "withColumns", count: 1 });
  }

  withColumnRenamed(existingName: string, newName: string): DataFrame {
    return this.#edited({ kind: "rename", from: existingName, to: newName });
  }

  drop(...columns: Many<Column | string>): DataFrame {
    const nameOf = (column: Column | string): string =>
      typeof column === "string"
        ? column
        : sqlOf(column)
            .replace(/`((?:[^`]|``)*)`/g, "$1")
            .replaceAll("``", "`");
    return this.#edited({ kind: "drop", names: columns.flat().map(nameOf) });
  }

  toDF(...names: Many<string>): DataFrame {
    return names.flat().length === 0 ? this.selectExpr("*") : this.#edited({ kind: "toDF", names: names.flat() });
  }

  distinct(): DataFrame<R> {
    return this.dropDuplicates();
  }

  /** Keeps the first row of each key. Without columns, the whole row is the key. */
  dropDuplicates(...columns: Many<string>): DataFrame<R> {
    return this.#sameRows("", { kind: "dropDuplicates", names: listOrNone(columns) });
  }

  dropDuplicatesWithinWatermark(...columns: Many<string>): DataFrame<R> {
    return this.#sameRows("", { kind: "dropDuplicates", names: listOrNone(columns), withinWatermark: true });
  }

  withWatermark(eventTime: string, delayThreshold: string): DataFrame<R> {
    return this.#sameRows("", { kind: "watermark", name: eventTime, delay: delayThreshold });
  }

  /** `on` is a condition, or the names of columns that both sides have. `how` is as in Spark, such as `left_outer`. */
  join(right: DataFrame<unknown>, on?: Column | string | readonly string[], how = "inner"): DataFrame {
    const type = JOINS.get(how.toLowerCase().replaceAll("_", ""));
    if (type === undefined) {
      throw new ConfigError("BAD_OPTION", {
        problem: `There is no join type "${how}".`,
        remedy: suggest(how, JOINS.keys()),
      });
    }
    const other = right === this ? new DataFrame(this.context, this.plan) : right;
    const names = typeof on === "string" ? [on] : Array.isArray(on) ? on : undefined;
    const condition = names ? `USING (${names.map(quoted).join(", ")})` : on === undefined ? "" : `ON\n${on}`;
    return this.#step(`SELECT * FROM ${this.#name} ${type} JOIN ${other.#name} ${condition}`, undefined, other);
  }

  /** Matches columns by position, and keeps duplicates. */
  union(other: DataFrame<unknown>): DataFrame {
    return this.#union(other);
  }

  unionByName(other: DataFrame<unknown>, allowMissingColumns = false): DataFrame {
    return this.#union(other, { kind: "unionByName", allowMissingColumns });
  }

  groupBy(...columns: Many<Column | string>): GroupedData {
    const keys = columns.flat();
    const grouping = keys.map((key) => sqlOf(typeof key === "string" ? col(key) : key)).join(", ");
    return new GroupedData((aggregates) => {
      const list = [...keys.map((key) => itemOf(key, "select")), ...aggregates].join("\n,\n");
      return this.#step(`SELECT\n${list}\nFROM ${this.#name}${grouping && ` GROUP BY\n${grouping}`}`);
    });
  }

  /** Aggregates all rows as one group. */
  agg(...aggregates: readonly Aggregate[]): DataFrame {
    return this.groupBy().agg(...aggregates);
  }

  orderBy(...columns: Many<Column | string>): DataFrame<R> {
    return this.#sameRows(
      `ORDER BY\n${columns
        .flat()
        .map((column) => itemOf(column, "order"))
        .join("\n,\n")}`,
    );
  }

  limit(count: number): DataFrame<R> {
    return this.#sameRows(`LIMIT ${sqlOf(count)}`);
  }

  get na(): NaFunctions {
    return new NaFunctions((edit) => this.#edited(edit));
  }

  #typed(fn: (row: R) => unknown): (row: Row) => unknown {
    const { revive } = this;
    return (row) => fn((revive === undefined ? row : revive(row)) as R);
  }

  #mapped(
    operation: "map" | "flatMap",
    fn: (row: R) => unknown,
    schema: ResultSchema,
    options?: FunctionOptions,
  ): DataFrame<unknown> {
    const { plan, revive } = mappingPlan(operation, functionParts(this.plan, this.#typed(fn), options), schema);
    return new DataFrame(this.context, plan, revive);
  }

  #union(other: DataFrame<unknown>, edit?: Edit): DataFrame {
    return this.#step(`SELECT * FROM ${this.#name} UNION ALL SELECT * FROM ${other.#name}`, edit, other);
  }

  #edited(edit: Edit): DataFrame {
    return this.#step(`SELECT * FROM ${this.#name}`, edit);
  }

  #sameRows(clause: string, edit?: Edit): DataFrame<R> {
    return new DataFrame(this.context, this.#step(`SELECT * FROM ${this.#name} ${clause}`, edit).plan, this.revive);
  }

  #step(text: string, edit?: Edit, other?: DataFrame<unknown>): DataFrame {
    const { context } = this;
    const inputs = new Map([this, ...(other ? [other] : [])].map((frame) => [frame.#name, frame.plan]));
    const resolve = async (name: readonly string[]): Promise<Plan> =>
      inputs.get(name.join(".")) ?? context.resolveTable(name);
    const streaming = [...inputs.values()].some((plan) => plan.streaming);
    return new DataFrame(context, { kind: "sql", text, edit, step: true, streaming, resolve });
  }
}

function listOrNone(names: Many<string>): string[] | undefined {
  return names.flat().length === 0 ? undefined : names.flat();
}
