import { formatType } from "../../ddl.js";
import type { DataType } from "../../types.js";
import { requireCommonType } from "../cast.js";
import { isOrderable, sameType } from "../coercion.js";
import type { Call, FunctionDefinition, HigherOrderFunction, Lambda } from "../definition.js";
import { arrayType, BOOLEAN, bind, type Expr, INT, mapType, retyped, typed, variable } from "../expression.js";
import { requireBoolean } from "../operators/comparison.js";
import { refuse } from "../refusal.js";
import { elementOf, requireArray } from "./arrays.js";
import { computeAfter, fail, higherOrder, unlessNull, wrongType } from "./define.js";
import { keyedBy, mapTypeOf } from "./maps.js";
import { sorted } from "./ordering.js";

/** Comparing every pair is how a comparator runs here, which takes the square of the length. */
const MAX_COMPARED = 2000;

/** A function of `count` values and then a lambda. */
function withLambda(
  names: string,
  signature: string,
  count: number,
  build: (call: Call, lambda: Lambda, ...args: Expr[]) => Expr,
): HigherOrderFunction {
  return higherOrder(names, signature, (call, args, [lambda]) => {
    return lambda === undefined || args.length !== count ? misplaced(call, signature) : build(call, lambda, ...args);
  });
}

function misplaced(call: Call, signature: string): never {
  return refuse(`The arguments of ${call.name} do not fit.`, `Write ${call.name}(${signature}).`);
}

function apply(call: Call, lambda: Lambda, ...parameters: Expr[]): Expr {
  if (lambda.arity === parameters.length) return lambda.apply(...parameters);
  return refuse(`The lambda of ${call.name} has ${lambda.arity} parameters.`, `Give it ${parameters.length}.`);
}

/** Runs one of DuckDB's list functions with the lambda, which may also take the index. */
function overElements(
  call: Call,
  native: string,
  array: Expr,
  lambda: Lambda,
  check = (body: Expr): Expr => body,
): { sql: string; body: Expr } {
  const [item, place] = [variable(elementOf(call, array)), variable(INT)];
  const indexed = lambda.arity === 2 && /transform|filter/.test(call.name);
  const body = check(apply(call, lambda, item, ...(indexed ? [retyped(`${place.sql} - 1`, INT)] : [])));
  return {
    sql: `${native}(${requireArray(call, array).sql}, lambda ${item.sql}${indexed ? `, ${place.sql}` : ""}: ${body.sql})`,
    body,
  };
}

function quantifier(name: string, decisive: boolean): HigherOrderFunction {
  return withLambda(name, "array, x -> condition", 1, (call, lambda, array) => {
    const answers = typed(overElements(call, "list_transform", array, lambda, requireBoolean).sql, arrayType(BOOLEAN));
    const found = call.invoke("array_contains", answers, typed(String(decisive), BOOLEAN));
    return decisive ? found : typed(`(NOT ${found.sql})`, BOOLEAN);
  });
}

/** Equal but for the names of fields. */
function sameShape(a: DataType, b: DataType): boolean {
  if (a.kind === "array" && b.kind === "array") return sameShape(a.element, b.element);
  if (a.kind !== "struct" || b.kind !== "struct") return sameType(a, b);
  return (
    a.fields.length === b.fields.length &&
    a.fields.every((field, index) => sameShape(field.type, b.fields[index]?.type ?? a))
  );
}

function fold(call: Call, array: Expr, start: Expr, merge: Lambda): Expr {
  const [state, next] = [variable(start.type).sql, variable(start.type).sql];
  const merged = apply(call, merge, typed(`${state}.total`, start.type), typed(`${next}.item`, elementOf(call, array)));
  if (merged.type.kind !== "void" && !sameShape(merged.type, start.type)) {
    refuse(
      `The lambda of ${call.name} gives ${formatType(merged.type)}, but its start is ${formatType(start.type)}.`,
      "Cast the start to that type.",
    );
  }
  // DuckDB folds only values of one type, so each holds both a total and an element.
  return computeAfter([requireArray(call, array), start], start.type, (list, first) => {
    const steps = `list_transform(list_concat([NULL], ${list}), lambda item: {total: ${first}, item: item})`;
    return `list_reduce(${steps}, lambda ${state}, ${next}: {total: ${call.cast(merged, start.type).sql}, item: ${next}.item}).total`;
  });
}

function reduce(call: Call, [array, start, extra]: readonly Expr[], [merge, finish]: readonly Lambda[]): Expr {
  if (!array || !start || !merge || extra) return misplaced(call, "array, start, (total, x) -> total");
  const total = variable(start.type);
  const result = finish === undefined ? total : apply(call, finish, total);
  const sql = bind([array], (list) =>
    unlessNull(
      [list.sql],
      `list_transform([${fold(call, list, start, merge).sql}], lambda ${total.sql}: ${result.sql})[1]`,
    ),
  );
  return typed(sql, result.type);
}

