import { formatType } from "../../ddl.js";
import { type DataType, isIntegral } from "../../types.js";
import { requireCommonType } from "../cast.js";
import { isOrderable, sameType } from "../coercion.js";
import type { Call, FunctionDefinition, ScalarFunction } from "../definition.js";
import { arrayType, BIGINT, BOOLEAN, type Expr, INT, retyped, STRING, typed, VOID } from "../expression.js";
import { refuse } from "../refusal.js";
import {
  compute,
  computeAfter,
  constantFlag,
  exactly,
  fail,
  narrowInteger,
  scalar,
  unlessNull,
  withinLimit,
  wrongType,
} from "./define.js";
import { extremeOf, sorted } from "./ordering.js";
import { sequence } from "./sequence.js";
import { structType } from "./structs.js";

/** The functions that take an untyped NULL for an array. Spark's others refuse it. */
const TAKES_NULL = /^(array_(max|min|distinct|compact)|sort_array|shuffle|slice|arrays_zip|map_from_arrays)$/;

export function elementOf(call: Call, array: Expr): DataType {
  if (array.type.kind === "void" && TAKES_NULL.test(call.name)) return VOID;
  return array.type.kind === "array" ? array.type.element : wrongType(call, array, "an array");
}

export function requireArray(call: Call, array: Expr): Expr {
  return call.cast(array, arrayType(elementOf(call, array)));
}

/** The type for elements of both kinds. Unlike `array_contains`, most functions do not widen a decimal. */
export function sharedType(call: Call, types: readonly DataType[]): DataType {
  const shared = requireCommonType(types, false);
  const decimals = types.filter(({ kind }) => kind === "decimal");
  if (!call.name.includes("contains") && !decimals.every((type) => sameType(type, shared))) {
    refuse(`${call.name} takes elements of one type.`, `Cast them to ${formatType(shared)}.`);
  }
  return shared;
}

function comparableElement(call: Call, array: Expr): DataType {
  return isOrderable(array.type) ? elementOf(call, array) : wrongType(call, array, "elements that can be compared");
}

/** An array and a value, widened so that the value could be an element. */
function withElement(call: Call, array: Expr, value: Expr): [array: Expr, value: Expr] {
  const type = sharedType(call, [elementOf(call, array), value.type]);
  return [call.cast(array, arrayType(type)), call.cast(value, type)];
}

function searching(
  name: string,
  result: DataType | undefined,
  body: (array: string, value: string) => string,
): ScalarFunction {
  return scalar(name, "array, value", (call, array, value) => {
    comparableElement(call, array);
    if (value.type.kind === "void" && name === "array_contains") wrongType(call, value, "a value with a type");
    const args = withElement(call, array, value);
    return (result ? compute : computeAfter)(args, result ?? args[0].type, (list, item) =>
      unlessNull([list, item], body(list, item)),
    );
  });
}

function pairwise(name: string, result: DataType | undefined, body: (a: string, b: string) => string): ScalarFunction {
  return scalar(name, "a, b", (call, ...arrays) => {
    const type = arrayType(
      sharedType(
        call,
        arrays.map((array) => comparableElement(call, array)),
      ),
    );
    return computeAfter(
      arrays.map((array) => call.cast(array, type)),
      result ?? type,
      (a, b) => unlessNull([a, b], body(a, b)),
    );
  });
}

export function hasNull(list: string): string {
  return `list_position(${list}, NULL) IS NOT NULL`;
}

/** DuckDB's `list_position` finds a NULL too. */
function firstOccurrences(list: string, condition = "true"): string {
  return `list_filter(${list}, lambda item, place: list_position(${list}, item) = place AND ${condition})`;
}

export function concatArrays(call: Call, arrays: readonly Expr[]): Expr {
  const type = arrayType(requireCommonType(arrays.map((array) => elementOf(call, array))));
  return compute(
    arrays.map((array) => call.cast(array, type)),
    type,
    (...lists) => unlessNull(lists, `list_concat(${lists.join(", ")}, [])`),
  );
}

