import { formatType } from "../ddl.js";
import { quoteName } from "../quote.js";
import { fromWallClock, toWallClock } from "../time-zone.js";
import { type DataType, duckdbType, isIntegral } from "../types.js";
import { fromString } from "./casts/from-string.js";
import { saturate, toNumber } from "./casts/to-number.js";
import { toText } from "./casts/to-string.js";
import {
  castsImplicitly,
  commonType,
  intervalKind,
  isDatetime,
  isFloating,
  isNested,
  isNumeric,
  sameType,
} from "./coercion.js";
import {
  BIGINT,
  bind,
  DOUBLE,
  decimalType,
  type Expr,
  fieldOf,
  nullOf,
  retyped,
  TINYINT,
  textLiteral,
  typed,
  variable,
} from "./expression.js";
import { amountOf, intervalFrom, stepOf } from "./intervals.js";
import { refuse } from "./refusal.js";

const MAX_SECONDS = 9_223_372_036_854;

/** SQL for Spark's `CAST(x AS STRING)`. */
export function castToString(sql: string, type: DataType, timeZone: string): string {
  return toText({ sql, type }, timeZone);
}

/** Spark's CAST with ANSI off, or with `strict` its TRY_CAST. Refuses the types that Spark refuses. */
export function cast(value: Expr, to: DataType, timeZone: string, strict = false): Expr {
  if (sameType(value.type, to)) return value;
  const result = convert(value, to, timeZone, strict);
  if (result === undefined) {
    const remedy = value.type.kind === "string" ? "Parse the text with from_json." : "Convert it with a function.";
    refuse(`${formatType(value.type)} cannot be cast to ${formatType(to)}.`, remedy);
  }
  if (value.value === null) return nullOf(to);
  return {
    sql: result.sql,
    type: to,
    value: result.value,
    volatile: value.volatile,
    shape: { kind: "cast", of: value },
  };
}

/** The cast that Spark adds by itself where a function expects another type. */
export function coerce(value: Expr, to: DataType, timeZone: string): Expr {
  if (castsImplicitly(value.type, to)) return cast(value, to, timeZone);
  refuse(`Expected ${formatType(to)}, but got ${formatType(value.type)}.`, "Cast it, or pass another value.");
}

/** Casts all to their common type. */
export function unify(values: readonly Expr[], timeZone: string, strings = true): Expr[] {
  const type = requireCommonType(
    values.map((value) => value.type),
    strings,
  );
  return values.map((value) => cast(value, type, timeZone));
}

export function requireCommonType(types: readonly DataType[], strings = true): DataType {
  const names = (): string => [...new Set(types.map(formatType))].join(" and ");
  return commonType(types, strings) ?? refuse(`${names()} have no common type.`, "Cast them to one type.");
}

function convert(value: Expr, to: DataType, timeZone: string, strict: boolean): Expr | undefined {
  const from = value.type;
  if (from.kind === "void") return value.sql.includes("error(") ? failingNull(value, to) : nullOf(to);
  if (to.kind === "void") return undefined;
  if (to.kind === "string") {
    const constant = value.value !== undefined && (isIntegral(from) || from.kind === "boolean");
    return constant ? textLiteral(String(value.value)) : typed(toText(value, timeZone), to);
  }
  if (isNested(from) || isNested(to))
    return convertNested(value, to, (part, type) => cast(part, type, timeZone, strict));
  if (from.kind === "string")
    return intervalKind(to) === "calendar" ? undefined : fromString(value, to, timeZone, strict);
  if (from.kind === "interval" || to.kind === "interval") return convertInterval(value, to);
  if (isDatetime(from)) return fromDatetime(value, to, timeZone, strict);
  if (from.kind === "binary") return undefined;
  if (from.kind === "boolean") return fromBoolean(value, to, strict);
  if (isNumeric(to)) return toNumber(value, to, strict);
  if (to.kind === "boolean") return typed(`(${value.sql} <> 0)`, to);
  if (to.kind === "timestamp") return typed(`make_timestamp(${secondsToMicros(value)})`, to);
  if (to.kind !== "binary" || !isIntegral(from) || strict) return undefined;
  const bytes = `CAST(CAST(${value.sql} AS BIT) AS BLOB)`;
  return typed(bytes, to);
}

/** A VOID such as `raise_error(…)` is always NULL, but must still run. */
function failingNull(value: Expr, to: DataType): Expr {
  return typed(`CASE WHEN ${value.sql} IS NULL THEN ${nullOf(to).sql} END`, to);
}

function fromBoolean({ sql }: Expr, to: DataType, strict: boolean): Expr | undefined {
  if (isNumeric(to)) return toNumber(retyped(sql, TINYINT), to, strict);
  return to.kind === "timestamp" && !strict ? typed(`make_timestamp(CAST(${sql} AS BIGINT))`, to) : undefined;
}

