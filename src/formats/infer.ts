import type { DataType } from "../sql/types.js";

/** The type of a value that says nothing, as null does. */
export const UNKNOWN: DataType = { kind: "void" };
export const STRING: DataType = { kind: "string" };

const NUMBERS: readonly DataType["kind"][] = ["tinyint", "smallint", "int", "bigint", "decimal", "float", "double"];

/** The narrowest type that holds the values of both. */
export function widen(a: DataType, b: DataType): DataType {
  if (a.kind === "void" || b.kind === "void") return a.kind === "void" ? b : a;
  if (a.kind === "array" && b.kind === "array") return { kind: "array", element: widen(a.element, b.element) };
  if (a.kind === "struct" && b.kind === "struct") {
    const fields = new Map(a.fields.map((field) => [field.name.toLowerCase(), field]));
    for (const { name, type } of b.fields) {
      const known = fields.get(name.toLowerCase());
      fields.set(name.toLowerCase(), { name: known?.name ?? name, type: widen(known?.type ?? UNKNOWN, type) });
    }
    return { kind: "struct", fields: [...fields.values()] };
  }
  if (a.kind === "decimal" && b.kind === "decimal") {
    const scale = Math.max(a.scale, b.scale);
    const precision = Math.max(a.precision - a.scale, b.precision - b.scale) + scale;
    return precision > 38 ? STRING : { kind: "decimal", precision, scale };
  }
  if (a.kind === b.kind) return a;
  const kinds = [a.kind, b.kind];
  if (kinds.includes("date") && kinds.includes("timestamp")) return { kind: "timestamp" };
  // A double would round a number that is too long for BIGINT.
  if (!kinds.every((kind) => NUMBERS.includes(kind)) || (kinds.includes("decimal") && kinds.includes("double"))) {
    return STRING;
  }
  return NUMBERS.indexOf(a.kind) > NUMBERS.indexOf(b.kind) ? a : b;
}

/** Whole numbers start at BIGINT, as later records may hold larger ones than the sample. */
export function numberType(token: string): DataType {
  if (!/^[+-]?\d+$/.test(token)) return { kind: "double" };
  if (token.length > 38) return STRING;
  return BigInt.asIntN(64, BigInt(token)) === BigInt(token)
    ? { kind: "bigint" }
    : { kind: "decimal", precision: 38, scale: 0 };
}

/** Puts STRING wherever the sample said nothing. */
export function settled(type: DataType): DataType {
  if (type.kind === "array") return { kind: "array", element: settled(type.element) };
  if (type.kind !== "struct") return type.kind === "void" ? STRING : type;
  const fields = type.fields.map((field) => ({ name: field.name, type: settled(field.type) }));
  return fields.length === 0 ? STRING : { kind: "struct", fields };
}
