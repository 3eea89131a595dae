import * as arrow from "@uwdata/flechette";
import { ByteReader } from "../byte-reader.js";
import { fieldsOf, listOf } from "../client/reply.js";
import { type ColumnType, MAX_DECIMAL_PRECISION } from "../table/column-type.js";
import type { Body } from "./body.js";

/** Between the lines that `arrowFormat` writes and Arrow IPC streams, one for each chunk of rows. */

type Fields = NonNullable<Body["fields"]>;

interface Codec {
  readonly type: arrow.DataType;
  /** The same layout, in a type that the library fills without losing digits. */
  readonly builtAs: arrow.DataType;
  parse(json: unknown): unknown;
  format(value: unknown): unknown;
}

/** Doris shows every zoned timestamp at this offset, whatever the zone and the load's headers say. */
const DORIS_ZONE = "+08:00";
const DORIS_ZONE_MICROS = 8n * 3600n * 1_000_000n;
const MESSAGE_PREFIX_BYTES = 8;
/** Where a message's vtable tells the place of `bodyLength`, its fourth field. */
const BODY_LENGTH_SLOT = 10;

export async function* toArrow(
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
  fields: Fields,
): AsyncGenerator<Buffer> {
  const columns = fields.map(({ name, type }) => ({ name, codec: codecOf(type) }));
  const schema = { version: arrow.Version.V5, fields: columns.map(({ name, codec }) => arrow.field(name, codec.type)) };
  for await (const chunk of chunks) {
    const lines = chunk.toString().split("\n").slice(0, -1);
    const rows = lines.map((line) => fieldsOf(JSON.parse(line)));
    const built = columns.map(({ name, codec }) =>
      arrow.columnFromArray(
        rows.map((row) => codec.parse(row[name])),
        codec.builtAs,
      ),
    );
    yield Buffer.from(arrow.tableToIPC(new arrow.Table(schema, built), { format: "stream" }) ?? []);
  }
}

export async function* fromArrow(chunks: AsyncIterable<Buffer>, fields: Fields): AsyncGenerator<Buffer> {
  const columns = fields.map(({ name, type }) => ({ name, codec: codecOf(type) }));
  const reader = new ByteReader(chunks);
  try {
    while (!(await reader.atEnd())) {
      const table = arrow.tableFromIPC(await takeStream(reader), {
        useBigInt: true,
        useBigIntTimestamp: true,
        useDecimalInt: true,
      });
      const lines = Array.from({ length: table.numRows }, (_, row) => {
        const members = columns.map(({ name, codec }, index) => [name, codec.format(table.getChildAt(index).at(row))]);
        return `${JSON.stringify(Object.fromEntries(members))}\n`;
      });
      yield Buffer.from(lines.join(""));
    }
  } finally {
    await reader.close();
  }
}

/** The messages up to the next end marker, in memory of their own so that they are aligned. */
async function takeStream(reader: ByteReader): Promise<Uint8Array> {
  const pieces: Buffer[] = [];
  for (;;) {
    const prefix = await reader.take(MESSAGE_PREFIX_BYTES);
    const metadata = await reader.take(prefix.readUInt32LE(4));
    if (metadata.length === 0) return new Uint8Array(Buffer.concat([...pieces, prefix]));
    const root = metadata.readUInt32LE();
    const vtable = root - metadata.readInt32LE(root);
    const place =
      metadata.readUInt16LE(vtable) > BODY_LENGTH_SLOT ? metadata.readUInt16LE(vtable + BODY_LENGTH_SLOT) : 0;
    pieces.push(prefix, metadata, await reader.take(place === 0 ? 0 : Number(metadata.readBigInt64LE(root + place))));
  }
}

function codecOf(type: ColumnType): Codec {
  const codec = nonNullCodec(type);
  return {
    ...codec,
    parse: (json) => (json === null ? null : codec.parse(json)),
    format: (value) => (value === null ? null : codec.format(value)),
  };
}

function scalar(type: arrow.DataType, parse: (text: string) => unknown, format: Codec["format"] = String): Codec {
  return { type, builtAs: type, parse: (json) => parse(String(json)), format };
}

