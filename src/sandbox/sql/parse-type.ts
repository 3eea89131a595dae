import { Refusal } from "../refusal.js";
import type { Flavor } from "../settings.js";
import { type ColumnType, type Field, isInteger, isPlain } from "../storage/types.js";
import type { Cursor } from "./tokens.js";

const ALIASES = new Map(
  Object.entries({
    integer: "int",
    signed: "bigint",
    bool: "boolean",
    text: "string",
    binary: "varbinary",
    jsonb: "json",
    datev2: "date",
    datetimev2: "datetime",
    numeric: "decimal",
  }),
);
const ONLY_IN = new Map(Object.entries({ variant: "doris", ipv4: "doris", ipv6: "doris", varbinary: "starrocks" }));
const MAX_NESTING = 15;

export function parseType(cursor: Cursor, flavor: Flavor, depth = 0): ColumnType {
  if (depth > MAX_NESTING) throw new Refusal(`Type exceeds the maximum nesting depth of ${MAX_NESTING}`);
  const inner = (): ColumnType => parseType(cursor, flavor, depth + 1);
  const word = cursor.name().toLowerCase();
  if (word !== "array" && word !== "map" && word !== "struct") {
    return scalarType(word, cursor.sees("(") ? cursor.list(() => cursor.integer()) : [], flavor);
  }
  cursor.expect("<");
  const type = word === "array" ? ({ kind: word, element: inner() } as const) : compound(word, cursor, inner);
  cursor.expect(">");
  return type;
}

function compound(kind: "map" | "struct", cursor: Cursor, inner: () => ColumnType): ColumnType {
  if (kind === "map") {
    const key = inner();
    cursor.expect(",");
    return { kind, key, value: inner() };
  }
  const fields: Field[] = [];
  do {
    const name = cursor.name();
    cursor.accept(":");
    fields.push({ name, type: inner() });
  } while (cursor.accept(","));
  return { kind, fields };
}

function scalarType(word: string, [size, scale]: readonly number[], flavor: Flavor): ColumnType {
  const kind = ALIASES.get(word) ?? word;
  const doris = flavor === "doris";
  if ((ONLY_IN.get(kind) ?? flavor) === flavor && (isInteger(kind) || isPlain(kind))) return { kind };
  if (kind === "string") return doris ? { kind, length: 1_048_576 } : { kind: "varchar", length: 65_533 };
  if (kind === "char") return { kind, length: within(size ?? 1, 1, 255, "Char size") };
  if (kind === "varchar") {
    return { kind, length: within(size ?? (doris ? 65_533 : 1), 1, doris ? 65_533 : 1_048_576, "Varchar size") };
  }
  if (kind === "datetime") return { kind, scale: doris ? within(size ?? 0, 0, 6, "Scale of Datetime") : 6 };
  if (/^decimal(v2|v3|32|64|128)?$/.test(kind)) {
    const precision = within(size ?? (doris ? 38 : 10), 1, 38, "Precision of decimal");
    const fallback = doris && size === undefined ? 9 : 0;
    return { kind: "decimal", precision, scale: within(scale ?? fallback, 0, precision, "Scale of decimal") };
  }
  throw new Refusal(`Unsupported data type: ${word.toUpperCase()}`);
}

function within(value: number, least: number, most: number, what: string): number {
  if (value < least || value > most) throw new Refusal(`${what} must be between ${least} and ${most}: ${value}`);
  return value;
}
