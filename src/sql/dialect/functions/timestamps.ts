import { quoteText } from "../../quote.js";
import { toWallClock } from "../../time-zone.js";
import { type DataType, isIntegral } from "../../types.js";
import { isDatetime, isNumeric } from "../coercion.js";
import type { Call, FunctionDefinition, ScalarFunction } from "../definition.js";
import {
  BIGINT,
  DATE,
  decimalType,
  type Expr,
  INT,
  nullOf,
  retyped,
  STRING,
  TIMESTAMP,
  TIMESTAMP_NTZ,
  textLiteral,
  typed,
} from "../expression.js";
import { DAY_TIME, YEAR_MONTH } from "../intervals.js";
import { formatDateTime } from "../patterns/date-format.js";
import { parseDateTime } from "../patterns/date-parse.js";
import { refuse } from "../refusal.js";
import { shiftZone } from "./clock.js";
import { compute, computeAfter, constantText, exactly, fail, scalar, simple, wrongType } from "./define.js";

const DEFAULT_PATTERN = textLiteral("yyyy-MM-dd HH:mm:ss");
const NOW = "make_timestamp(epoch_us(now()))";
const EXACT_SECONDS = decimalType(18, 6);

function format(call: Call, instant: Expr, patternArgument: Expr): Expr {
  const pattern = constantText(call, patternArgument, "pattern");
  return pattern === null
    ? nullOf(STRING)
    : compute([instant], STRING, (sql) => formatDateTime(sql, pattern, { timeZone: call.timeZone }));
}

/** A date or a timestamp needs no parsing, so its pattern is ignored. */
function parse(call: Call, value: Expr, type: DataType, patternArgument?: Expr): Expr {
  if (patternArgument === undefined || isDatetime(value.type)) return call.cast(value, type);
  const pattern = constantText(call, patternArgument, "pattern");
  if (pattern === null) return nullOf(type);
  if (/^y{4}\w*sS/.test(pattern)) {
    refuse(
      `Spark 3 cannot parse by "${pattern}", where a fraction follows the other digits.`,
      "Insert a dot before the fraction, in the text and the pattern.",
    );
  }
  const ignoreZone = type.kind === "timestamp_ntz";
  const settings = { timeZone: ignoreZone ? "UTC" : call.timeZone, ignoreZone, failOnNearMiss: "existing" } as const;
  return typed(parseDateTime(exactly(call, value, STRING).sql, pattern, settings), type);
}

function parsing(names: string, type: DataType): ScalarFunction {
  return scalar(names, "str[, pattern]", (call, value, pattern?: Expr) => {
    const takesNumber = type === TIMESTAMP && isNumeric(value.type);
    return parse(call, takesNumber || isDatetime(value.type) ? value : call.coerce(value, STRING), type, pattern);
  });
}

function unixTimestamp(call: Call, value: Expr = typed(NOW, TIMESTAMP), pattern: Expr = DEFAULT_PATTERN): Expr {
  const instant = value.type.kind === "timestamp_ntz" ? value : parse(call, value, TIMESTAMP, pattern);
  return typed(`(epoch_us(${instant.sql}) // 1000000)`, BIGINT);
}

function sinceEpoch(name: string, unit: string, micros: number): ScalarFunction {
  return scalar(name, "timestamp", (call, value) => {
    return typed(`(epoch_us(date_trunc('${unit}', ${exactly(call, value, TIMESTAMP).sql})) // ${micros})`, BIGINT);
  });
}

function fromEpoch(name: string, micros: number): ScalarFunction {
  return scalar(name, "n", (call, value) => {
    if (!isIntegral(value.type) && value.type.kind !== "void") wrongType(call, value, "an integer");
    return typed(`make_timestamp(CAST(${value.sql} AS BIGINT) * ${micros})`, TIMESTAMP);
  });
}

function timestampSeconds(call: Call, value: Expr): Expr {
  const { type } = value;
  if (!isNumeric(type) && type.kind !== "void") wrongType(call, value, "a number");
  if (isIntegral(type)) return typed(`make_timestamp(CAST(${value.sql} AS BIGINT) * 1000000)`, TIMESTAMP);
  if (type.kind !== "decimal" || type.scale <= 6) return call.cast(value, TIMESTAMP);
  const tooFine = fail("timestamp_seconds met a fraction finer than a microsecond.");
  return compute(
    [value],
    TIMESTAMP,
    (sql) => `if(${sql} <> round(${sql}, 6), ${tooFine}, ${call.cast({ sql, type }, TIMESTAMP).sql})`,
  );
}

function makeDate(year: string, month: string, day: string): string {
  const exists = `CASE WHEN ${month} BETWEEN 1 AND 12 THEN ${day} BETWEEN 1 AND day(last_day(make_date(${year}, ${month}, 1))) END`;
  return `CASE WHEN ${exists} THEN make_date(${year}, ${month}, ${day}) END`;
}

function makeClock(call: Call, args: readonly Expr[]): string {
  const fields = args.slice(0, 6).map((arg, index) => call.coerce(arg, index < 5 ? INT : decimalType(16, 6)));
  return computeAfter(fields, TIMESTAMP_NTZ, (year, month, day, hour, minute, second) => {
    const exists = `${hour} BETWEEN 0 AND 23 AND ${minute} BETWEEN 0 AND 59 AND ${second} BETWEEN 0 AND 60`;
    return `CASE WHEN ${exists} THEN ${makeDate(year, month, day)} + ${duration("0", hour, minute, second)} END`;
  }).sql;
}

