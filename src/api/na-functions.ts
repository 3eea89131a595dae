import { ConfigError } from "../common/errors.js";
import type { Edit, Fill } from "../sql/dialect/query.js";
import { literalOf } from "../sql/values/literal.js";
import type { DataFrame } from "./data-frame.js";

type Filler = boolean | number | bigint | string;

/** `df.na`: for missing values, which are NULL and NaN. */
export class NaFunctions {
  readonly #edited: (edit: Edit) => DataFrame;

  /** @internal */
  constructor(edited: (edit: Edit) => DataFrame) {
    this.#edited = edited;
  }

  /** Fills the columns of the value's sort (text, number or boolean), or each column of an object with its value. */
  fill(value: Filler | Readonly<Record<string, Filler>>, columns?: readonly string[]): DataFrame {
    const fills: Fill[] =
      typeof value === "object"
        ? Object.entries(value).map(([name, each]) => ({ name, value: literalOf(each) }))
        : (columns ?? [undefined]).map((name) => ({ name, value: literalOf(value), ifSameSort: true }));
    return this.#edited({ kind: "fillNulls", fills });
  }

  /** Drops rows in which `any` or `all` of the columns are missing, or fewer than a number of them are there. */
  drop(columns?: readonly string[]): DataFrame;
  drop(how: "any" | "all" | number, columns?: readonly string[]): DataFrame;
  drop(first?: string | number | readonly string[], second?: readonly string[]): DataFrame {
    const [how = "any", names] = typeof first === "object" ? [undefined, first] : [first, second];
    if (how !== "any" && how !== "all" && !Number.isInteger(how)) {
      const remedy = 'Give "any", "all", a whole number, or the columns as an array.';
      throw new ConfigError("BAD_OPTION", { problem: `na.drop cannot take ${JSON.stringify(how)}.`, remedy });
    }
    return this.#edited({ kind: "dropNulls", names, least: how === "any" ? "all" : how === "all" ? 1 : Number(how) });
  }
}