export function elementAt(call: Call, array: Expr, index: Expr): Expr {
  if (index.type.kind === "void") wrongType(call, index, "an INT as its index");
  const zero = fail("The elements of element_at count from 1, not 0.");
  return compute([requireArray(call, array), narrowInteger(call, index)], elementOf(call, array), (list, at) => {
    return index.value
      ? `${list}[${at}]`
      : `CASE WHEN ${at} = 0 AND ${list} IS NOT NULL THEN ${zero} ELSE ${list}[${at}] END`;
  });
}

function lengthOf(call: Call, array: Expr): string {
  return array.type.kind === "void" ? "NULL" : `len(${requireArray(call, array).sql})`;
}

function slice(list: string, start: string, length: string): string {
  const first = `if(${start} < 0, len(${list}) + ${start} + 1, ${start})`;
  const misuse = `WHEN ${start} = 0 OR ${length} < 0 THEN ${fail("slice needs a start other than 0, and a length of 0 or more.")}`;
  return unlessNull(
    [list, start, length],
    `CASE ${misuse} WHEN ${first} < 1 THEN [] ELSE ${list}[${first}:${first} + ${length} - 1] END`,
  );
}

function insert(list: string, position: string, item: string): string {
  const before = `if(${position} > 0, ${position} - 1, len(${list}) + ${position} + 1)`;
  const inside = `list_concat(list_resize(${list}, ${before}), [${item}], ${list}[${before} + 1:])`;
  const ahead = `list_concat(list_resize([${item}], 1 - ${before}), ${list})`;
  const result = `CASE WHEN ${position} = 0 THEN ${fail("The positions of array_insert count from 1, not 0.")} WHEN ${before} < 0 THEN ${ahead} ELSE ${inside} END`;
  return unlessNull([list, position], withinLimit(`abs(${position})`, result));
}

function array(call: Call, ...items: Expr[]): Expr {
  const values = call.unify(items);
  const type = arrayType(values[0]?.type ?? VOID);
  const constants = values.flatMap(({ value }) => (value === undefined ? [] : [value]));
  return {
    ...retyped(`[${values.map(({ sql }) => sql).join(", ")}]`, type),
    value: constants.length === values.length ? constants : undefined,
  };
}

function zip(call: Call, ...arrays: Expr[]): Expr {
  const fields = arrays.map((each, index) => ({ name: each.name ?? String(index), type: elementOf(call, each) }));
  const args = arrays.map((each) => requireArray(call, each));
  return compute(args, arrayType(structType(fields)), (...lists) => unlessNull(lists, `list_zip(${lists.join(", ")})`));
}

function join(list: string, separator: string, forNull?: string): string {
  const items =
    forNull === undefined
      ? "list_filter(%, lambda item: item IS NOT NULL)"
      : `list_transform(%, lambda item: coalesce(item, ${forNull}))`;
  const parts = `list_transform(${items.replace("%", () => list)}, lambda item, place: if(place = 1, item, ${separator} || item))`;
  const joined =
    forNull === undefined && /^'[^']*'$/.test(separator)
      ? `list_aggr(${list}, 'string_agg', ${separator})`
      : `list_aggr(${parts}, 'string_agg', '')`;
  return unlessNull([list, separator, forNull ?? separator], `coalesce(${joined}, '')`);
}