function secondsToMicros(value: Expr): string {
  if (value.type.kind === "decimal") {
    return `TRY_CAST(trunc(TRY_CAST(${value.sql} AS DECIMAL(38,${value.type.scale})) * 1000000) AS BIGINT)`;
  }
  return bind([value], ({ sql, type }) =>
    isFloating(type)
      ? `CASE WHEN isfinite(${sql}) THEN ${saturate(typed(`(CAST(${sql} AS DOUBLE) * 1e6)`, DOUBLE))} END`
      : `CASE WHEN ${sql} NOT BETWEEN -${MAX_SECONDS} AND ${MAX_SECONDS} THEN error('The number is too large for a timestamp.') ELSE CAST(${sql} AS BIGINT) * 1000000 END`,
  );
}

function fromDatetime(value: Expr, to: DataType, timeZone: string, strict: boolean): Expr | undefined {
  const { sql, type } = value;
  if (isDatetime(to)) {
    if (type.kind === "date" && typeof value.value === "string") return fromString(value, to, timeZone, strict);
    const wall = type.kind === "timestamp" ? toWallClock(sql, timeZone) : `CAST(${sql} AS TIMESTAMP)`;
    return to.kind === "timestamp" ? typed(fromWallClock(wall, timeZone), to) : retyped(wall, to);
  }
  if (type.kind === "timestamp_ntz" || !(isNumeric(to) || to.kind === "boolean")) return undefined;
  if (type.kind === "date") return strict ? undefined : nullOf(to);
  if (to.kind === "boolean") return strict ? undefined : typed(`(epoch_us(${sql}) <> 0)`, to);
  const seconds = isIntegral(to)
    ? typed(`(epoch_us(date_trunc('second', ${sql})) // 1000000)`, BIGINT)
    : typed(`(epoch_us(${sql}) / 1e6)`, DOUBLE);
  return sameType(seconds.type, to) ? seconds : toNumber(seconds, to, strict);
}

function convertInterval(value: Expr, to: DataType): Expr | undefined {
  const from = value.type;
  const isExact = (type: DataType): boolean => isIntegral(type) || type.kind === "decimal";
  if (intervalKind(from) === "calendar" || intervalKind(to) === "calendar") return undefined;
  if (intervalKind(from) === intervalKind(to))
    return intervalFrom(`${amountOf(value)} // ${stepOf(to)} * ${stepOf(to)}`, to);
  if (isExact(from))
    return intervalFrom(
      `CAST(${value.sql} AS DECIMAL(38,${from.kind === "decimal" ? from.scale : 0})) * ${stepOf(to)}`,
      to,
    );
  if (!isExact(to)) return undefined;
  const keepsFraction = to.kind === "decimal" && stepOf(from) === 1_000_000n;
  const exact = `CAST(${amountOf(value)} AS ${duckdbType(decimalType(20, 0))}) * .000001`;
  return retyped(keepsFraction ? exact : `${amountOf(value)} // ${stepOf(from)}`, to);
}

export function convertNested(
  value: Expr,
  to: DataType,
  castPart: (part: Expr, type: DataType) => Expr,
): Expr | undefined {
  const from = value.type;
  if (from.kind === "array" && to.kind === "array") {
    const item = variable(from.element);
    return typed(`list_transform(${value.sql}, lambda ${item.sql}: ${castPart(item, to.element).sql})`, to);
  }
  if (from.kind === "map" && to.kind === "map") {
    if (mayBecomeNull(from.key, to.key)) return undefined;
    const entry = variable(from).sql;
    const key = castPart(typed(`(${entry}).key`, from.key), to.key).sql;
    const mapped = castPart(typed(`(${entry}).value`, from.value), to.value).sql;
    const entries = `list_transform(map_entries(${value.sql}), lambda ${entry}: struct_pack(k := ${key}, v := ${mapped}))`;
    return typed(`map_from_entries(${entries})`, to);
  }
  if (from.kind !== "struct" || to.kind !== "struct" || from.fields.length !== to.fields.length) return undefined;
  const sql = bind([value], (struct) => {
    const fields = to.fields.map((field, index) => {
      return `${quoteName(field.name)} := ${castPart(fieldOf(struct, from.fields[index] ?? field), field.type).sql}`;
    });
    return `CASE WHEN ${struct.sql} IS NOT NULL THEN struct_pack(${fields.join(", ")}) END`;
  });
  return typed(sql, to);
}

function mayBecomeNull(from: DataType, to: DataType): boolean {
  if (from.kind === "void" || to.kind === "string" || sameType(from, to)) return false;
  if (from.kind === "string") return to.kind !== "binary";
  if (to.kind === "decimal") return !sameType(commonType([from, to]) ?? from, to);
  return from.kind === "date" ? to.kind !== "timestamp" : isFloating(from) && !isFloating(to);
}
