import { type Column, col, itemOf, quoted } from "./column.js";
import type { DataFrame } from "./data-frame.js";

export type Aggregate = Column | string | Readonly<Record<string, string>>;

/** What `groupBy` returns. */
export class GroupedData {
  readonly #select: (aggregates: readonly string[]) => DataFrame;

  /** @internal */
  constructor(select: (aggregates: readonly string[]) => DataFrame) {
    this.#select = select;
  }

  /** Each aggregate is a column, SQL such as `"sum(amount) AS total"`, or an object such as `{ amount: "sum" }`. */
  agg(...aggregates: readonly Aggregate[]): DataFrame {
    return this.#select(aggregates.flatMap(itemsOf));
  }

  count(): DataFrame {
    return this.agg("count(1) AS `count`");
  }

  sum(column: string, ...more: string[]): DataFrame {
    return this.#each("sum", [column, ...more]);
  }

  avg(column: string, ...more: string[]): DataFrame {
    return this.#each("avg", [column, ...more]);
  }

  min(column: string, ...more: string[]): DataFrame {
    return this.#each("min", [column, ...more]);
  }

  max(column: string, ...more: string[]): DataFrame {
    return this.#each("max", [column, ...more]);
  }

  #each(name: string, columns: readonly string[]): DataFrame {
    return this.agg(...columns.map((column) => ({ [column]: name })));
  }
}

function itemsOf(aggregate: Aggregate): string[] {
  if (typeof aggregate === "string") return [aggregate];
  if (Object.getPrototypeOf(aggregate) !== Object.prototype) return [itemOf(aggregate as Column, "select")];
  return Object.entries(aggregate).map(
    ([column, name]) => `${/^\w+$/.test(name) ? name : quoted(name)}(${col(column)})`,
  );
}