function nonNullCodec(type: ColumnType): Codec {
  switch (type.kind) {
    case "boolean":
      return scalar(arrow.bool(), (text) => text === "true");
    case "tinyint":
      return scalar(arrow.int8(), Number);
    case "smallint":
      return scalar(arrow.int16(), Number);
    case "int":
      return scalar(arrow.int32(), Number);
    case "bigint":
      return scalar(arrow.int64(), BigInt);
    case "float":
      return scalar(arrow.float32(), Number);
    case "double":
      return scalar(arrow.float64(), Number);
    case "decimal":
      return decimalCodec(type.precision, type.scale);
    case "date":
      return scalar(arrow.dateDay(), Date.parse, (ms) => new Date(Number(ms)).toISOString().slice(0, 10));
    case "datetime":
      return {
        ...scalar(arrow.timestamp(arrow.TimeUnit.MICROSECOND, DORIS_ZONE), toMicros, fromMicros),
        builtAs: arrow.int64(),
      };
    case "array":
      return listCodec(codecOf(type.element));
    case "map":
      return mapCodec(codecOf(type.key), codecOf(type.value));
    case "struct":
      return structCodec(
        type.fields.map((field, index) => ({ name: field.name, held: `f${index}`, codec: codecOf(field.type) })),
      );
    default:
      return scalar(arrow.utf8(), String);
  }
}

function decimalCodec(precision: number, scale: number): Codec {
  const parse = (text: string): bigint => {
    const [whole = "", fraction = ""] = text.split(".");
    return BigInt(`${whole.replace(/^[+-]?$/, "$&0")}${fraction.padEnd(scale, "0").slice(0, scale)}`);
  };
  const format = (value: unknown): string => {
    const [, sign, digits = ""] = /(-?)(\d+)/.exec(String(value)) ?? [];
    const padded = digits.padStart(scale + 1, "0");
    return scale === 0 ? String(value) : `${sign}${padded.slice(0, -scale)}.${padded.slice(-scale)}`;
  };
  return scalar(arrow.decimal(precision, scale, precision > MAX_DECIMAL_PRECISION ? 256 : 128), parse, format);
}

function toMicros(wallClock: string): bigint {
  const [seconds = "", fraction = ""] = wallClock.split(".");
  return (
    BigInt(Date.parse(`${seconds.replace(" ", "T")}Z`)) * 1000n + BigInt(fraction.padEnd(6, "0")) - DORIS_ZONE_MICROS
  );
}

function fromMicros(value: unknown): string {
  const micros = BigInt(String(value)) + DORIS_ZONE_MICROS;
  const fraction = ((micros % 1_000_000n) + 1_000_000n) % 1_000_000n;
  const seconds = new Date(Number((micros - fraction) / 1000n)).toISOString().slice(0, 19).replace("T", " ");
  return `${seconds}.${String(fraction).padStart(6, "0")}`;
}

function listCodec(element: Codec): Codec {
  return {
    type: arrow.list(arrow.field("item", element.type)),
    builtAs: arrow.list(element.builtAs),
    parse: (json) => listOf(json).map(element.parse),
    format: (value) => Array.from(value as ArrayLike<unknown>, element.format),
  };
}

function mapCodec(key: Codec, value: Codec): Codec {
  return {
    type: arrow.map(arrow.field("key", key.type, false), arrow.field("value", value.type)),
    builtAs: arrow.map(key.builtAs, value.builtAs),
    parse: (json) => listOf(json).map((entry) => [key.parse(fieldsOf(entry).k), value.parse(fieldsOf(entry).v)]),
    format: (entries) =>
      listOf(entries).map((entry) => ({ k: key.format(listOf(entry)[0]), v: value.format(listOf(entry)[1]) })),
  };
}

function structCodec(fields: readonly { name: string; held: string; codec: Codec }[]): Codec {
  return {
    type: arrow.struct(fields.map(({ name, codec }) => arrow.field(name, codec.type))),
    builtAs: arrow.struct(fields.map(({ held, codec }) => arrow.field(held, codec.builtAs))),
    parse: (json) => Object.fromEntries(fields.map(({ held, codec }) => [held, codec.parse(fieldsOf(json)[held])])),
    format: (value) =>
      Object.fromEntries(fields.map(({ name, held, codec }) => [held, codec.format(fieldsOf(value)[name])])),
  };
}
