import { wrapInteger } from "../../numbers.js";
import { scripted } from "../../scripted.js";
import { duckdbType, isIntegral } from "../../types.js";
import { boundedDecimal, isOrderable } from "../coercion.js";
import { divideDecimals } from "../decimal.js";
import type { AggregateCall, AggregateFunction, AggregateOptions, FunctionDefinition } from "../definition.js";
import { arrayType, BIGINT, BOOLEAN, DOUBLE, decimalType, type Expr, INT, retyped, typed } from "../expression.js";
import { amountOf, DAY_TIME, intervalFrom, YEAR_MONTH } from "../intervals.js";
import { orderKey, requireBoolean } from "../operators/comparison.js";
import { refuse } from "../refusal.js";
import { aggregate, asText, constantFlag, exactly, wrongType } from "./define.js";
import { hashWords, xxhashOfWords } from "./hashes.js";
import { asNumber } from "./rounding.js";

/**
 * Each function is a formula over DuckDB's aggregates, and partial results merge as those do:
 *
 *     count, sum                    add up                          count, count_if, sum, avg
 *     min, max, bool_…, bit_…       the same aggregate again        min, max, every, some, bit_and…
 *     first, last                   the same, in order of arrival   first, last, any_value
 *     arg_min_null, arg_max_null    the same, keeping the key       min_by, max_by; min and max of nested values
 *     list                          concatenate                     collect_…, percentiles, mode
 *     list with `summarise`         concatenate the summaries       variances, correlations, regressions
 */

function summable(call: AggregateCall, value: Expr): Expr {
  if (value.type.kind === "timestamp") return call.cast(value, DOUBLE);
  return value.type.kind === "interval" ? value : asNumber(call, value);
}

function total(call: AggregateCall, input: Expr, onOverflow: "wrap" | "null"): Expr {
  if (input.type.kind === "interval") return intervalFrom(call.aggregate("sum", [amountOf(input)]), input.type);
  const value = summable(call, input);
  const { type } = value;
  if (type.kind === "decimal") {
    const wide = decimalType(Math.min(type.precision + 10, 38), type.scale);
    const sum = call.aggregate("sum", [value.sql]);
    // DuckDB's sum may hold more than the 38 digits of its type.
    return typed(`try_cast(${type.precision > 28 ? asText(sum) : sum} AS ${duckdbType(wide)})`, wide);
  }
  if (!isIntegral(type)) return typed(call.aggregate("sum", [call.cast(value, DOUBLE).sql]), DOUBLE);
  const sum = call.aggregate("sum", [value.sql]);
  return typed(onOverflow === "wrap" ? wrapInteger(sum, BIGINT) : `try_cast(${sum} AS BIGINT)`, BIGINT);
}

export function average(call: AggregateCall, input: Expr): Expr {
  const value = summable(call, input);
  const { type } = value;
  const [sum, count] = [
    total(call, isIntegral(type) ? call.cast(value, DOUBLE) : value, "null"),
    typed(call.aggregate("count", [value.sql]), BIGINT),
  ];
  if (type.kind === "decimal") return divideDecimals(sum, count, boundedDecimal(type.precision + 4, type.scale + 4));
  if (type.kind !== "interval") return typed(`(${sum.sql} / ${count.sql})`, DOUBLE);
  return intervalFrom(
    divideDecimals(typed(amountOf(sum), BIGINT), count, decimalType(20, 0)).sql,
    /YEAR|MONTH/.test(type.fields) ? YEAR_MONTH : DAY_TIME,
  );
}

function count(call: AggregateCall, ...values: Expr[]): Expr {
  const all = values.map(({ sql }) => sql);
  if (all.length === 1) return typed(call.aggregate("count", all), BIGINT);
  return typed(
    call.aggregate("count", [`row(${all.join(", ")})`], {
      filter: all.map((sql) => `${sql} IS NOT NULL`).join(" AND "),
    }),
    BIGINT,
  );
}

function keyOf(call: AggregateCall, value: Expr): string {
  return isOrderable(value.type) ? orderKey(value) : wrongType(call, value, "values that have an order");
}

function extreme(name: "min" | "max"): AggregateFunction {
  return aggregate(name, "value", (call, value) => {
    const key = keyOf(call, value);
    return typed(
      key === value.sql ? call.aggregate(name, [key]) : call.aggregate(`arg_${name}_null`, [value.sql, key]),
      value.type,
    );
  });
}

function byKey(name: "min" | "max"): AggregateFunction {
  return aggregate(`${name}_by`, "value, key", (call, value, key) =>
    typed(call.aggregate(`arg_${name}_null`, [value.sql, keyOf(call, key)]), value.type),
  );
}

