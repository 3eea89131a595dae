import { fromWallClock, toWallClock } from "../../time-zone.js";
import { isIntegral } from "../../types.js";
import { intervalKind } from "../coercion.js";
import type { Call, FunctionDefinition } from "../definition.js";
import {
  DATE,
  DOUBLE,
  decimalType,
  type Expr,
  INT,
  nullOf,
  retyped,
  STRING,
  TIMESTAMP,
  TIMESTAMP_NTZ,
  TINYINT,
  typed,
} from "../expression.js";
import { amountOf, fieldsOf } from "../intervals.js";
import { refuse } from "../refusal.js";
import { addUnits, truncateTimestamp, unitsBetween, wallClock } from "./clock.js";
import { computeAfter, constantText, scalar, simple, wrongType } from "./define.js";
import { roundDouble } from "./rounding.js";

const SECONDS = decimalType(8, 6);
const WEEKDAYS = ["MONDAY", "TUESDAY", "WEDNESDAY", "THURSDAY", "FRIDAY", "SATURDAY", "SUNDAY"];

/** The names that `extract` knows for a field, and its SQL over a date or a wall clock. */
const FIELDS: readonly (readonly [names: string, sql: (value: string) => string])[] = [
  ["YEAR Y YEARS YR YRS", (date) => `year(${date})`],
  ["YEAROFWEEK", (date) => `isoyear(${date})`],
  ["QUARTER QTR", (date) => `quarter(${date})`],
  ["MONTH MON MONS MONTHS", (date) => `month(${date})`],
  ["WEEK W WEEKS", (date) => `week(${date})`],
  ["DAY D DAYS", (date) => `day(${date})`],
  ["DAYOFWEEK DOW", (date) => `dayofweek(${date}) + 1`],
  ["DAYOFWEEK_ISO DOW_ISO", (date) => `isodow(${date})`],
  ["DOY", (date) => `dayofyear(${date})`],
  ["HOUR H HOURS HR HRS", (clock) => `hour(${clock})`],
  ["MINUTE M MIN MINS MINUTES", (clock) => `minute(${clock})`],
  ["SECOND S SEC SECONDS SECS", (clock) => `microsecond(${clock})`],
];

function extract(call: Call, fieldArgument: Expr, source: Expr): Expr {
  const written = constantText(call, fieldArgument, "field");
  if (written === null) return nullOf(DOUBLE);
  const [names = "", sql] = FIELDS.find(([known]) => known.split(" ").includes(written.toUpperCase())) ?? [];
  const [field = ""] = names.split(" ");
  const { type } = source;
  const held =
    type.kind !== "interval" ||
    (type.fields === "" ? /^(YEAR|MONTH|DAY|HOUR|MINUTE|SECOND)$/.test(field) : fieldsOf(type).includes(field));
  if (sql === undefined || !held)
    refuse(`${call.name} finds no field "${written}" in this value.`, "Name one such as YEAR, DAY or SECOND.");
  const isTime = /^(HOUR|MINUTE|SECOND)$/.test(field);
  let amount: string;
  if (intervalKind(type) === "dayTime") {
    const micros = amountOf(source);
    amount =
      { DAY: `${micros} // 86400000000`, HOUR: `${micros} // 3600000000 % 24`, MINUTE: `${micros} // 60000000 % 60` }[
        field
      ] ?? `${micros} % 60000000`;
  } else if (type.kind === "interval")
    amount = sql(source.sql) + ({ HOUR: " % 24", DAY: ` + hour(${source.sql}) // 24` }[field] ?? "");
  else amount = sql(isTime ? wallClock(call, source) : call.coerce(source, DATE).sql);
  if (field === "SECOND") return retyped(`CAST(${amount} AS DECIMAL(9,0)) * .000001`, SECONDS);
  return retyped(amount, type.kind === "interval" && field !== "YEAR" && field !== "DAY" ? TINYINT : INT);
}

function ofDate(names: string, body: (date: string) => string): FunctionDefinition {
  return simple(names, "date", [[DATE], INT], body);
}

function ofClock(name: string): FunctionDefinition {
  return scalar(name, "timestamp", (call, value) => retyped(`${name}(${wallClock(call, value)})`, INT));
}

