import {
  type DuckDBBlobValue,
  type DuckDBDateValue,
  type DuckDBDecimalValue,
  type DuckDBListValue,
  type DuckDBMapValue,
  type DuckDBStructValue,
  type DuckDBTimestampValue,
  type DuckDBType,
  type DuckDBValue,
  DuckDBTypeId as Id,
} from "@duckdb/node-api";
import * as arrow from "@uwdata/flechette";
import type { Settings } from "../settings.js";
import type { ColumnType } from "../storage/types.js";

/** How the imitated release puts times into Arrow. */
export interface Era {
  readonly dateAsText: boolean;
  /** `mislabelled` declares microseconds whatever the unit, and names no zone. */
  readonly datetime: "text" | "mislabelled" | "zoned" | "zoneless";
}

export interface ResultColumn {
  readonly name: string;
  readonly type: DuckDBType;
  /** Where it is a table's column, selected as it is. */
  readonly declared: ColumnType | undefined;
}

interface Form {
  readonly type: arrow.DataType;
  /** The same layout, in a type whose builder takes the values as they are stored. */
  readonly raw: arrow.DataType;
  readonly of: (value: DuckDBValue) => unknown;
}

const ZONE = "+08:00";
const ZONE_MICROS = 8n * 3_600_000_000n;
const UNCHANGED: Partial<Record<Id, () => arrow.DataType>> = {
  [Id.BOOLEAN]: arrow.bool,
  [Id.TINYINT]: arrow.int8,
  [Id.SMALLINT]: arrow.int16,
  [Id.INTEGER]: arrow.int32,
  [Id.BIGINT]: arrow.int64,
  [Id.FLOAT]: arrow.float32,
  [Id.DOUBLE]: arrow.float64,
};

export function eraOf(settings: Settings, protocol: "thrift" | "flight"): Era {
  if (!settings.doris) return { dateAsText: protocol === "thrift", datetime: protocol === "thrift" ? "text" : "zoned" };
  if (!settings.since("2.1")) return { dateAsText: true, datetime: "text" };
  if (settings.since("4.1")) return { dateAsText: false, datetime: "zoneless" };
  return { dateAsText: false, datetime: protocol === "thrift" && !settings.since("3.0") ? "mislabelled" : "zoned" };
}

/** Makes complete IPC streams of one batch each, or of none. */
export function streamEncoder(
  columns: readonly ResultColumn[],
  era: Era,
): (values?: readonly DuckDBValue[][]) => Uint8Array {
  const forms = columns.map(({ type, declared }) => formOf(type, declared, era));
  const fields = forms.map((form, index) => arrow.field(columns[index]?.name ?? "", form.type));
  return (values) => {
    const built = forms.map(({ raw, of }, index) =>
      values ? arrow.columnFromArray(values[index]?.map(of) ?? [], raw) : new arrow.Column([], raw),
    );
    return (
      arrow.tableToIPC(new arrow.Table({ version: arrow.Version.V5, fields }, built), { format: "stream" }) ??
      new Uint8Array()
    );
  };
}

function form(type: arrow.DataType, of: Form["of"], raw = type): Form {
  return { type, raw, of: (value) => (value === null ? null : of(value)) };
}

function formOf(type: DuckDBType, declared: ColumnType | undefined, era: Era): Form {
  if (declared?.kind === "ipv4")
    return form(arrow.int32(), (text) => Buffer.from(String(text).split(".").map(Number)).readInt32BE());
  if (declared?.kind === "bitmap" || declared?.kind === "hll")
    return form(arrow.binary(), (set) => Buffer.from(String(set)));
  const unchanged = UNCHANGED[type.typeId];
  if (unchanged !== undefined) return form(unchanged(), (value) => value);
  switch (type.typeId) {
    case Id.DECIMAL:
      return form(arrow.decimal(type.width, type.scale, 128), (value) => (value as DuckDBDecimalValue).value);
    case Id.BLOB:
      return form(arrow.binary(), (value) => (value as DuckDBBlobValue).bytes);
    case Id.DATE:
      return era.dateAsText
        ? form(arrow.utf8(), String)
        : form(arrow.dateDay(), (value) => (value as DuckDBDateValue).days, arrow.int32());
    case Id.TIMESTAMP:
      return datetimeForm(declared?.kind === "datetime" ? declared.scale : 6, era);
    case Id.LIST: {
      const item = formOf(type.valueType, declared?.kind === "array" ? declared.element : undefined, era);
      return form(
        arrow.list(arrow.field("item", item.type)),
        (list) => (list as DuckDBListValue).items.map(item.of),
        arrow.list(item.raw),
      );
    }
    case Id.MAP: {
      const pair = declared?.kind === "map" ? declared : undefined;
      const key = formOf(type.keyType, pair?.key, era);
      const value = formOf(type.valueType, pair?.value, era);
      const entries: Form["of"] = (map) =>
        (map as DuckDBMapValue).entries.map((entry) => [key.of(entry.key), value.of(entry.value)]);
      return form(
        arrow.map(arrow.field("key", key.type, false), arrow.field("value", value.type)),
        entries,
        arrow.map(key.raw, value.raw),
      );
    }
    case Id.STRUCT: {
      const known = declared?.kind === "struct" ? declared.fields : [];
      const members = type.entryNames.map((name, at) => ({
        name,
        ...formOf(type.typeForEntry(name), known[at]?.type, era),
      }));
      const of: Form["of"] = (struct) =>
        Object.fromEntries(
          members.map(({ name, of }) => [name, of((struct as DuckDBStructValue).entries[name] ?? null)]),
        );
      const layout = (which: "type" | "raw"): arrow.DataType =>
        arrow.struct(members.map((each) => arrow.field(each.name, each[which])));
      return form(layout("type"), of, layout("raw"));
    }
    default:
      return form(arrow.utf8(), String);
  }
}

function datetimeForm(scale: number, { datetime }: Era): Form {
  if (datetime === "text") return form(arrow.utf8(), String);
  const { SECOND, MILLISECOND, MICROSECOND } = arrow.TimeUnit;
  const [unit, micros] = scale === 0 ? [SECOND, 1_000_000n] : scale <= 3 ? [MILLISECOND, 1000n] : [MICROSECOND, 1n];
  const shift = datetime === "zoneless" ? 0n : ZONE_MICROS;
  const type = arrow.timestamp(datetime === "mislabelled" ? MICROSECOND : unit, datetime === "zoned" ? ZONE : null);
  return form(type, (value) => ((value as DuckDBTimestampValue).micros - shift) / micros, arrow.int64());
}