function atEnd(names: string, native: "first" | "last"): AggregateFunction {
  return aggregate(names, "value[, ignoreNulls]", (call, value, flag?: Expr) => {
    const filter =
      call.ignoreNulls || constantFlag(call, flag, "second argument", false) ? `${value.sql} IS NOT NULL` : undefined;
    return typed(call.aggregate(native, [value.sql], { filter }), value.type);
  });
}

/** The values that are not NULL, or NULL when there are none. */
export function listOf(call: AggregateCall, sql: string, distinct?: boolean): string {
  return call.aggregate("list", [sql], { filter: `${sql} IS NOT NULL`, distinct });
}

const MAX_LISTED_FRAME = 50;

/**
 * A result made from the list of values. A window would copy that list for every row, so its larger frames use
 * DuckDB's own aggregate where there is one. Its last digit may differ.
 */
export function fromValues(
  call: AggregateCall,
  sql: string,
  calculate: (list: string) => string,
  native?: () => string,
  summarise?: AggregateOptions["summarise"],
): string {
  if (!call.windowed || native === undefined) {
    return calculate(call.aggregate("list", [sql], { filter: `${sql} IS NOT NULL`, summarise }));
  }
  const size = call.aggregate("count", [sql]);
  const list = call.aggregate("list", [sql], { filter: `${sql} IS NOT NULL AND ${size} <= ${MAX_LISTED_FRAME}` });
  return `CASE WHEN len(${list}) = ${size} THEN ${calculate(list)} ELSE ${native()} END`;
}

function bitwise(name: string): AggregateFunction {
  return aggregate(name, "n", (call, value) =>
    isIntegral(value.type)
      ? retyped(call.aggregate(name, [value.sql]), value.type)
      : retyped(call.aggregate(name, [exactly(call, value, INT).sql]), INT),
  );
}

const FEWEST_REGISTER_BITS = 4;
/** By the size of Spark's sketch: up to here it estimates by its empty registers alone, which can be repeated exactly. */
const LINEAR_COUNTS = [10, 20, 40, 80, 220, 400, 900, 1800, 3100, 6500, 15_500, 20_000, 50_000, 120_000, 350_000];

const sketchEstimate = scripted("approx_count_distinct", (json, bits) => {
  const values: string[] = JSON.parse(json);
  const registers = 2 ** Number(bits);
  const used = new Set(values.map((words) => xxhashOfWords(words) >> (64n - BigInt(bits)))).size;
  return Math.round(registers * Math.log(registers / (registers - used)));
});

/** Beyond that range this is the exact count, where Spark's is off by up to its deviation. */
function approximateCount(call: AggregateCall, value: Expr, deviation?: Expr): Expr {
  const bits = Math.ceil(2 * Math.log2(1.106 / Number(deviation === undefined ? 0.05 : deviation.value)));
  const most =
    LINEAR_COUNTS[bits - FEWEST_REGISTER_BITS] ??
    refuse("The deviation of approx_count_distinct is out of range.", "Write a constant from 0.003 to 0.39.");
  const values = listOf(call, value.sql, true);
  const estimate = sketchEstimate(
    `to_json(list_transform(${values}, lambda item: ${hashWords("item", value.type)}))`,
    `'${bits}'`,
  );
  return typed(
    `coalesce(CASE WHEN len(${values}) > ${most} THEN len(${values}) ELSE CAST(${estimate} AS BIGINT) END, 0)`,
    BIGINT,
  );
}

export const AGGREGATES: readonly FunctionDefinition[] = [
  aggregate("count", "value[, ...]", count),
  aggregate("count_if", "condition", (call, condition) =>
    typed(call.aggregate("count", [`nullif(${call.coerce(condition, BOOLEAN).sql}, false)`]), BIGINT),
  ),
  aggregate("approx_count_distinct", "value[, deviation]", approximateCount),
  aggregate("sum", "x", (call, value) => total(call, value, "wrap")),
  aggregate("try_sum", "x", (call, value) => total(call, value, "null")),
  aggregate("avg mean try_avg", "x", average),
  extreme("min"),
  extreme("max"),
  byKey("min"),
  byKey("max"),
  atEnd("first first_value any_value", "first"),
  atEnd("last last_value", "last"),
  aggregate("every bool_and", "condition", (call, condition) =>
    typed(call.aggregate("bool_and", [requireBoolean(condition).sql]), BOOLEAN),
  ),
  aggregate("some any bool_or", "condition", (call, condition) =>
    typed(call.aggregate("bool_or", [requireBoolean(condition).sql]), BOOLEAN),
  ),
  bitwise("bit_and"),
  bitwise("bit_or"),
  bitwise("bit_xor"),
  aggregate("collect_list array_agg", "value", (call, value) =>
    retyped(`coalesce(${listOf(call, value.sql)}, [])`, arrayType(value.type)),
  ),
  aggregate("collect_set", "value", (call, value) => {
    keyOf(call, value);
    return retyped(`coalesce(list_sort(${listOf(call, value.sql, true)}), [])`, arrayType(value.type));
  }),
];
