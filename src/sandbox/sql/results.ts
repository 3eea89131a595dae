import {
  DuckDBBlobValue,
  DuckDBListValue,
  DuckDBMapValue,
  DuckDBStructValue,
  type DuckDBType,
  DuckDBTypeId,
  type DuckDBValue,
  VARCHAR,
} from "@duckdb/node-api";
import type { Engine } from "../storage/engine.js";

export interface Rows {
  readonly names: readonly string[];
  readonly types: readonly DuckDBType[];
  readonly rows: readonly (readonly DuckDBValue[])[];
}

/** Rows, or the number of rows that a statement changed. */
export type Result = Rows | number;

export async function select(engine: Engine, sql: string): Promise<Rows> {
  const reader = await engine.read(sql);
  return { names: reader.columnNames(), types: reader.columnTypes(), rows: reader.getRows() };
}

/** A value as `Sandbox.query` gives it. What a number would not hold exactly is text. */
export function plainValue(value: DuckDBValue, type: DuckDBType): unknown {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (typeof value === "number" && type.typeId === DuckDBTypeId.FLOAT) return shortestFloat(value);
  if (value === null || typeof value !== "object") return value;
  if (value instanceof DuckDBBlobValue) return Buffer.from(value.bytes);
  if (value instanceof DuckDBListValue && type.typeId === DuckDBTypeId.LIST) {
    return isSketch(type.valueType) ? null : value.items.map((item) => plainValue(item, type.valueType));
  }
  const entries = entriesOf(value, type, plainValue);
  return entries ? Object.fromEntries(entries) : String(value);
}

/** A value as the MySQL protocol carries it. */
export function wireValue(value: DuckDBValue, type: DuckDBType): string | Buffer | null {
  if (value instanceof DuckDBBlobValue) return Buffer.from(value.bytes);
  if (value === null || (type.typeId === DuckDBTypeId.LIST && isSketch(type.valueType))) return null;
  if (typeof value === "boolean") return value ? "1" : "0";
  if (value instanceof DuckDBListValue && type.typeId === DuckDBTypeId.LIST) {
    return `[${value.items.map((item) => innerText(item, type.valueType))}]`;
  }
  const entries = entriesOf(value, type, innerText);
  if (entries) return `{${entries.map((entry) => entry.join(":"))}}`;
  const text = String(plainValue(value, type));
  return type.typeId === DuckDBTypeId.TIMESTAMP && text.includes(".") ? text.padEnd(26, "0") : text;
}

function innerText(value: DuckDBValue, type: DuckDBType): string {
  const text = String(wireValue(value, type));
  const quoted = [DuckDBTypeId.VARCHAR, DuckDBTypeId.DATE, DuckDBTypeId.TIMESTAMP].includes(type.typeId);
  return quoted && value !== null ? JSON.stringify(text) : text;
}

function entriesOf<T>(
  value: DuckDBValue,
  type: DuckDBType,
  show: (value: DuckDBValue, type: DuckDBType) => T,
): [T, T][] | undefined {
  if (value instanceof DuckDBMapValue && type.typeId === DuckDBTypeId.MAP) {
    return value.entries.map((entry) => [show(entry.key, type.keyType), show(entry.value, type.valueType)]);
  }
  if (!(value instanceof DuckDBStructValue) || type.typeId !== DuckDBTypeId.STRUCT) return undefined;
  return type.entryNames.map((name) => [
    show(name, VARCHAR),
    show(value.entries[name] ?? null, type.typeForEntry(name)),
  ]);
}

/** Only bitmaps and HLLs have unsigned members. Selected bare, they show as NULL. */
const isSketch = (member: DuckDBType): boolean => member.typeId === DuckDBTypeId.UBIGINT;

function shortestFloat(value: number): number {
  for (let digits = 1; digits < 10; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short || value;
  }
  return value;
}
