import { type DataType as ArrowType, TimeUnit, Type } from "@uwdata/flechette";
import { MillraceError } from "../../common/errors.js";
import { formatType } from "../../sql/ddl.js";
import { cast } from "../../sql/dialect/cast.js";
import { sameType } from "../../sql/dialect/coercion.js";
import { once } from "../../sql/once.js";
import { quoteName, quoteText } from "../../sql/quote.js";
import { findTimeZone, fromWallClock, toWallClock } from "../../sql/time-zone.js";
import { duckdbType } from "../../sql/types.js";
import { type ColumnType, sparkTypeOf } from "../table/column-type.js";
import { isColumnType, type ReadColumn } from "./columns.js";
import type { ReadOptions } from "./options.js";

export interface Clocks {
  /** The zone whose clocks a DATETIME shows. */
  readonly table: string;
  readonly session: string;
  readonly zoneless: ReadOptions["read.zoneless-datetime"];
}

/** A timestamp in microseconds with no zone. Doris 2.1 and Doris 4.1 both send that, and mean different things. */
export class AmbiguousDatetime extends MillraceError {}

const DORIS_2_1_ZONE = "+08:00";
const NUMBERS: readonly number[] = [Type.Int, Type.Decimal];
const TEXTS: readonly number[] = [Type.Utf8, Type.LargeUtf8];
const BYTES: readonly number[] = [Type.Binary, Type.LargeBinary];
const LISTS: readonly number[] = [Type.List, Type.LargeList];

/** DuckDB SQL for the value of a column that is never asked for. */
export function constantValue(column: ReadColumn, clocks: Clocks): string {
  return asDeclared(column.stored.kind === "null" ? "CAST(NULL AS INTEGER)" : "'Read unsupported'", column, clocks);
}

/** DuckDB SQL that takes a column from its form in a spool file to its Spark type. */
export function spooledValue(sql: string, sent: ArrowType, column: ReadColumn, clocks: Clocks): string {
  const { stored } = column;
  const converter = new Converter(column.name, clocks);
  if (isColumnType(stored)) return asDeclared(converter.value(sql, sent, stored), column, clocks);
  return asDeclared(converter.text(sql, sent, stored.kind), column, clocks);
}

/** A type that the user declared must hold each value. Where Spark's cast would give NULL, the read fails. */
function asDeclared(sql: string, { name, natural, type }: ReadColumn, { session }: Clocks): string {
  if (sameType(natural, type)) return sql;
  const message = quoteText(`The column ${name} holds a value that is no ${formatType(type)}.`);
  return once(sql, (value) => {
    const converted = cast({ sql: value, type: natural }, type, session, true).sql;
    return `CASE WHEN ${value} IS NOT NULL THEN coalesce(${converted}, error(${message})) END`;
  });
}

class Converter {
  private lambdas = 0;

  constructor(
    private readonly column: string,
    private readonly clocks: Clocks,
  ) {}

  value(sql: string, sent: ArrowType, type: ColumnType): string {
    const plain = `CAST(${sql} AS ${duckdbType(sparkTypeOf(type))})`;
    const isOneOf = (...ids: readonly number[]): boolean => ids.includes(sent.typeId);
    if (isOneOf(Type.Null)) return `CAST(NULL AS ${duckdbType(sparkTypeOf(type))})`;
    switch (type.kind) {
      case "boolean":
        return this.provided(isOneOf(Type.Bool, Type.Int), plain);
      case "float":
      case "double":
        return this.provided(sent.typeId === Type.Float && (type.kind === "double" || sent.precision < 2), plain);
      case "decimal":
        // The old DECIMALV2 always travels as (27, 9).
        return this.provided(
          sent.typeId === Type.Decimal && (sent.scale <= type.scale || sent.precision === 27),
          plain,
        );
      case "largeint":
        return this.provided(isOneOf(...TEXTS, ...NUMBERS, Type.FixedSizeBinary), plain);
      case "text":
      case "json":
        return isOneOf(...BYTES) ? `decode(${sql})` : this.provided(isOneOf(...TEXTS), plain);
      case "binary":
        return isOneOf(...TEXTS) ? `encode(${sql})` : this.provided(isOneOf(...BYTES), plain);
      case "date":
        return this.provided(isOneOf(...TEXTS, Type.Date), plain);
      case "datetime":
        return fromWallClock(this.wallClock(sql, sent, type.scale), this.clocks.table);
      case "instant":
        return this.provided(sent.typeId === Type.Timestamp && Boolean(sent.timezone), timestampOf(sql, unitOf(sent)));
      case "array":
        return this.each(sql, this.provided(isOneOf(...LISTS), sent), (item, inner) =>
          this.value(item, inner, type.element),
        );
      case "map":
        return this.entries(sql, sent, (part, inner, index) =>
          this.value(part, inner, index === 0 ? type.key : type.value),
        );
      case "struct":
        this.provided(isOneOf(Type.Struct) && membersOf(sent).length === type.fields.length, sent);
        return packed(
          sql,
          type.fields.map(({ name, type: member }, index) => [
            name,
            this.value(`${sql}.f${index}`, memberOf(sent, index), member),
          ]),
        );
      default:
        return this.provided(isOneOf(Type.Int), plain);
    }
  }

