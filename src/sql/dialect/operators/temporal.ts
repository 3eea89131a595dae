import { bitsOf } from "../../numbers.js";
import { once } from "../../once.js";
import { checkTimeZone, fromWallClock, toWallClock } from "../../time-zone.js";
import { type DataType, isIntegral } from "../../types.js";
import { cast } from "../cast.js";
import { intervalKind, isDatetime, isFloating, isNumeric, widerType } from "../coercion.js";
import { decimalArithmetic, divideDecimals } from "../decimal.js";
import {
  BIGINT,
  bind,
  DATE,
  DOUBLE,
  decimalType,
  type Expr,
  failure,
  INT,
  retyped,
  STRING,
  TIMESTAMP,
  typed,
} from "../expression.js";
import { amountOf, DAY_TIME, intervalFrom, YEAR_MONTH } from "../intervals.js";
import { DAY_MICROS } from "../literals.js";

const DAYS: DataType = { kind: "interval", fields: "DAY" };

/** Arithmetic where a side is a date, a timestamp or an interval. Undefined where Spark has none. */
export function temporalArithmetic(operator: string, left: Expr, right: Expr, timeZone: string): Expr | undefined {
  const isInterval = (side: Expr): boolean => side.type.kind === "interval";
  if (operator === "+" || operator === "-") {
    if (isInterval(left) && (isInterval(right) || right.type.kind === "void")) return sum(operator, left, right);
    if (isInterval(right))
      return left.type.kind === "void" ? sum(operator, left, right) : shift(operator, left, right, timeZone);
    if (isInterval(left)) return operator === "+" ? shift(operator, right, left, timeZone) : undefined;
    if (operator === "-") return difference(left, right, timeZone);
    return left.type.kind === "date"
      ? addDays(operator, left, right, timeZone)
      : addDays(operator, right, left, timeZone);
  }
  if (operator === "*" && isInterval(right)) return scale(operator, right, left, timeZone);
  if (!isInterval(left)) return undefined;
  if (isInterval(right)) return ratio(operator, left, right);
  return operator === "*" || operator === "/" ? scale(operator, left, right, timeZone) : undefined;
}

function sum(operator: string, left: Expr, right: Expr): Expr | undefined {
  const type = widerType(left.type, right.type);
  return type && typed(`(${cast(left, type, "UTC").sql} ${operator} ${cast(right, type, "UTC").sql})`, type);
}

function addDays(operator: string, date: Expr, days: Expr, timeZone: string): Expr | undefined {
  const isCount = (isIntegral(days.type) && bitsOf(days.type) <= 32) || days.type.kind === "void";
  const count = isCount || typeof days.value === "string" ? cast(days, INT, timeZone, true) : undefined;
  if (date.type.kind !== "date" || count === undefined || (!isCount && count.value === null)) return undefined;
  return isCount || days.type.kind === "string" ? typed(`(${date.sql} ${operator} ${count.sql})`, DATE) : undefined;
}

function difference(left: Expr, right: Expr, timeZone: string): Expr | undefined {
  const kinds = [left.type.kind, right.type.kind];
  if (kinds[0] === "date" && !isDatetime(right.type) && kinds[1] !== "string")
    return addDays("-", left, right, timeZone);
  if (![left, right].every(({ type }) => isDatetime(type) || type.kind === "string" || type.kind === "void"))
    return undefined;
  const type = [left.type, right.type].filter(isDatetime).reduce((a, b) => widerType(a, b) ?? a);
  // Spark subtracts what the clocks show, so a day on which they change still has 24 hours.
  const [a, b] = [left, right].map((side) => {
    const { sql } = cast(side, type, timeZone);
    return `epoch_us(${type.kind === "timestamp" ? toWallClock(sql, timeZone) : sql})`;
  });
  return intervalFrom(`${a} - ${b}`, type.kind === "date" ? DAYS : DAY_TIME);
}

function shift(operator: string, time: Expr, interval: Expr, timeZone: string): Expr | undefined {
  const kind = intervalKind(interval.type);
  if (time.type.kind === "string") {
    const shifted =
      kind === "yearMonth" ? undefined : shift(operator, cast(time, TIMESTAMP, timeZone), interval, timeZone);
    return shifted && cast(shifted, STRING, timeZone);
  }
  if (!isDatetime(time.type)) return undefined;
  const moved = (sql: string, by: string): string => `(${sql} ${operator} ${by})`;
  if (time.type.kind === "date") {
    const wholeDays = kind !== "dayTime" || (interval.type.kind === "interval" && interval.type.fields === "DAY");
    if (wholeDays) return retyped(moved(time.sql, interval.sql), DATE);
    return shift(operator, cast(time, TIMESTAMP, timeZone), interval, timeZone);
  }
  const hasFixedOffset = checkTimeZone(timeZone).offsetSeconds !== undefined;
  if (time.type.kind === "timestamp_ntz" || timeZone === "UTC" || (hasFixedOffset && kind === "dayTime")) {
    return typed(moved(time.sql, interval.sql), time.type);
  }
  // Months and days move the clock of the session's zone. What is shorter than a day moves the instant.
  const sql = bind([time, interval], (start, by) => {
    const calendar =
      kind === "dayTime"
        ? `to_days(CAST(${amountOf(by)} // ${DAY_MICROS} AS INTEGER))`
        : `(to_months(CAST(year(${by.sql}) * 12 + month(${by.sql}) AS INTEGER)) + to_days(CAST(day(${by.sql}) AS INTEGER)))`;
    const whole = once(toWallClock(start.sql, timeZone), (wall) =>
      once(moved(wall, calendar), (target) => {
        // Where the clocks show the result twice, Java keeps the offset of the start.
        const kept = `(${start.sql} + (${target} - ${wall}))`;
        return `CASE WHEN ${toWallClock(kept, timeZone)} = ${target} THEN ${kept} ELSE ${fromWallClock(target, timeZone)} END`;
      }),
    );
    return moved(whole, `to_microseconds(epoch_us(${by.sql}) - epoch_us(${calendar}))`);
  });
  return typed(sql, TIMESTAMP);
}

function scale(operator: string, interval: Expr, number: Expr, timeZone: string): Expr | undefined {
  const factor = ["string", "void"].includes(number.type.kind) ? cast(number, DOUBLE, timeZone) : number;
  const kind = intervalKind(interval.type);
  if (!isNumeric(factor.type) || kind === "calendar") return undefined;
  const amount = { ...interval, value: undefined, sql: amountOf(interval), type: BIGINT };
  const by = operator === "/" ? nonZero(factor) : factor;
  const exact = (): Expr =>
    operator === "*" ? decimalArithmetic("*", amount, by) : divideDecimals(amount, by, decimalType(20, 0));
  const result = isFloating(factor.type) ? `round(CAST(${amount.sql} AS DOUBLE) ${operator} ${by.sql})` : exact().sql;
  return intervalFrom(result, kind === "yearMonth" ? YEAR_MONTH : DAY_TIME);
}

function ratio(operator: string, left: Expr, right: Expr): Expr | undefined {
  const kind = intervalKind(left.type);
  if (operator !== "div" || kind === "calendar" || kind !== intervalKind(right.type)) return undefined;
  return typed(`(${amountOf(left)} // ${amountOf(right)})`, BIGINT);
}

function nonZero(divisor: Expr): Expr {
  const fail = failure("'An interval was divided by zero.'");
  return typed(
    bind([divisor], ({ sql }) => `CASE WHEN ${sql} = 0 THEN ${fail} ELSE ${sql} END`),
    divisor.type,
  );
}
