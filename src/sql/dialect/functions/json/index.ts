import { formatType } from "../../../ddl.js";
import { digitCount, fitsInteger } from "../../../numbers.js";
import { scripted } from "../../../scripted.js";
import type { DataType } from "../../../types.js";
import { widerType } from "../../coercion.js";
import type { Call, FunctionDefinition } from "../../definition.js";
import {
  arrayType,
  BIGINT,
  BOOLEAN,
  DOUBLE,
  decimalType,
  type Expr,
  INT,
  retyped,
  STRING,
  textLiteral,
  typed,
  VOID,
} from "../../expression.js";
import { refuse } from "../../refusal.js";
import { constantText, exactly, scalar } from "../define.js";
import { fromCsv, schemaOfCsv, toCsv } from "./csv.js";
import { fromJson } from "./from-json.js";
import { getJsonObject } from "./path.js";
import { toJson } from "./to-json.js";
import { type Node, parseJson } from "./tree.js";

const arrayLength = scripted("json_array_length", (json) => {
  const node = parseJson(json, "controls");
  return node?.kind === "array" ? node.items.length : null;
});

const objectKeys = scripted("json_object_keys", (json) => {
  const node = parseJson(json, "controls");
  return node?.kind === "object" ? JSON.stringify(node.members.map(([key]) => key)) : null;
});

/** The one type of all these values; VOID when they tell none. */
function inferType(nodes: readonly Node[]): DataType {
  const known = nodes.filter((node) => node.kind !== "null" && !(node.kind === "string" && node.text === ""));
  if (known.length === 0) return VOID;
  const orString = (type: DataType): DataType => (type.kind === "void" ? STRING : type);
  if (known.every((node) => node.kind === "array"))
    return arrayType(orString(inferType(known.flatMap((node) => node.items))));
  if (known.every((node) => node.kind === "object")) {
    const members = known.flatMap((node) => node.members);
    const names = [...new Set(members.map(([key]) => key))].sort();
    const fields = names.map((name) => ({
      name,
      type: orString(inferType(members.flatMap(([key, value]) => (key === name ? [value] : [])))),
    }));
    return { kind: "struct", fields };
  }
  return known.map(leafType).reduce((a, b) => widerType(a, b, false) ?? STRING);
}

function leafType(node: Node): DataType {
  if (node.kind !== "integer") return node.kind === "boolean" ? BOOLEAN : node.kind === "fraction" ? DOUBLE : STRING;
  const value = BigInt(node.text);
  return fitsInteger(value, BIGINT) ? BIGINT : digitCount(value) > 38 ? DOUBLE : decimalType(digitCount(value), 0);
}

function sampleOf(call: Call, sample: Expr): string {
  return constantText(call, sample, "sample") ?? refuse(`The sample of ${call.name} is NULL.`, "Write it as a string.");
}

function schemaOfJson(call: Call, sample: Expr): Expr {
  const node =
    parseJson(sampleOf(call, sample), "numbers") ?? refuse("The sample of schema_of_json is not JSON.", "Correct it.");
  const type = inferType([node]);
  const ddl = formatType(type.kind === "void" ? STRING : type);
  return /.STRUCT<>/.test(ddl)
    ? refuse("The sample has an empty object, which tells no schema.", "Fill it in.")
    : textLiteral(ddl);
}

export const JSON_AND_CSV: readonly FunctionDefinition[] = [
  scalar("from_json", "json, schema[, options]", fromJson),
  scalar("to_json", "value[, options]", toJson),
  scalar("get_json_object", "json, path", (call, json, path) =>
    typed(getJsonObject(exactly(call, json, STRING), exactly(call, path, STRING)), STRING),
  ),
  scalar("json_array_length", "json", (call, json) => retyped(arrayLength(exactly(call, json, STRING).sql), INT)),
  scalar("json_object_keys", "json", (call, json) =>
    typed(`json_transform(${objectKeys(exactly(call, json, STRING).sql)}, '["VARCHAR"]')`, arrayType(STRING)),
  ),
  scalar("schema_of_json", "sample", schemaOfJson),
  scalar("from_csv", "line, schema[, options]", fromCsv),
  scalar("to_csv", "struct[, options]", toCsv),
  scalar("schema_of_csv", "sample[, options]", (call, sample, options?: Expr) =>
    textLiteral(formatType(schemaOfCsv(call, sampleOf(call, sample), options))),
  ),
];
