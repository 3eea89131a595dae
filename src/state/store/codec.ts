import { type DuckDBType, DuckDBTypeId } from "@duckdb/node-api";
import type { Connection } from "../../sql/database.js";
import { quoteName, quoteText } from "../../sql/quote.js";

/** How values of one DuckDB type are kept as JSON, without loss. */
export interface Codec {
  /** The type as a table can hold it: the fields of an unnamed struct get names. */
  readonly type: string;
  /** The type of what `encode` gives, made of JSON's own kinds of value. */
  readonly encodedType: string;
  /** With `asKey`, values that SQL takes for equal get the same JSON. */
  encode(sql: string, asKey: boolean): string;
  decode(sql: string): string;
}

/** For the columns of a SELECT, by name. */
export async function codecsOf(sql: string, connection: Connection): Promise<Map<string, Codec>> {
  const result = await connection.native.run(`SELECT * FROM (${sql}) LIMIT 0`);
  return new Map(result.columnNames().map((name, index) => [name, codecOf(result.columnType(index))]));
}

function codecOf(type: DuckDBType, depth = 0): Codec {
  const name = type.toString();
  const via = (encodedType: string, encode: Codec["encode"], decode: Codec["decode"]): Codec => {
    return { type: name, encodedType, encode, decode };
  };
  const castBack = (sql: string): string => `CAST(${sql} AS ${name})`;
  switch (type.typeId) {
    case DuckDBTypeId.BOOLEAN:
    case DuckDBTypeId.TINYINT:
    case DuckDBTypeId.SMALLINT:
    case DuckDBTypeId.INTEGER:
    case DuckDBTypeId.BIGINT:
    case DuckDBTypeId.VARCHAR:
      return via(name, unchanged, unchanged);
    case DuckDBTypeId.FLOAT:
    case DuckDBTypeId.DOUBLE:
      return via("VARCHAR", (sql, asKey) => asText(asKey ? normalFloat(sql) : sql), castBack);
    case DuckDBTypeId.TIMESTAMP:
      return via("BIGINT", calling("epoch_us"), calling("make_timestamp"));
    case DuckDBTypeId.BLOB:
      return via("VARCHAR", calling("to_base64"), calling("from_base64"));
    case DuckDBTypeId.INTERVAL:
      return via("BIGINT[]", encodeInterval, decodeInterval);
    case DuckDBTypeId.LIST:
      return listCodec(codecOf(type.valueType, depth + 1), depth);
    case DuckDBTypeId.MAP:
      return mapCodec(codecOf(type.keyType, depth + 1), codecOf(type.valueType, depth + 1), depth);
    case DuckDBTypeId.STRUCT:
      return structCodec(type.entryTypes.map((each, at) => [type.entryNames[at] || `f${at}`, codecOf(each, depth)]));
    default:
      return via("VARCHAR", asText, castBack);
  }
}

/** One zero and one NaN, whatever their signs. */
export function normalFloat(sql: string): string {
  return `CASE WHEN ${sql} = 0 OR isnan(${sql}) THEN abs(${sql}) ELSE ${sql} END`;
}

function unchanged(sql: string): string {
  return sql;
}

function asText(sql: string): string {
  return `CAST(${sql} AS VARCHAR)`;
}

function calling(name: string): (sql: string) => string {
  return (sql) => `${name}(${sql})`;
}

function encodeInterval(sql: string): string {
  const micros = `hour(${sql}) * 3600000000 + minute(${sql}) * 60000000 + microsecond(${sql})`;
  return `[year(${sql}) * 12 + month(${sql}), day(${sql}), ${micros}]`;
}

function decodeInterval(sql: string): string {
  return `(to_months(CAST(${sql}[1] AS INTEGER)) + to_days(CAST(${sql}[2] AS INTEGER)) + to_microseconds(${sql}[3]))`;
}

function listCodec(element: Codec, depth: number): Codec {
  const item = `__item${depth}`;
  const each = (sql: string, body: string): string =>
    body === item ? sql : `list_transform(${sql}, lambda ${item}: ${body})`;
  return {
    type: `${element.type}[]`,
    encodedType: `${element.encodedType}[]`,
    encode: (sql, asKey) => each(sql, element.encode(item, asKey)),
    decode: (sql) => each(sql, element.decode(item)),
  };
}

function mapCodec(key: Codec, value: Codec, depth: number): Codec {
  const entry = structCodec(Object.entries({ key, value }));
  const entries = listCodec(entry, depth);
  return {
    type: `MAP(${key.type}, ${value.type})`,
    encodedType: entries.encodedType,
    encode: (sql, asKey) => entries.encode(`map_entries(${sql})`, asKey),
    decode: (sql) => `map_from_entries(${entries.decode(sql)})`,
  };
}

/** Fields are stored by position, so that their names take no room. */
function structCodec(fields: readonly (readonly [name: string, codec: Codec])[]): Codec {
  const list = (item: (name: string, codec: Codec, place: string) => string): string =>
    fields.map(([name, codec], place) => item(name, codec, String(place))).join(", ");
  const pack = (sql: string, items: string): string => `CASE WHEN ${sql} IS NOT NULL THEN struct_pack(${items}) END`;
  const field = (sql: string, name: string): string => `struct_extract(${sql}, ${quoteText(name)})`;
  return {
    type: `STRUCT(${list((name, { type }) => `${quoteName(name)} ${type}`)})`,
    encodedType: `STRUCT(${list((_, { encodedType }, place) => `"${place}" ${encodedType}`)})`,
    encode(sql, asKey) {
      const items = list((name, codec, place) => `"${place}" := ${codec.encode(field(sql, name), asKey)}`);
      return pack(sql, items);
    },
    decode(sql) {
      const items = list((name, codec, place) => `${quoteName(name)} := ${codec.decode(field(sql, place))}`);
      return pack(sql, items);
    },
  };
}
