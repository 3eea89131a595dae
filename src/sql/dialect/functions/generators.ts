import { sameType } from "../coercion.js";
import type { Call, FunctionDefinition, Generator } from "../definition.js";
import { arrayType, type Expr, fieldOf, nullOf, STRING, typed, VOID } from "../expression.js";
import { refuse } from "../refusal.js";
import { constantInteger, generator, wrongType } from "./define.js";
import { jsonTupleField } from "./json/path.js";
import { structOf } from "./structs.js";

function inline(call: Call, list: Expr): Generator {
  const element = list.type.kind === "array" ? list.type.element : VOID;
  if (element.kind !== "struct") return wrongType(call, list, "an array of structs");
  return {
    list,
    columns: (struct) => element.fields.map((field) => ({ ...fieldOf(struct, field), name: field.name })),
  };
}

function explode(call: Call, value: Expr): Generator {
  if (value.type.kind === "map") return inline(call, call.invoke("map_entries", value));
  if (value.type.kind !== "array") wrongType(call, value, "an array or a map");
  return { list: value, columns: (element) => [{ ...element, name: "col" }] };
}

function posexplode(call: Call, value: Expr): Generator {
  const { list, columns } = explode(call, value);
  return { list, columns: (element, position) => [{ ...position, name: "pos" }, ...columns(element, position)] };
}

function stack(call: Call, rowCount: Expr, ...values: Expr[]): Generator {
  const count = rowCount.type.kind === "int" ? (constantInteger(call, rowCount, "number of rows") ?? 0) : 0;
  if (count < 1 || count > 10_000)
    refuse("stack takes a number of rows from 1 to 10000 first.", "Write it as a constant.");
  const width = Math.ceil(values.length / count);
  const columns = Array.from({ length: width }, (_, column) => {
    const cells = Array.from({ length: count }, (_, row) => values[row * width + column] ?? nullOf(VOID));
    const { type } = cells.find((cell) => cell.type.kind !== "void") ?? nullOf(VOID);
    return cells.map((cell) =>
      cell.type.kind === "void" || sameType(cell.type, type)
        ? call.cast(cell, type)
        : wrongType(call, cell, "one type a column"),
    );
  });
  const rows = Array.from({ length: count }, (_, row) =>
    structOf(columns.map((cells, column) => ({ ...(cells[row] ?? nullOf(VOID)), name: `col${column}` }))),
  );
  return inline(call, call.invoke("array", ...rows));
}

function jsonTuple(call: Call, ...args: Expr[]): Generator {
  const [json = "", ...keys] = args.map((arg) =>
    arg.type.kind === "string" ? arg.sql : wrongType(call, arg, "strings"),
  );
  const row = structOf(keys.map((key, index) => ({ ...typed(jsonTupleField(json, key), STRING), name: `c${index}` })));
  return inline(call, typed(`[${row.sql}]`, arrayType(row.type)));
}

export const GENERATORS: readonly FunctionDefinition[] = [
  ...Object.entries({ explode, posexplode, inline }).flatMap(([name, build]) => {
    const signature = name === "inline" ? "arrayOfStructs" : "arrayOrMap";
    return [
      generator(name, signature, build),
      generator(`${name}_outer`, signature, (call, value) => ({ ...build(call, value), outer: true })),
    ];
  }),
  generator("stack", "rows, value[, ...]", stack),
  generator("json_tuple", "json, key[, ...]", jsonTuple),
];