function addDays(call: Call, operator: string, date: Expr, days: Expr): Expr {
  const { kind } = days.type;
  const isWritten = kind === "string" && /^\s*[+-]?\d+\s*$/.test(String(days.value));
  if (!isWritten && kind !== "void" && (!isIntegral(days.type) || kind === "bigint"))
    wrongType(call, days, "an INT of days");
  return typed(`(${call.coerce(date, DATE).sql} ${operator} ${call.cast(days, INT).sql})`, DATE);
}

function monthsBetween(call: Call, end: Expr, start: Expr, rounded?: Expr): Expr {
  const instants = [end, start].map((value) => call.coerce(value, TIMESTAMP));
  const months = computeAfter(instants, DOUBLE, (last, first) => {
    const [a, b] = [last, first].map((instant) => toWallClock(instant, call.timeZone));
    const seconds = (instant: string, clock = ""): string => {
      const midnight = fromWallClock(`CAST(CAST(${clock} AS DATE) AS TIMESTAMP)`, call.timeZone);
      return `(day(${clock}) * 86400 + (epoch_us(${instant}) - epoch_us(${midnight})) // 1000000)`;
    };
    const sameDay = `day(${a}) = day(${b}) OR (day(${a}) = day(last_day(${a})) AND day(${b}) = day(last_day(${b})))`;
    return `date_diff('month', ${b}, ${a}) + if(${sameDay}, 0, (${seconds(last, a)} - ${seconds(first, b)}) / (31 * 86400))`;
  });
  const flag = rounded === undefined ? "true" : call.coerce(rounded, { kind: "boolean" }).sql;
  return computeAfter(
    [months],
    DOUBLE,
    (exact) => `CASE ${flag} WHEN true THEN ${roundDouble(exact, 8, "round")} WHEN false THEN ${exact} END`,
  );
}

function nextDay(date: string, weekday: string): string {
  const names = WEEKDAYS.flatMap((name) => [name.slice(0, 2), name.slice(0, 3), name].map((form) => `'${form}'`));
  return `${date} + CAST(((list_position([${names.join(", ")}], upper(${weekday})) - 1) // 3 + 7 - isodow(${date})) % 7 + 1 AS INTEGER)`;
}

function truncateDate(call: Call, date: Expr, unit: Expr): Expr {
  const midnight = call.cast(call.coerce(date, DATE), TIMESTAMP_NTZ);
  return retyped(truncateTimestamp({ timeZone: "UTC" }, call.coerce(unit, STRING), midnight, "dates").sql, DATE);
}

export const DATES: readonly FunctionDefinition[] = [
  ofDate("year", (date) => `year(${date})`),
  ofDate("quarter", (date) => `quarter(${date})`),
  ofDate("month", (date) => `month(${date})`),
  ofDate("weekofyear", (date) => `week(${date})`),
  ofDate("day dayofmonth", (date) => `day(${date})`),
  ofDate("dayofweek", (date) => `dayofweek(${date}) + 1`),
  ofDate("weekday", (date) => `isodow(${date}) - 1`),
  ofDate("dayofyear", (date) => `dayofyear(${date})`),
  ofClock("hour"),
  ofClock("minute"),
  ofClock("second"),
  scalar("extract date_part datepart", "field, source", extract),
  scalar("date_add dateadd", "dateOrUnit, count[, timestamp]", (call, first, count, timestamp?: Expr) => {
    return timestamp === undefined ? addDays(call, "+", first, count) : addUnits(call, first, count, timestamp);
  }),
  scalar("date_sub", "date, days", (call, date, days) => addDays(call, "-", date, days)),
  scalar("datediff date_diff", "endOrUnit, start[, end]", (call, first, start, end?: Expr) => {
    if (end !== undefined) return unitsBetween(call, first, start, end);
    return retyped(`${call.coerce(first, DATE).sql} - ${call.coerce(start, DATE).sql}`, INT);
  }),
  scalar("timestampadd", "unit, count, timestamp", addUnits),
  scalar("timestampdiff", "unit, start, end", unitsBetween),
  simple("add_months", "date, months", [[DATE, INT], DATE], (date, months) => `${date} + to_months(${months})`),
  scalar("months_between", "end, start[, rounded]", monthsBetween),
  simple("last_day", "date", [[DATE], DATE], (date) => `last_day(${date})`),
  simple("next_day", "date, weekday", [[DATE, STRING], DATE], nextDay),
  scalar("trunc", "date, unit", truncateDate),
  scalar("date_trunc", "unit, timestamp", (call, unit, timestamp) => {
    return truncateTimestamp(call, call.coerce(unit, STRING), call.coerce(timestamp, TIMESTAMP), "times");
  }),
];