function arraySort(call: Call, [array, extra]: readonly Expr[], [comparator]: readonly Lambda[]): Expr {
  if (!array || extra) return misplaced(call, "array, (a, b) -> order");
  const [list, element] = [requireArray(call, array), elementOf(call, array)];
  if (comparator === undefined) {
    return isOrderable(element)
      ? typed(sorted(list.sql, element, "ASC", "LAST"), list.type)
      : wrongType(call, array, "elements that have an order");
  }
  const a = variable(element);
  const b = variable(element);
  const i = variable(INT).sql;
  const j = variable(INT).sql;
  // As Java does, ask whether the later of two goes ahead of the earlier.
  const pair = variable(element).sql;
  const order = apply(call, comparator, typed(`${pair}[1]`, element), typed(`${pair}[2]`, element));
  if (order.type.kind !== "int") wrongType(call, order, "a comparator that gives INT");
  return computeAfter([list], list.type, (items) => {
    const overtakes = `list_transform([if(${i} > ${j}, [${a.sql}, ${b.sql}], [${b.sql}, ${a.sql}])], lambda ${pair}: ${order.sql} < 0)[1]`;
    const isAfter = `CASE WHEN ${i} <> ${j} THEN coalesce(${overtakes}, ${fail("The comparator of array_sort gave NULL.")}) <> (${i} > ${j}) END`;
    const ranks = `list_transform(${items}, lambda ${a.sql}, ${i}: len(list_filter(${items}, lambda ${b.sql}, ${j}: ${isAfter})))`;
    return `CASE WHEN len(${items}) > ${MAX_COMPARED} THEN ${fail(`array_sort with a comparator takes at most ${MAX_COMPARED} elements.`)} ELSE list_select(${items}, list_grade_up(${ranks})) END`;
  });
}

function overEntries(call: Call, map: Expr, lambda: Lambda): { entry: string; body: Expr; entries: string } {
  const { key, value } = mapTypeOf(call, map);
  const entry = variable(map.type).sql;
  return {
    entry,
    body: apply(call, lambda, typed(`${entry}.key`, key), typed(`${entry}.value`, value)),
    entries: `map_entries(${map.sql})`,
  };
}

function zipMaps(call: Call, lambda: Lambda, a: Expr, b: Expr): Expr {
  const [first, second] = [mapTypeOf(call, a), mapTypeOf(call, b)];
  const key = variable(requireCommonType([first.key, second.key]));
  const left = variable(mapType(key.type, first.value));
  const right = variable(mapType(key.type, second.value));
  const body = apply(call, lambda, key, call.invoke("element_at", left, key), call.invoke("element_at", right, key));
  const keys = call.invoke("array_union", call.invoke("map_keys", left), call.invoke("map_keys", right));
  const zipped = `map_from_entries(list_transform(${keys.sql}, lambda ${key.sql}: {key: ${key.sql}, value: ${body.sql}}))`;
  const inner = `list_transform([${call.cast(b, right.type).sql}], lambda ${right.sql}: ${zipped})[1]`;
  return typed(
    `list_transform([${call.cast(a, left.type).sql}], lambda ${left.sql}: ${inner})[1]`,
    mapType(key.type, body.type),
  );
}

export const LAMBDAS: readonly FunctionDefinition[] = [
  withLambda("transform", "array, (x, index) -> value", 1, (call, lambda, array) => {
    const { sql, body } = overElements(call, "list_transform", array, lambda);
    return typed(sql, arrayType(body.type));
  }),
  withLambda("filter", "array, (x, index) -> condition", 1, (call, lambda, array) => {
    return typed(overElements(call, "list_filter", array, lambda, requireBoolean).sql, requireArray(call, array).type);
  }),
  quantifier("exists", true),
  quantifier("forall", false),
  higherOrder("aggregate reduce", "array, start, (total, x) -> total[, total -> result]", reduce),
  higherOrder("array_sort", "array[, (a, b) -> order]", arraySort),
  withLambda("zip_with", "a, b, (x, y) -> value", 2, (call, lambda, a, b) => {
    const pair = variable(INT).sql;
    const body = apply(call, lambda, typed(`${pair}.x`, elementOf(call, a)), typed(`${pair}.y`, elementOf(call, b)));
    const pairs = call.invoke("arrays_zip", { ...a, name: "x" }, { ...b, name: "y" });
    return typed(`list_transform(${pairs.sql}, lambda ${pair}: ${body.sql})`, arrayType(body.type));
  }),
  withLambda("map_filter", "map, (key, value) -> condition", 1, (call, lambda, map) => {
    const { entry, entries, body } = overEntries(call, map, lambda);
    return typed(`map_from_entries(list_filter(${entries}, lambda ${entry}: ${requireBoolean(body).sql}))`, map.type);
  }),
  withLambda("transform_keys", "map, (key, value) -> key", 1, (call, lambda, map) => {
    const { entry, entries, body } = overEntries(call, map, lambda);
    const sql = `map_from_entries(list_transform(${entries}, lambda ${entry}: {key: ${body.sql}, value: ${entry}.value}))`;
    return typed(sql, keyedBy(body.type, mapTypeOf(call, map).value));
  }),
  withLambda("transform_values", "map, (key, value) -> value", 1, (call, lambda, map) => {
    const { entry, entries, body } = overEntries(call, map, lambda);
    const sql = `map_from_entries(list_transform(${entries}, lambda ${entry}: {key: ${entry}.key, value: ${body.sql}}))`;
    return typed(sql, mapType(mapTypeOf(call, map).key, body.type));
  }),
  withLambda("map_zip_with", "a, b, (key, x, y) -> value", 2, zipMaps),
];
