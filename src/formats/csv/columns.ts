import type { Field } from "../../sql/types.js";
import type { ByteText } from "../byte-text.js";
import { JsonFault, parseWhole } from "../json/parser.js";
import { shapeOf } from "../json/shapes.js";
import { fromJson } from "../spool/extras.js";
import { Misfit } from "../values/codec.js";
import type { Reading } from "../values/reading.js";

/** How the cells of one column get into DuckDB. */
export interface CsvColumn {
  /** Any text is plain. */
  readonly isText: boolean;
  pattern(): string | undefined;
  /** Undefined for NULL, and for a fault, which goes to the `Reading`. */
  spool(cell: ByteText): ByteText | undefined;
  carrier(): string;
  convert(sql: string): string;
}

export function csvColumn(field: Field, reading: Reading): CsvColumn {
  const { name, type } = field;
  if (type.kind === "array" || type.kind === "map" || type.kind === "struct") return jsonColumn(field, reading);
  const { habits } = reading;
  const codec = reading.settings.codec(type, name);
  return {
    isText: type.kind === "string" || type.kind === "binary",
    pattern: () => codec.textPattern(habits),
    spool(cell) {
      const text = codec.fromText(cell, habits);
      if (!(text instanceof Misfit)) return text;
      reading.refuse(name, text);
      return undefined;
    },
    carrier: () => codec.carrier(habits),
    convert: (sql) => codec.convert(sql, habits),
  };
}

export function takesFractions(field: Field | undefined): boolean {
  return field !== undefined && ["decimal", "float", "double"].includes(field.type.kind);
}

/** The cells of an array, a map or a struct hold JSON. */
function jsonColumn({ name, type }: Field, reading: Reading): CsvColumn {
  const shape = shapeOf(type, name, reading);
  return {
    isText: false,
    pattern: () => undefined,
    spool(cell) {
      const value = parseWhole(cell, { allowSingleQuotes: true, allowNonNumericNumbers: true });
      if (!(value instanceof JsonFault)) return shape.spool(value);
      reading.refuse(name, new Misfit("is not valid JSON"));
      return undefined;
    },
    carrier: () => "VARCHAR",
    convert: (sql) => shape.convert(fromJson(sql, shape.carrier())),
  };
}
