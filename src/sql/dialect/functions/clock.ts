import { once } from "../../once.js";
import { scripted } from "../../scripted.js";
import { checkTimeZone, fromWallClock, offsetAtInstant, offsetAtWallClock, toWallClock } from "../../time-zone.js";
import type { Call } from "../definition.js";
import { BIGINT, type Expr, INT, STRING, TIMESTAMP, TIMESTAMP_NTZ, typed } from "../expression.js";
import { refuse } from "../refusal.js";
import { asText, compute, computeAfter, constantText } from "./define.js";

/** Timestamp arithmetic that depends on what the clocks of a zone show. */

const MICROS: Readonly<Record<string, number>> = {
  MICROSECOND: 1,
  MILLISECOND: 1e3,
  SECOND: 1e6,
  MINUTE: 6e7,
  HOUR: 3.6e9,
};
const DAYS: Readonly<Record<string, number>> = { DAY: 1, DAYOFYEAR: 1, WEEK: 7 };
const MONTHS: Readonly<Record<string, number>> = { MONTH: 1, QUARTER: 3, YEAR: 12 };
const DAY_MICROS = 8.64e10;

/** The spellings of each unit of truncation; the first is DuckDB's. */
const DATE_UNITS = ["YEAR YYYY YY", "QUARTER", "MONTH MM MON", "WEEK"];
const TIME_UNITS = ["DAY DD", "HOUR", "MINUTE", "SECOND", "MILLISECOND", "MICROSECOND"];

export function wallClock(call: Call, value: Expr): string {
  return value.type.kind === "timestamp_ntz"
    ? value.sql
    : toWallClock(call.coerce(value, TIMESTAMP).sql, call.timeZone);
}

const shiftByRow = scripted("shift_zone", (text, name, direction) => {
  const [micros, zone] = [BigInt(text), checkTimeZone(name)];
  const seconds = Number((micros - (micros < 0n ? 999_999n : 0n)) / 1_000_000n);
  return (
    micros +
    BigInt(direction === "to" ? offsetAtInstant(zone, seconds) : -offsetAtWallClock(zone, seconds)) * 1_000_000n
  );
});

/** Turns an instant "to" the clock of a zone, or back "from" it. The zone may differ from row to row. */
export function shiftZone(call: Call, timestamp: string, direction: "to" | "from", zoneArgument: Expr): string {
  const zone = call.coerce(zoneArgument, STRING);
  if (typeof zone.value === "string") return (direction === "to" ? toWallClock : fromWallClock)(timestamp, zone.value);
  return `make_timestamp(CAST(${shiftByRow(asText(`epoch_us(${timestamp})`), zone.sql, `'${direction}'`)} AS BIGINT))`;
}

export function truncateTimestamp(
  { timeZone }: Pick<Call, "timeZone">,
  unit: Expr,
  timestamp: Expr,
  units: "dates" | "times",
): Expr {
  const known = (units === "dates" ? DATE_UNITS : [...DATE_UNITS, ...TIME_UNITS]).map((names) => names.split(" "));
  const truncate = (instant: string, name = ""): string => {
    if (name.endsWith("SECOND")) return `date_trunc('${name}', ${instant})`;
    const wall = toWallClock(instant, timeZone);
    // Within a day Spark keeps the offset, which tells the two hours apart when clocks go back.
    if (name in MICROS && wall !== instant)
      return once(wall, (clock) => `(${instant} - (${clock} - date_trunc('${name}', ${clock})))`);
    return fromWallClock(`CAST(date_trunc('${name}', ${wall}) AS TIMESTAMP)`, timeZone);
  };
  const constant = known.find((names) => names.includes(String(unit.value).toUpperCase()));
  return compute([timestamp, unit], TIMESTAMP, (instant, name) => {
    if (constant !== undefined) return truncate(instant, constant[0]);
    const cases = known.map(
      (names) => `WHEN upper(${name}) IN ('${names.join("', '")}') THEN ${truncate(instant, names[0])}`,
    );
    return `CASE ${cases.join(" ")} END`;
  });
}

function unitOf(call: Call, unit: Expr): string {
  const name = constantText(call, unit, "unit")?.toUpperCase() ?? "";
  if (name in MICROS || name in DAYS || name in MONTHS) return name;
  return refuse(
    `${call.name} has no unit "${name}".`,
    `Use one of ${Object.keys({ ...MICROS, ...DAYS, ...MONTHS }).join(", ")}.`,
  );
}

export function addUnits(call: Call, unitArgument: Expr, count: Expr, start: Expr): Expr {
  const unit = unitOf(call, unitArgument);
  const [type, zone] = start.type.kind === "timestamp_ntz" ? [TIMESTAMP_NTZ, "UTC"] : [TIMESTAMP, call.timeZone];
  return compute([call.coerce(start, type), call.coerce(count, INT)], type, (instant, n) => {
    const onClock = (interval: string): string => fromWallClock(`(${toWallClock(instant, zone)} + ${interval})`, zone);
    if (unit in MONTHS) return onClock(`to_months(${n} * ${MONTHS[unit]})`);
    if (unit in DAYS) return `if(${n} = 0, ${instant}, ${onClock(`to_days(${n} * ${DAYS[unit]})`)})`;
    return `${instant} + to_microseconds(CAST(${n} AS BIGINT) * ${MICROS[unit]})`;
  });
}

export function unitsBetween(call: Call, unitArgument: Expr, start: Expr, end: Expr): Expr {
  const unit = unitOf(call, unitArgument);
  if (unit === "DAYOFYEAR") refuse(`${call.name} has no unit DAYOFYEAR.`, "Use DAY.");
  const clocks = [start, end].map((value) => typed(wallClock(call, call.coerce(value, TIMESTAMP)), TIMESTAMP_NTZ));
  if (!(unit in MONTHS)) {
    return compute(
      clocks,
      BIGINT,
      (from, to) => `(epoch_us(${to}) - epoch_us(${from})) // ${MICROS[unit] ?? (DAYS[unit] ?? 1) * DAY_MICROS}`,
    );
  }
  return computeAfter(clocks, BIGINT, (from, to) => {
    // Java counts by the dates, and leaves out a last day whose time has not come round.
    const [days, times] = ["DATE", "TIME"].map(
      (part) =>
        `(CAST(CAST(${to} AS ${part}) > CAST(${from} AS ${part}) AS INTEGER) - CAST(CAST(${to} AS ${part}) < CAST(${from} AS ${part}) AS INTEGER))`,
    );
    const position = (date: string): string => `((year(${date}) * 12 + month(${date})) * 32 + day(${date}))`;
    return once(
      `(CAST(${to} AS DATE) + if(${days} = -${times}, ${times}, 0))`,
      (last) => `(${position(last)} - ${position(from)}) // 32 // ${MONTHS[unit]}`,
    );
  });
}