  text(sql: string, sent: ArrowType, kind: string): string {
    if (kind === "nested" && !TEXTS.includes(sent.typeId))
      return `CAST(to_json(${this.untyped(sql, sent)}) AS VARCHAR)`;
    if (kind === "ipv4" && sent.typeId === Type.Int)
      return [24, 16, 8, 0].map((shift) => `((${sql} >> ${shift}) & 255)`).join(" || '.' || ");
    this.provided(TEXTS.includes(sent.typeId), sent);
    if (kind !== "ipv6") return sql;
    // Before Doris 2.1.3 it is one decimal number.
    const groups = `regexp_replace(lpad(lower(hex(CAST(${sql} AS UHUGEINT))), 32, '0'), '(....)', '\\1:', 'g')`;
    return `CASE WHEN contains(${sql}, ':') THEN ${sql} ELSE rtrim(${groups}, ':') END`;
  }

  /** A nested value as Arrow types it, with DATETIMEs as their wall clocks. */
  private untyped(sql: string, sent: ArrowType): string {
    if (LISTS.includes(sent.typeId)) return this.each(sql, sent, (item, inner) => this.untyped(item, inner));
    if (sent.typeId === Type.Map) return this.entries(sql, sent, (part, inner) => this.untyped(part, inner));
    if (sent.typeId === Type.Struct) {
      return packed(
        sql,
        sent.children.map(({ name, type }, index) => [name, this.untyped(`${sql}.f${index}`, type)]),
      );
    }
    // As a JSON number, a decimal would pass through a double.
    if (sent.typeId === Type.Decimal) return `CAST(${sql} AS VARCHAR)`;
    return sent.typeId === Type.Timestamp ? this.wallClock(sql, sent, undefined) : sql;
  }

  private wallClock(sql: string, sent: ArrowType, scale: number | undefined): string {
    if (sent.typeId !== Type.Timestamp) return this.provided(TEXTS.includes(sent.typeId), `CAST(${sql} AS TIMESTAMP)`);
    const { unit, timezone } = sent;
    if (timezone)
      return toWallClock(timestampOf(sql, unit), this.provided(findTimeZone(timezone) !== undefined, timezone));
    const { zoneless } = this.clocks;
    if (zoneless === "utc" || unit !== TimeUnit.MICROSECOND) return timestampOf(sql, unit);
    if (zoneless === "doris-2.1" && scale !== undefined)
      return toWallClock(timestampOf(sql, Math.ceil(scale / 3)), DORIS_2_1_ZONE);
    throw new AmbiguousDatetime("AMBIGUOUS_DATETIME", {
      problem: `The DATETIME values of the column ${this.column} arrive without a time zone, so their unit and zone depend on the warehouse's release.`,
      remedy:
        "Set the option read.zoneless-datetime to utc for Doris 4.1 and later. For Doris 2.1 set it to doris-2.1, and set doris.query.port, which tells each column's scale.",
    });
  }

  private each(list: string, sent: ArrowType, convert: (item: string, type: ArrowType) => string): string {
    const item = `__item${this.lambdas++}`;
    return `list_transform(${list}, lambda ${item}: ${convert(item, memberOf(sent, 0))})`;
  }

  private entries(
    map: string,
    sent: ArrowType,
    convert: (part: string, type: ArrowType, index: number) => string,
  ): string {
    const entries = this.each(map, this.provided(sent.typeId === Type.Map, sent), (entry, pair) => {
      const [key, value] = [0, 1].map((index) => convert(`${entry}.f${index}`, memberOf(pair, index), index));
      return `struct_pack(k := ${key}, v := ${value})`;
    });
    return `map_from_entries(${entries})`;
  }

  private provided<T>(isExpected: boolean, result: T): T {
    if (isExpected) return result;
    throw new MillraceError("UNREADABLE_COLUMN", {
      problem: `The column ${this.column} arrived in a form that does not fit the type that the warehouse declared for it.`,
      remedy:
        "If the table was altered just now, run the query again. Otherwise try the other read mode, or leave the column out.",
    });
  }
}

function membersOf(type: ArrowType): readonly { readonly type: ArrowType }[] {
  return "children" in type ? type.children : [];
}

function memberOf(type: ArrowType, index: number): ArrowType {
  return membersOf(type)[index]?.type ?? { typeId: Type.NONE };
}

function unitOf(type: ArrowType): number {
  return type.typeId === Type.Timestamp ? type.unit : TimeUnit.MICROSECOND;
}

function packed(struct: string, fields: readonly (readonly [name: string, sql: string])[]): string {
  const members = fields.map(([name, sql]) => `${quoteName(name)} := ${sql}`);
  return `CASE WHEN ${struct} IS NOT NULL THEN struct_pack(${members.join(", ")}) END`;
}

/** `unit` is Arrow's: seconds, then thousandths of the one before. */
function timestampOf(count: string, unit: number): string {
  return `make_timestamp(${count}${[" * 1000000", " * 1000", "", " // 1000"][unit]})`;
}
