import { type Table as ArrowTable, type DataType, Type, tableFromIPC } from "@uwdata/flechette";
import { Refusal } from "../refusal.js";
import { sameName } from "../storage/catalog.js";
import { type ColumnType, isInteger, isNested } from "../storage/types.js";
import type { SourceField, SourceRecord } from "./records.js";

const BITS = { tinyint: 8, smallint: 16, int: 32, bigint: 64, largeint: 0 };
const PER_SECOND = [1n, 1000n, 1_000_000n, 1_000_000_000n];
/** A timestamp with a zone is rendered at +08:00, whatever its zone or the load's. */
const FIXED_OFFSET_MICROS = 8n * 3_600_000_000n;
const OPTIONS = { useBigInt: true, useDecimalInt: true, useBigIntTimestamp: true };

/** Whole IPC streams, back to back. Fields are decoded as their column's type, without a cast. */
export function arrowReader(fields: readonly SourceField[]): (body: Buffer) => Iterable<SourceRecord> {
  return function* (body) {
    for (const table of streams(body)) {
      if (table.numRows === 0) return;
      const columns = fields.map(({ name, column }, at) => {
        const given = table.schema.fields[at];
        if (column === undefined) throw new Refusal(`The Arrow field ${name} is not a column of the table`);
        if (given === undefined || !sameName(given.name, name))
          throw new Refusal(`Column name mismatch: ${name}`, "INTERNAL_ERROR");
        return Array.from(table.getChildAt(at), (value) => {
          const parts = partsOf(value, given.type, column.type);
          return isNested(column.type) && parts !== null ? JSON.stringify(parts) : (parts as string | null);
        });
      });
      for (let row = 0; row < table.numRows; row++) {
        const values = columns.map((column) => column[row] ?? null);
        yield { raw: values.join(" "), fields: values };
      }
    }
  };
}

function* streams(body: Buffer): Iterable<ArrowTable> {
  for (let start = 0; start < body.length; ) {
    let table: ArrowTable;
    try {
      const end = streamEnd(body, start);
      table = tableFromIPC(Uint8Array.from(body.subarray(start, end)), OPTIONS);
      start = end;
    } catch {
      throw new Refusal("failed to open the Arrow stream", "INTERNAL_ERROR");
    }
    yield table;
  }
}

/** Each message is a marker, a length, that much FlatBuffer whose fourth field is a body's length, and the body. */
function streamEnd(body: Buffer, start: number): number {
  for (let at = start; ; ) {
    const length = body.readInt32LE(at + 4);
    if (body.readInt32LE(at) !== -1 || length < 0) throw new RangeError("no Arrow message");
    if (length === 0) return at + 8;
    const message = at + 8 + body.readUInt32LE(at + 8);
    const slots = message - body.readInt32LE(message);
    const slot = body.readUInt16LE(slots) > 10 ? body.readUInt16LE(slots + 10) : 0;
    at += 8 + length + (slot === 0 ? 0 : Number(body.readBigUInt64LE(message + slot)));
  }
}

/** Text for a scalar, and for the rest the shape that `convert` takes. */
function partsOf(value: unknown, given: DataType, type: ColumnType): unknown {
  if (!matches(given, type))
    throw new Refusal(`Arrow type ${given.typeId} does not match ${type.kind}`, "INTERNAL_ERROR");
  if (value === null || value === undefined) return null;
  const child = (of: DataType, at: number): DataType => ("children" in of && of.children[at]?.type) || of;
  switch (type.kind) {
    case "array":
      return Array.from(value as Iterable<unknown>, (item) => partsOf(item, child(given, 0), type.element));
    case "map":
      return Array.from(value as [unknown, unknown][], ([key, item]) => ({
        k: partsOf(key, child(child(given, 0), 0), type.key),
        v: partsOf(item, child(child(given, 0), 1), type.value),
      }));
    case "struct": {
      const members = "children" in given ? given.children : [];
      const member = (at: number): unknown => (value as Record<string, unknown>)[members[at]?.name ?? ""];
      return Object.fromEntries(
        type.fields.map((field, at) => [`f${at}`, partsOf(member(at), child(given, at), field.type)]),
      );
    }
    case "decimal":
      return decimalText(BigInt(value as bigint), type.scale);
    case "date":
      return new Date(Number(value)).toISOString().slice(0, 10);
    case "datetime":
      return given.typeId === Type.Timestamp ? wallClock(value as bigint, given.unit, Boolean(given.timezone)) : null;
    default:
      return value instanceof Uint8Array ? Buffer.from(value).toString() : Object.is(value, -0) ? "-0" : String(value);
  }
}

function matches(given: DataType, type: ColumnType): boolean {
  if (isInteger(type.kind) && type.kind !== "largeint")
    return given.typeId === Type.Int && given.bitWidth === BITS[type.kind];
  if (type.kind === "decimal") return given.typeId === Type.Decimal;
  if (type.kind === "float" || type.kind === "double") {
    return given.typeId === Type.Float && given.precision === (type.kind === "float" ? 1 : 2);
  }
  const wanted: Readonly<Record<string, number>> = {
    boolean: Type.Bool,
    date: Type.Date,
    datetime: Type.Timestamp,
    array: Type.List,
    map: Type.Map,
    struct: Type.Struct,
  };
  return type.kind in wanted
    ? given.typeId === wanted[type.kind]
    : given.typeId === Type.Utf8 || given.typeId === Type.Binary;
}

/** The digits are taken at the column's scale, whichever the field declares. */
function decimalText(digits: bigint, scale: number): string {
  const text = String(digits < 0n ? -digits : digits).padStart(scale + 1, "0");
  return `${digits < 0n ? "-" : ""}${text.slice(0, text.length - scale)}.${text.slice(text.length - scale)}`;
}

function wallClock(ticks: bigint, unit: number, hasZone: boolean): string {
  const micros = (ticks * 1_000_000n) / (PER_SECOND[unit] ?? 1n) + (hasZone ? FIXED_OFFSET_MICROS : 0n);
  const fraction = ((micros % 1_000_000n) + 1_000_000n) % 1_000_000n;
  return `${new Date(Number((micros - fraction) / 1000n)).toISOString().slice(0, 19)}.${String(fraction).padStart(6, "0")}`;
}