export const ARRAYS: readonly FunctionDefinition[] = [
  scalar("array", "[value, ...]", array),
  scalar("sequence", "start, stop[, step]", sequence),
  scalar("array_repeat", "value, count", (call, value, count) => {
    return compute([value, exactly(call, count, INT)], arrayType(value.type), (item, n) =>
      withinLimit(n, `repeat([${item}], ${n})`),
    );
  }),
  scalar("size cardinality", "arrayOrMap", (call, value) =>
    retyped(
      `coalesce(${value.type.kind === "map" ? `CAST(cardinality(${value.sql}) AS BIGINT)` : lengthOf(call, value)}, -1)`,
      INT,
    ),
  ),
  scalar("array_size", "array", (call, value) => retyped(lengthOf(call, value), INT)),
  scalar("get", "array, index", (call, value, index) => {
    if (!isIntegral(index.type)) narrowInteger(call, index);
    return compute(
      [requireArray(call, value), call.coerce(index, INT)],
      elementOf(call, value),
      (list, at) => `CASE WHEN ${at} >= 0 THEN ${list}[CAST(${at} AS BIGINT) + 1] END`,
    );
  }),
  scalar("slice", "array, start, length", (call, value, ...bounds) => {
    const list = requireArray(call, value);
    return compute([list, ...bounds.map((bound) => call.cast(call.coerce(bound, INT), BIGINT))], list.type, slice);
  }),
  searching(
    "array_contains",
    BOOLEAN,
    (list, item) => `CASE WHEN list_contains(${list}, ${item}) THEN true WHEN NOT ${hasNull(list)} THEN false END`,
  ),
  searching("array_position", BIGINT, (list, item) => `coalesce(list_position(${list}, ${item}), 0)`),
  searching(
    "array_remove",
    undefined,
    (list, unwanted) => `list_filter(${list}, lambda item: item IS DISTINCT FROM ${unwanted})`,
  ),
  scalar("array_compact", "array", (call, value) =>
    typed(
      `list_filter(${requireArray(call, value).sql}, lambda item: item IS NOT NULL)`,
      requireArray(call, value).type,
    ),
  ),
  scalar("array_distinct", "array", (call, value) =>
    computeAfter([requireArray(call, value)], arrayType(comparableElement(call, value)), (list) =>
      firstOccurrences(list),
    ),
  ),
  pairwise("array_union", undefined, (a, b) => firstOccurrences(`list_concat(${a}, ${b})`)),
  pairwise("array_intersect", undefined, (a, b) => firstOccurrences(a, `list_position(${b}, item) IS NOT NULL`)),
  pairwise("array_except", undefined, (a, b) => firstOccurrences(a, `list_position(${b}, item) IS NULL`)),
  pairwise("arrays_overlap", BOOLEAN, (a, b) => {
    return `CASE WHEN list_has_any(${a}, ${b}) THEN true WHEN len(${a}) = 0 OR len(${b}) = 0 OR NOT (${hasNull(a)} OR ${hasNull(b)}) THEN false END`;
  }),
  ...(["append", "prepend"] as const).map((end) =>
    scalar(`array_${end}`, "array, value", (call, value, item) => {
      const args = withElement(call, value, item);
      return compute(args, args[0].type, (list, added) =>
        unlessNull([list], end === "append" ? `list_concat(${list}, [${added}])` : `list_concat([${added}], ${list})`),
      );
    }),
  ),
  scalar("array_insert", "array, position, value", (call, value, position, item) => {
    const [list, added] = withElement(call, value, item);
    return compute([list, call.cast(narrowInteger(call, position), BIGINT), added], list.type, insert);
  }),
  ...(["max", "min"] as const).map((which) =>
    scalar(`array_${which}`, "array", (call, value) =>
      retyped(extremeOf(requireArray(call, value).sql, comparableElement(call, value), which), elementOf(call, value)),
    ),
  ),
  scalar("sort_array", "array[, ascending]", (call, value, ascending?: Expr) => {
    const [order, nulls] = constantFlag(call, ascending, "order", true)
      ? (["ASC", "FIRST"] as const)
      : (["DESC", "LAST"] as const);
    const element = comparableElement(call, value);
    return typed(sorted(requireArray(call, value).sql, element, order, nulls), arrayType(element));
  }),
  scalar("shuffle", "array", (call, value) => {
    const list = requireArray(call, value);
    const shuffled = computeAfter(
      [list],
      list.type,
      (items) => `list_select(${items}, list_grade_up(list_transform(${items}, lambda item: random())))`,
    );
    return { ...shuffled, volatile: true };
  }),
  scalar("flatten", "arrayOfArrays", (call, value) => {
    const inner = elementOf(call, value);
    if (inner.kind !== "array") wrongType(call, value, "an array of arrays");
    return compute([value], inner, (lists) => `CASE WHEN NOT ${hasNull(lists)} THEN flatten(${lists}) END`);
  }),
  scalar("arrays_zip", "array[, ...]", zip),
  scalar("array_join", "array, separator[, forNull]", (call, value, ...texts) => {
    return computeAfter(
      [call.coerce(value, arrayType(STRING)), ...texts.map((text) => exactly(call, text, STRING))],
      STRING,
      join,
    );
  }),
];