function duration(days = "0", hours = "0", minutes = "0", seconds = "0"): string {
  const wholeMinutes = `((CAST(${days} AS BIGINT) * 24 + ${hours}) * 60 + ${minutes})`;
  return `to_microseconds(${wholeMinutes} * 60000000 + CAST(CAST(${seconds} AS DECIMAL(38,6)) * 1000000 AS BIGINT))`;
}

function current(names: string, type: DataType, sql: (timeZone: string) => string): ScalarFunction {
  return scalar(names, "", (call) => retyped(sql(call.timeZone), type));
}

export const TIMESTAMPS: readonly FunctionDefinition[] = [
  current("current_timestamp now", TIMESTAMP, () => NOW),
  current("current_date curdate", DATE, (zone) => toWallClock(NOW, zone)),
  current("localtimestamp", TIMESTAMP_NTZ, (zone) => toWallClock(NOW, zone)),
  current("current_timezone", STRING, quoteText),
  scalar("date_format", "timestamp, pattern", (call, value, pattern) =>
    format(call, call.coerce(value, TIMESTAMP), pattern),
  ),
  scalar("from_unixtime", "seconds[, pattern]", (call, seconds, pattern = DEFAULT_PATTERN) => {
    return format(call, call.invoke("timestamp_seconds", call.coerce(seconds, BIGINT)), pattern);
  }),
  parsing("to_timestamp to_timestamp_ltz try_to_timestamp", TIMESTAMP),
  parsing("to_timestamp_ntz", TIMESTAMP_NTZ),
  scalar("to_date", "str[, pattern]", (call, input, pattern?: Expr) => {
    const value = isDatetime(input.type) ? input : call.coerce(input, STRING);
    return call.cast(pattern === undefined ? value : parse(call, value, TIMESTAMP, pattern), DATE);
  }),
  scalar("unix_timestamp", "[str[, pattern]]", unixTimestamp),
  scalar("to_unix_timestamp", "str[, pattern]", unixTimestamp),
  sinceEpoch("unix_seconds", "second", 1e6),
  sinceEpoch("unix_millis", "millisecond", 1e3),
  sinceEpoch("unix_micros", "microsecond", 1),
  scalar("unix_date", "date", (call, date) => retyped(`${exactly(call, date, DATE).sql} - DATE '1970-01-01'`, INT)),
  scalar("timestamp_seconds", "n", timestampSeconds),
  fromEpoch("timestamp_millis", 1e3),
  fromEpoch("timestamp_micros", 1),
  simple("date_from_unix_date", "days", [[INT], DATE], (days) => `DATE '1970-01-01' + ${days}`),
  scalar("from_utc_timestamp", "timestamp, zone", (call, value, zone) =>
    typed(shiftZone(call, call.coerce(value, TIMESTAMP).sql, "to", zone), TIMESTAMP),
  ),
  scalar("to_utc_timestamp", "timestamp, zone", (call, value, zone) =>
    typed(shiftZone(call, call.coerce(value, TIMESTAMP).sql, "from", zone), TIMESTAMP),
  ),
  {
    ...scalar("convert_timezone", "[fromZone, ]toZone, timestamp", (call, ...args) => {
      const [clock = nullOf(DATE), to = nullOf(STRING), from = textLiteral(call.timeZone)] = args.toReversed();
      return typed(
        shiftZone(call, shiftZone(call, call.coerce(clock, TIMESTAMP_NTZ).sql, "from", from), "to", to),
        TIMESTAMP_NTZ,
      );
    }),
    arity: [2, 3],
  },
  simple("make_date", "year, month, day", [[INT, INT, INT], DATE], makeDate),
  scalar("make_timestamp make_timestamp_ltz", "year, month, day, hour, minute, second[, zone]", (call, ...args) => {
    return typed(shiftZone(call, makeClock(call, args), "from", args[6] ?? textLiteral(call.timeZone)), TIMESTAMP);
  }),
  scalar("make_timestamp_ntz", "year, month, day, hour, minute, second", (call, ...args) =>
    typed(makeClock(call, args), TIMESTAMP_NTZ),
  ),
  simple(
    "make_dt_interval",
    "[days[, hours[, minutes[, seconds]]]]",
    [[INT, INT, INT, EXACT_SECONDS], DAY_TIME],
    duration,
  ),
  simple(
    "make_ym_interval",
    "[years[, months]]",
    [[INT, INT], YEAR_MONTH],
    (years = "0", months = "0") => `to_months(${years} * 12 + ${months})`,
  ),
  simple(
    "make_interval",
    "[years[, months[, weeks[, days[, hours[, minutes[, seconds]]]]]]]",
    [[INT, INT, INT, INT, INT, INT, EXACT_SECONDS], { kind: "interval", fields: "" }],
    (years = "0", months = "0", weeks = "0", days = "0", ...time) =>
      `to_months(${years} * 12 + ${months}) + to_days(${weeks} * 7 + ${days}) + ${duration("0", ...time)}`,
  ),
];
