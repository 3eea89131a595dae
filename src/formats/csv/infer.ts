import type { DataType, Schema } from "../../sql/types.js";
import type { ByteText } from "../byte-text.js";
import { numberType, STRING, settled, UNKNOWN, widen } from "../infer.js";
import type { CsvOptions } from "../options.js";
import { Misfit } from "../values/codec.js";
import type { ReadingSettings } from "../values/reading.js";
import { dialectOf, findHead, readRows } from "./layout.js";

const CANDIDATES: readonly DataType[] = [{ kind: "double" }, { kind: "date" }, { kind: "timestamp" }];

/** As in Spark, every column is a STRING unless `inferSchema` is set. */
export function inferCsvSchema(
  heads: readonly { text: ByteText; final: boolean }[],
  options: CsvOptions,
  codec: ReadingSettings["codec"],
): Schema {
  const typeOf = (cell: ByteText | undefined): DataType => {
    if (!options.inferSchema || !cell || cell === options.nullValue) return UNKNOWN;
    // A leading zero marks a code, which a number would lose.
    if (/^\s*[+-]?0\d+\s*$/.test(cell)) return STRING;
    if (/^\s*[+-]?\d+\s*$/.test(cell)) return numberType(cell.trim());
    if (/^(?:true|false)$/i.test(cell)) return { kind: "boolean" };
    const fits = (type: DataType): boolean =>
      !(codec(type, type.kind).fromText(cell, new Set()) instanceof Misfit) &&
      !(type.kind === "date" && cell.includes(":"));
    return CANDIDATES.find(fits) ?? STRING;
  };

  let table: DataType = { kind: "struct", fields: [] };
  for (const { text, final } of heads) {
    const head = findHead(text, final, { options });
    if (head === undefined) continue;
    const rows = readRows(
      text,
      head.length,
      final,
      dialectOf(head.layout, options),
      options.inferSchema ? Infinity : 1,
    );
    const names = distinct(head.layout.header ?? rows[0]?.cells.map(() => "") ?? []);
    const whole = rows.filter((row) => row.fault === undefined && row.cells.length === names.length);
    const columnType = (at: number): DataType =>
      whole.reduce((type, row) => (type === STRING ? type : widen(type, typeOf(row.cells[at]))), UNKNOWN);
    table = widen(table, { kind: "struct", fields: names.map((name, at) => ({ name, type: columnType(at) })) });
  }
  const record = settled(table);
  return record.kind === "struct" ? record.fields : [];
}

/** Names for a header's empty and repeated fields, as Spark makes them. */
export function distinct(header: readonly string[]): string[] {
  const counts = new Map<string, number>();
  for (const name of header) counts.set(name.toLowerCase(), (counts.get(name.toLowerCase()) ?? 0) + 1);
  return header.map((name, at) =>
    name === "" ? `_c${at}` : counts.get(name.toLowerCase()) === 1 ? name : `${name}${at}`,
  );
}
