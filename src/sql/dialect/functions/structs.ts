import { quoteName } from "../../quote.js";
import type { DataType, Field } from "../../types.js";
import type { FunctionDefinition } from "../definition.js";
import { type Expr, typed } from "../expression.js";
import { refuse } from "../refusal.js";
import { constantText, scalar } from "./define.js";

export function structType(fields: readonly Field[]): DataType {
  const names = fields.map(({ name }) => name.toLowerCase());
  const twice = names.find((name, index) => name === "" || names.indexOf(name) < index);
  if (twice !== undefined)
    refuse(`A struct cannot have the field "${twice}" twice, or one without a name.`, "Name the fields apart with AS.");
  return { kind: "struct", fields };
}

export function structOf(values: readonly (Expr & { readonly name: string })[]): Expr {
  const type = structType(values.map(({ name, type }) => ({ name, type })));
  return typed(`struct_pack(${values.map(({ name, sql }) => `${quoteName(name)} := ${sql}`).join(", ")})`, type);
}

/** The arguments as key, value, key, value…. */
export function pairsOf(name: string, args: readonly Expr[]): (readonly [key: Expr, value: Expr])[] {
  if (args.length % 2 === 1) refuse(`${name} takes an even number of arguments.`, "Give a value after each key.");
  return args.flatMap((value, index) => (index % 2 === 1 ? [[args[index - 1] ?? value, value] as const] : []));
}

export const STRUCTS: readonly FunctionDefinition[] = [
  scalar("struct", "value[, ...]", (_, ...values) =>
    structOf(values.map((value, index) => ({ ...value, name: value.name ?? `col${index + 1}` }))),
  ),
  scalar("named_struct", "name, value[, ...]", (call, ...args) => {
    return structOf(
      pairsOf(call.name, args).map(([key, value]) => ({
        ...value,
        name: (key.type.kind === "string" && constantText(call, key, "field name")) || "",
      })),
    );
  }),
];
