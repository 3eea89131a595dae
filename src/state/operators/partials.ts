import { aggregationSql } from "../../sql/dialect/emit/emit.js";
import { type Aggregation, columnName } from "../../sql/dialect/plan.js";
import { unsupported } from "../planning/stream.js";

/** An aggregate as a result that can be merged. Rows, and partial results, come in the order of `__row`. */
export interface Partial {
  /** The column that holds it. */
  readonly name: string;
  readonly ofRows: string;
  /** Aggregates the column into a value of its own type. */
  readonly merged: string;
  /** The aggregate's own result, from the column. */
  readonly result: string;
  readonly needsOrder: boolean;
}

export function partialOf(aggregation: Aggregation): Partial {
  const name = columnName(aggregation.id);
  const [value = "", key = ""] = aggregation.args;
  const over = (call: Pick<Aggregation, "name" | "args">): string => aggregationSql({ ...aggregation, ...call });
  const plain = { name, ofRows: aggregationSql(aggregation), result: name, needsOrder: false };
  if (aggregation.distinct && (aggregation.name !== "list" || aggregation.summarise !== undefined)) {
    unsupported(
      "A stream cannot aggregate with DISTINCT.",
      "Use approx_count_distinct or size(collect_set(…)), or call dropDuplicates before the aggregation.",
    );
  }
  // A value is kept inside a struct, so that a NULL that was chosen differs from no choice at all.
  const result = `struct_extract(${name}, 'v')`;
  switch (aggregation.orderBy === undefined ? aggregation.name : "") {
    case "count":
    case "sum":
      return { ...plain, merged: `sum(${name})` };
    case "min":
    case "max":
    case "bool_and":
    case "bool_or":
    case "bit_and":
    case "bit_or":
    case "bit_xor":
      return { ...plain, merged: `${aggregation.name}(${name})` };
    case "first":
    case "last": {
      const pick = aggregation.name === "first" ? "arg_min" : "arg_max";
      const ofRows = over({ name: pick, args: [`struct_pack(v := ${value})`, "__row"] });
      return { name, ofRows, merged: `${pick}(${name}, __row)`, result, needsOrder: true };
    }
    case "arg_min_null":
    case "arg_max_null": {
      const pick = aggregation.name.replace("_null", "");
      const ofRows = over({ name: pick, args: [`struct_pack(v := ${value}, k := ${key})`, key] });
      return { ...plain, ofRows, merged: `${pick}(${name}, struct_extract(${name}, 'k'))`, result };
    }
    case "list": {
      const merged = `flatten(${inOrder(`list(${numbered(name)}) FILTER (WHERE ${name} IS NOT NULL)`)})`;
      if (aggregation.distinct) return { ...plain, merged: `list_distinct(${merged})` };
      const { summarise = (list) => list } = aggregation;
      const ofRows = summarise(inOrder(over({ name: "list", args: [numbered(value)] })));
      return { ...plain, ofRows, merged: summarise(merged), needsOrder: true };
    }
    default:
      return unsupported(
        `The aggregate ${aggregation.name} cannot be carried from batch to batch.`,
        "Collect its values with collect_list, and compute it from that array.",
      );
  }
}

function numbered(value: string): string {
  return `struct_pack(r := __row, v := ${value})`;
}

/** An aggregate with ORDER BY would give each group a buffer of its own, and many groups would not fit in memory. */
function inOrder(numberedList: string): string {
  return `list_transform(list_sort(${numberedList}), lambda __each: struct_extract(__each, 'v'))`;
}
