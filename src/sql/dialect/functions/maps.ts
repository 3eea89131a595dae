import { formatType } from "../../ddl.js";
import type { DataType } from "../../types.js";

import type { Call, FunctionDefinition } from "../definition.js";
import { arrayType, BOOLEAN, type Expr, mapType, retyped, STRING, typed, type Value, VOID } from "../expression.js";
import { refuse } from "../refusal.js";
import { elementAt, elementOf, hasNull, requireArray, sharedType } from "./arrays.js";
import { compute, scalar, unlessNull, wrongType } from "./define.js";
import { pairsOf } from "./structs.js";

type MapType = Extract<DataType, { kind: "map" }>;

export function mapTypeOf(call: Call, map: Expr): MapType {
  return map.type.kind === "map" ? map.type : wrongType(call, map, "a map");
}

function entryType({ key, value }: MapType): DataType {
  return {
    kind: "struct",
    fields: [
      { name: "key", type: key },
      { name: "value", type: value },
    ],
  };
}

/** DuckDB fails a row with a NULL or a repeated key, as Spark does. */
export function keyedBy(key: DataType, value: DataType): DataType {
  if (/\bMAP</.test(formatType(key)))
    refuse("The key of a map cannot hold a map.", "Use map_entries(…) of it as the key.");
  return mapType(key, value);
}

function map(call: Call, ...args: Expr[]): Expr {
  const pairs = pairsOf(call.name, args);
  const keys = call.invoke("array", ...pairs.map(([key]) => key));
  const values = call.invoke("array", ...pairs.map(([, value]) => value));
  const result = call.invoke("map_from_arrays", keys, values);
  if (!Array.isArray(keys.value) || !Array.isArray(values.value)) return result;
  const constants: readonly Value[] = values.value;
  return { ...result, value: new Map(keys.value.map((key, index) => [key, constants[index] ?? null])) };
}

/** A map and a key, widened so that the key could be in it. */
function withKey(call: Call, value: Expr, key: Expr): [map: Expr, key: Expr] {
  const type = mapTypeOf(call, value);
  const wide = sharedType(call, [type.key, key.type]);
  return [call.cast(value, mapType(wide, type.value)), call.cast(key, wide)];
}

function mapConcat(call: Call, ...args: Expr[]): Expr {
  for (const arg of args) mapTypeOf(call, arg);
  const maps = call.unify(args);
  const type = maps[0] === undefined ? mapType(STRING, STRING) : mapTypeOf(call, maps[0]);
  if (maps.length === 0) return retyped("map()", type);
  return compute(maps, type, (...all) =>
    unlessNull(all, `map_from_entries(list_concat(${all.map((each) => `map_entries(${each})`).join(", ")}, []))`),
  );
}

function listing(name: string, element: (type: MapType) => DataType): FunctionDefinition {
  return scalar(name, "map", (call, value) => {
    const type: MapType = value.type.kind === "void" ? { kind: "map", key: VOID, value: VOID } : mapTypeOf(call, value);
    return typed(`${name}(${call.cast(value, type).sql})`, arrayType(element(type)));
  });
}

export const MAPS: readonly FunctionDefinition[] = [
  scalar("map", "[key, value, ...]", map),
  scalar("map_from_arrays", "keys, values", (call, keys, values) => {
    return retyped(
      `map(${requireArray(call, keys).sql}, ${requireArray(call, values).sql})`,
      keyedBy(elementOf(call, keys), elementOf(call, values)),
    );
  }),
  scalar("map_from_entries", "arrayOfPairs", (call, entries) => {
    const entry = elementOf(call, entries);
    const [key, value, extra] = entry.kind === "struct" ? entry.fields : [];
    if (key === undefined || value === undefined || extra !== undefined)
      return wrongType(call, entries, "an array of structs of two fields");
    return compute(
      [entries],
      keyedBy(key.type, value.type),
      (list) => `CASE WHEN NOT ${hasNull(list)} THEN map_from_entries(${list}) END`,
    );
  }),
  scalar("map_concat", "[map, ...]", mapConcat),
  listing("map_keys", ({ key }) => key),
  listing("map_values", ({ value }) => value),
  listing("map_entries", entryType),
  scalar("map_contains_key", "map, key", (call, value, key) => {
    if (key.type.kind === VOID.kind) wrongType(call, key, "a key with a type");
    return compute(
      withKey(call, value, key),
      BOOLEAN,
      (whole, wanted) => `list_contains(map_keys(${whole}), ${wanted})`,
    );
  }),
  scalar("element_at try_element_at", "arrayOrMap, indexOrKey", (call, value, key) => {
    if (value.type.kind !== "map") return elementAt(call, value, key);
    return compute(
      withKey(call, value, key),
      value.type.value,
      (whole, wanted) => `map_extract_value(${whole}, ${wanted})`,
    );
  }),
];
