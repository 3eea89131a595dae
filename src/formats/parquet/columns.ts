import { type DuckDBType, DuckDBTypeId } from "@duckdb/node-api";
import { quoteName, quoteText } from "../../sql/quote.js";
import { fromWallClock } from "../../sql/time-zone.js";
import { type DataType, duckdbType, isIntegral, type SimpleKind } from "../../sql/types.js";

/** A column of a Parquet file, or a part of one. Each function takes SQL for the value as DuckDB reads it. */
export interface Stored {
  readonly type: DataType;
  /** The value in `duckdbType(type)`. */
  value(sql: string): string;
  /** The value as it is to be written in JSON, for a column of the wanted type. */
  json(sql: string, wanted: DataType | undefined): string;
}

const KINDS: Partial<Record<DuckDBTypeId, SimpleKind>> = {
  [DuckDBTypeId.BOOLEAN]: "boolean",
  [DuckDBTypeId.TINYINT]: "tinyint",
  [DuckDBTypeId.SMALLINT]: "smallint",
  [DuckDBTypeId.UTINYINT]: "smallint",
  [DuckDBTypeId.INTEGER]: "int",
  [DuckDBTypeId.USMALLINT]: "int",
  [DuckDBTypeId.BIGINT]: "bigint",
  [DuckDBTypeId.UINTEGER]: "bigint",
  [DuckDBTypeId.FLOAT]: "float",
  [DuckDBTypeId.DOUBLE]: "double",
  [DuckDBTypeId.BLOB]: "binary",
  [DuckDBTypeId.DATE]: "date",
  [DuckDBTypeId.TIMESTAMP_TZ]: "timestamp",
  [DuckDBTypeId.TIMESTAMP]: "timestamp_ntz",
  [DuckDBTypeId.TIMESTAMP_S]: "timestamp_ntz",
  [DuckDBTypeId.TIMESTAMP_MS]: "timestamp_ntz",
  [DuckDBTypeId.TIMESTAMP_NS]: "timestamp_ntz",
};

/** `int96` marks Spark's and Hive's old timestamps: instants, which DuckDB reads as if they had no zone. */
export function storedAs(read: DuckDBType, int96: boolean): Stored {
  switch (read.typeId) {
    case DuckDBTypeId.LIST: {
      const element = storedAs(read.valueType, int96);
      const each = (sql: string, item: string): string => `list_transform(${sql}, lambda item: ${item})`;
      return {
        type: { kind: "array", element: element.type },
        value: (sql) => each(sql, element.value("item")),
        json: (sql, wanted) => each(sql, element.json("item", wanted?.kind === "array" ? wanted.element : undefined)),
      };
    }
    case DuckDBTypeId.MAP: {
      const [keys, values] = [storedAs(read.keyType, int96), storedAs(read.valueType, int96)];
      const [key, value] = ["struct_extract(item, 'key')", "struct_extract(item, 'value')"];
      const each = (sql: string, newKey: string, newValue: string): string =>
        `map_from_entries(list_transform(map_entries(${sql}), lambda item: {key: ${newKey}, value: ${newValue}}))`;
      return {
        type: { kind: "map", key: keys.type, value: values.type },
        value: (sql) => each(sql, keys.value(key), values.value(value)),
        json(sql, wanted) {
          const map = wanted?.kind === "map" ? wanted : undefined;
          return each(sql, keys.json(key, map?.key), values.json(value, map?.value));
        },
      };
    }
    case DuckDBTypeId.STRUCT:
      return storedStruct(read.entryTypes.map((type, at) => [read.entryNames[at] ?? "", storedAs(type, int96)]));
    case DuckDBTypeId.DECIMAL:
      return storedScalar(read, { kind: "decimal", precision: read.width, scale: read.scale });
    case DuckDBTypeId.UBIGINT:
      return storedScalar(read, { kind: "decimal", precision: 20, scale: 0 });
    default: {
      const kind = KINDS[read.typeId] ?? "string";
      return storedScalar(read, { kind: int96 && kind === "timestamp_ntz" ? "timestamp" : kind });
    }
  }
}

function storedStruct(fields: readonly (readonly [string, Stored])[]): Stored {
  const pack = (sql: string, convert: (name: string, field: Stored, sql: string) => string): string => {
    const values = fields.map(
      ([name, field]) => `${quoteName(name)} := ${convert(name, field, `struct_extract(${sql}, ${quoteText(name)})`)}`,
    );
    return `CASE WHEN ${sql} IS NOT NULL THEN struct_pack(${values.join(", ")}) END`;
  };
  return {
    type: { kind: "struct", fields: fields.map(([name, { type }]) => ({ name, type })) },
    value: (sql) => pack(sql, (_, field, inner) => field.value(inner)),
    json(sql, wanted) {
      const wantedFields = wanted?.kind === "struct" ? wanted.fields : [];
      return pack(sql, (name, field, inner) =>
        field.json(inner, wantedFields.find((each) => each.name.toLowerCase() === name.toLowerCase())?.type),
      );
    },
  };
}

function storedScalar(read: DuckDBType, type: DataType): Stored {
  const isZoned = read.typeId === DuckDBTypeId.TIMESTAMP_TZ;
  const value = (sql: string): string =>
    isZoned ? `make_timestamp(epoch_us(${sql}))` : `CAST(${sql} AS ${duckdbType(type)})`;
  return {
    type,
    value,
    json(sql, wanted) {
      if (type.kind === "binary") return wanted?.kind === "string" ? `decode(${sql})` : `to_base64(${sql})`;
      if (type.kind === "string" && wanted?.kind === "binary") return `to_base64(encode(${value(sql)}))`;
      if (type.kind === "timestamp") return `CAST(${value(sql)} AS VARCHAR) || 'Z'`;
      const isFloatAsWritten = type.kind === "float" && wanted?.kind !== "double";
      return type.kind === "decimal" || isFloatAsWritten ? `CAST(${sql} AS VARCHAR)` : value(sql);
    },
  };
}

/** SQL for the value in the wanted type, where DuckDB's cast either keeps it exactly or fails. */
export function exactly(stored: Stored, sql: string, wanted: DataType, timeZone: string): string | undefined {
  const { type } = stored;
  const value = stored.value(sql);
  if (JSON.stringify(type) === JSON.stringify(wanted)) return value;
  if (type.kind === "timestamp_ntz" && wanted.kind === "timestamp") return fromWallClock(value, timeZone);
  if (type.kind === "binary" && wanted.kind === "string") return `decode(${sql})`;
  const scale = (each: DataType): number => (each.kind === "decimal" ? each.scale : isIntegral(each) ? 0 : Number.NaN);
  const isExact =
    scale(type) <= scale(wanted) ||
    (wanted.kind === "double" && (type.kind === "float" || isIntegral(type))) ||
    (wanted.kind === "string" && (isIntegral(type) || type.kind === "decimal"));
  return isExact ? `CAST(${value} AS ${duckdbType(wanted)})` : undefined;
}
