import { epochMicros } from "../../sql/dialect/patterns/calendar.js";
import { parseDateTime } from "../../sql/dialect/patterns/date-parse.js";
import { readPattern } from "../../sql/dialect/patterns/date-pattern.js";
import { readDateTime } from "../../sql/dialect/patterns/date-reader.js";
import { checkTimeZone, findTimeZone, fromWallClock, type TimeZone, UTC } from "../../sql/time-zone.js";
import { type ByteText, fromByteText } from "../byte-text.js";
import { type Codec, type Habits, Misfit, type ValueRules } from "./codec.js";
import { ISO_DATE, isoTimestamp, numericPattern, OFFSET } from "./time-patterns.js";

type Kind = "date" | "timestamp" | "timestamp_ntz";

const DAY_MICROS = 86_400_000_000n;
const MAX_TEXT_LENGTH = 200;
/** Just inside the range of a JavaScript date. */
const MAX_EPOCH_SECONDS = 8e12;

const YEAR_FIRST =
  /^(\d{4})([-/.])(\d\d?)\2(\d\d?)(?:(?:T| +)(\d\d?):(\d\d?)(?::(\d\d?)(?:[.,](\d{1,12}))?)? ?([+-][\d:]+|Z|UTC|GMT|\w+\/[\w/+-]+)?)?$/;

export function timeCodec(kind: Kind, column: string, rules: ValueRules): Codec {
  const timeZone = kind === "timestamp" ? rules.timeZone : "UTC";
  const option = patternOption(kind, rules);
  const pattern = rules[option];
  return pattern === undefined
    ? new YearFirstCodec(kind, timeZone, option, column, rules)
    : patternCodec(kind, timeZone, option, pattern);
}

function patternOption(kind: Kind, rules: ValueRules): "dateFormat" | "timestampFormat" | "timestampNTZFormat" {
  if (kind === "date") return "dateFormat";
  return kind === "timestamp_ntz" && rules.timestampNTZFormat !== undefined ? "timestampNTZFormat" : "timestampFormat";
}

/** Reads the forms that can mean only one day. */
class YearFirstCodec implements Codec {
  private readonly zone: TimeZone;
  private readonly unreadable: Misfit;

  constructor(
    private readonly kind: Kind,
    private readonly timeZone: string,
    option: string,
    private readonly column: string,
    private readonly rules: ValueRules,
  ) {
    this.zone = checkTimeZone(timeZone);
    const [example, order] = kind === "date" ? ["2025-04-03", ""] : ["2025-04-03 14:30:00", " HH:mm"];
    this.unreadable = new Misfit(
      `is not written like ${example}; for another form set the option "${option}", such as dd/MM/yyyy${order} or MM/dd/yyyy${order}`,
    );
  }

  textPattern(habits: Habits): string {
    if (this.kind === "date") return ISO_DATE;
    const zone = habits.has("offsets") ? `${OFFSET}?` : this.zone.offsetSeconds === 0 ? "Z?" : "";
    return isoTimestamp(this.kind === "timestamp" ? zone : "", habits.has(`rounding ${this.column}`));
  }

  barePattern(habits: Habits): string | undefined {
    return this.kind === "timestamp" && habits.has("epochs") ? "(?:[1-9]\\d{0,11}|0)" : undefined;
  }

  fromText(bytes: ByteText, habits: Habits): ByteText | Misfit {
    const match = bytes.length > MAX_TEXT_LENGTH ? null : YEAR_FIRST.exec(bytes.trim());
    if (match === null || (this.rules.spark && match[2] !== "-")) return this.unreadable;
    const [year = 0, , month = 0, day = 0, hour = 0, minute = 0, second = 0] = match
      .slice(1)
      .map((n) => Number(n ?? 0));
    const [fraction = "", zoneName] = match.slice(8);
    const micros = Number(fraction.padEnd(6, "0").slice(0, 6));
    const named = zoneName === undefined ? UTC : findTimeZone(zoneName);
    if (named === undefined) return new Misfit("names an unknown time zone");
    const time = epochMicros({ year, month, day, hour, minute, second, micros }, this.kind === "date" ? UTC : named);
    if (time === undefined || year === 0) return new Misfit("names a day or a time that does not exist");

    if (this.kind === "date") {
      const hasTime = time % DAY_MICROS !== 0n || named.offsetSeconds !== 0;
      return hasTime && !this.rules.spark ? new Misfit("has a time of day, which a DATE would lose") : dateText(time);
    }
    if (zoneName !== undefined && this.kind === "timestamp_ntz") {
      return new Misfit("has a time zone, which a TIMESTAMP_NTZ would lose");
    }
    if (/[1-9]/.test(fraction.slice(6))) {
      this.rules.warn(`Column ${this.column} has times finer than a microsecond. The further digits are dropped.`);
      habits.add(`rounding ${this.column}`);
    }
    if (zoneName === undefined) return clockText(time);
    if (zoneName !== "Z" || this.zone.offsetSeconds !== 0) habits.add("offsets");
    return `${clockText(time)}Z`;
  }

