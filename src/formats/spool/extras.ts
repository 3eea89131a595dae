import { quoteText } from "../../sql/quote.js";
import { duckdbType, type Schema } from "../../sql/types.js";
import { type ByteText, bufferOf, toByteText } from "../byte-text.js";
import type { Constants, ExtraValue } from "../format.js";
import { type Shape, shapeOf } from "../json/shapes.js";
import type { Codec } from "../values/codec.js";
import { Reading, type ReadingSettings } from "../values/reading.js";
import { STRING_CODEC } from "../values/scalars.js";

type Values = { readonly [column: string]: ExtraValue | undefined };

const codec: ReadingSettings["codec"] = (type): Codec => {
  if (type.kind === "binary") return { ...STRING_CODEC, convert: (sql) => `from_base64(${sql})` };
  if (!type.kind.startsWith("timestamp")) return { ...STRING_CODEC, carrier: () => duckdbType(type) };
  return { ...STRING_CODEC, carrier: () => "BIGINT", convert: (sql) => `epoch_ms(${sql})` };
};

/** The columns that a source fills, on their way through JSON into DuckDB. */
export class Extras {
  private readonly shapes: readonly Shape[];
  private readonly keys: readonly { name: string; key: string }[];
  private readonly constants: Constants[] = [];
  private readonly parts = new Map<string, number>();

  constructor(
    readonly fields: Schema,
    notes: ReadingSettings["notes"],
  ) {
    const reading = new Reading({ codec, caseSensitive: true, notes });
    this.shapes = fields.map((field) => shapeOf(field.type, field.name, reading));
    this.keys = fields.map(({ name }, at) => ({ name, key: `"x${at}":` }));
  }

  /** The type of what `encode` makes. */
  get type(): string {
    return `STRUCT(${this.shapes.map((shape, at) => `x${at} ${shape.carrier()}`).join(", ") || "x0 INTEGER"})`;
  }

  encode(values: Values): ByteText {
    let json = "";
    for (const { name, key } of this.keys) {
      const value = values[name];
      if (value !== undefined && value !== null) json += (json === "" ? "" : ",") + key + toJson(value);
    }
    return toByteText(`{${json}}`);
  }

  /** Adds the value of the last field to what `encode` made. */
  withLast(encoded: ByteText | undefined, text: string): ByteText {
    const rest = encoded === undefined || encoded === "{}" ? "}" : `,${encoded.slice(1)}`;
    return `{${this.keys.at(-1)?.key}${toByteText(toJson(text))}${rest}`;
  }

  /** The number of these constants, from 0. Files that differ only in columns that nobody reads share one. */
  part(constants: Constants = {}): number {
    const key = this.encode(constants);
    const part = this.parts.get(key) ?? this.constants.push(constants) - 1;
    this.parts.set(key, part);
    return part;
  }

  /** SQL for each field, given SQL for the row's part, and for its encoded values if any row has some. */
  values(part: string, extra: string | undefined): string[] {
    return this.shapes.map((shape, at) => {
      const name = this.fields[at]?.name ?? "";
      const list = fromJson(
        quoteText(toJson(this.constants.map((each) => each[name] ?? null))),
        `${shape.carrier()}[]`,
      );
      const constant = `${list}[${this.constants.length > 1 ? `coalesce(${part}, 0) + 1` : 1}]`;
      const own = `struct_extract(${extra}, 'x${at}')`;
      if (extra === undefined) return shape.convert(constant);
      const hasConstants = this.constants.some((each) => name in each);
      return shape.convert(hasConstants ? `coalesce(${own}, ${constant})` : own);
    });
  }
}

export function fromJson(sql: string, type: string): string {
  return `from_json(${sql}, ${quoteText(JSON.stringify(type))})`;
}

function toJson(value: ExtraValue | undefined): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (value === null || value === undefined) return "null";
  if (typeof value !== "object") return String(value);
  if (value instanceof Uint8Array) return `"${bufferOf(value).toString("base64")}"`;
  if (Array.isArray(value)) return `[${value.map(toJson).join(",")}]`;
  return `{${Object.entries(value)
    .map(([key, item]) => `${JSON.stringify(key)}:${toJson(item)}`)
    .join(",")}}`;
}
