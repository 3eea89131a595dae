import type { FunctionDefinition } from "../definition.js";
import { STRING } from "../expression.js";
import { scalar, unsupported } from "./define.js";

export const MISCELLANY: readonly FunctionDefinition[] = [
  scalar("uuid", "", () => ({ sql: "CAST(uuid() AS VARCHAR)", type: STRING, volatile: true })),
];

const IN_CODE = "Register a function of your own for it.";

/** Spark has these. They are refused by name, as the nearest known name would mislead. */
export const UNSUPPORTED: readonly FunctionDefinition[] = [
  unsupported("input_file_name input_file_block_start input_file_block_length", "Read _metadata.file_path."),
  unsupported("monotonically_increasing_id spark_partition_id", "Use uuid(), or row_number() over a window."),
  unsupported(
    "current_catalog current_database current_schema current_user user version",
    "Pass the value as a parameter.",
  ),
  unsupported("hll_sketch_agg hll_sketch_estimate hll_union hll_union_agg count_min_sketch", "Use count(DISTINCT …)."),
  unsupported("bitmap_construct_agg bitmap_count bitmap_or_agg", "Use count(DISTINCT …), or a BITMAP column."),
  unsupported("histogram_numeric", "Group by width_bucket(…)."),
  unsupported(
    "xpath xpath_boolean xpath_double xpath_float xpath_int xpath_long xpath_number xpath_short xpath_string",
    IN_CODE,
  ),
  unsupported("java_method reflect sentences", IN_CODE),
];