  fromBare(token: string, habits: Habits): ByteText | Misfit {
    if (this.kind !== "timestamp") return this.unreadable;
    const time = epochSeconds(token);
    if (time instanceof Misfit) return time;
    habits.add("epochs").add("offsets");
    return `${clockText(time)}Z`;
  }

  carrier(habits: Habits): string {
    if (this.kind === "date") return "DATE";
    return this.kind === "timestamp" && habits.has("offsets") ? "VARCHAR" : "TIMESTAMP";
  }

  convert(sql: string, habits: Habits): string {
    if (this.carrier(habits) !== "VARCHAR") return fromWallClock(sql, this.timeZone);
    const epoch = `WHEN NOT contains(${sql}[2:], '-') THEN make_timestamp(CAST(${sql} AS BIGINT) * 1000000)`;
    return `CASE ${habits.has("epochs") ? epoch : ""}
      WHEN ends_with(${sql}, 'Z') THEN CAST(${sql} AS TIMESTAMP)
      WHEN contains(${sql}, '+') OR contains(${sql}[12:], '-') THEN make_timestamp(epoch_us(CAST(${sql} AS TIMESTAMPTZ)))
      ELSE ${fromWallClock(`CAST(${sql} AS TIMESTAMP)`, this.timeZone)} END`;
  }
}

/** A spool holds plain values as they came, and the others as `=` and the time in UTC. */
function patternCodec(kind: Kind, timeZone: string, option: string, pattern: string): Codec {
  const pieces = readPattern(pattern, option);
  const zone = checkTimeZone(timeZone);
  const plain = numericPattern(pieces);
  const misfit = new Misfit(`does not fit the ${option} ${pattern}`);
  const spooled = (time: bigint | Misfit): ByteText | Misfit => (time instanceof Misfit ? time : `=${clockText(time)}`);
  const fromText = (bytes: ByteText): ByteText | Misfit => {
    if (bytes.length > MAX_TEXT_LENGTH) return misfit;
    return spooled(readDateTime(fromByteText(bytes).trim(), pieces, zone, kind !== "timestamp") ?? misfit);
  };
  return {
    textPattern: () => plain,
    barePattern: () => undefined,
    fromText,
    fromBare(token) {
      const value = fromText(token);
      return value instanceof Misfit && kind === "timestamp" ? spooled(epochSeconds(token)) : value;
    },
    carrier: () => "VARCHAR",
    convert(sql) {
      const asItCame = plain && parseDateTime(sql, pattern, { timeZone, option, ignoreZone: kind !== "timestamp" });
      const time = `CASE WHEN starts_with(${sql}, '=') THEN CAST(${sql}[2:] AS TIMESTAMP) ELSE ${asItCame ?? "NULL"} END`;
      return kind === "date" ? `CAST(${time} AS DATE)` : time;
    },
  };
}

function epochSeconds(token: string): bigint | Misfit {
  if (!/^-?\d+$/.test(token)) return new Misfit("is neither a time in quotes nor whole seconds since 1970");
  if (Math.abs(Number(token)) > MAX_EPOCH_SECONDS) return new Misfit("is too large for seconds since 1970");
  return BigInt(token) * 1_000_000n;
}

function clockText(time: bigint): string {
  const micros = ((time % 1_000_000n) + 1_000_000n) % 1_000_000n;
  const iso = new Date(Number((time - micros) / 1000n)).toISOString();
  return `${iso.replace("+", "").slice(0, -4)}${String(micros).padStart(6, "0")}`;
}

function dateText(time: bigint): string {
  return clockText(time).slice(0, -16);
}
