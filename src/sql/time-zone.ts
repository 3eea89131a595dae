import { ConfigError } from "../common/errors.js";
import { once } from "./once.js";
import { quoteText } from "./quote.js";

/** A zone is a fixed distance from UTC, or a region whose distance changes. */
export type TimeZone =
  | { readonly offsetSeconds: number; readonly region?: undefined }
  | { readonly region: string; readonly calendar: Intl.DateTimeFormat; readonly offsetSeconds?: undefined };

export const UTC: TimeZone = { offsetSeconds: 0 };

/** The three-letter names that Java knows. */
const SHORT_NAMES = new Map(
  `ACT Australia/Darwin, AET Australia/Sydney, AGT America/Argentina/Buenos_Aires, ART Africa/Cairo,
   AST America/Anchorage, BET America/Sao_Paulo, BST Asia/Dhaka, CAT Africa/Harare, CNT America/St_Johns,
   CST America/Chicago, CTT Asia/Shanghai, EAT Africa/Addis_Ababa, ECT Europe/Paris, EST -05:00, HST -10:00,
   IET America/Indiana/Indianapolis, IST Asia/Kolkata, JST Asia/Tokyo, MIT Pacific/Apia, MST -07:00,
   NET Asia/Yerevan, NST Pacific/Auckland, PLT Asia/Karachi, PNT America/Phoenix, PRT America/Puerto_Rico,
   PST America/Los_Angeles, SST Pacific/Guadalcanal, VST Asia/Ho_Chi_Minh`
    .split(/,\s+/)
    .map((pair) => pair.split(" ") as [string, string]),
);

const UTC_NAME = /^(?:Z|UT|(?:Etc\/)?(?:UTC|GMT|GMT0|UCT|Zulu|Universal|Greenwich))$/;
const OFFSET = /^(?:UTC|GMT|UT)?([+-])(?:(\d\d?)(?::(\d\d?))?|(\d\d)(\d\d)(\d\d)?|(\d\d?):(\d\d):(\d\d))$/;
const REGION = /^[A-Z][\w+-]*(?:\/[A-Z][\w+-]*)*$/;
const MAX_OFFSET_SECONDS = 18 * 3600;
const DAY_SECONDS = 86_400;
/** The range of a JavaScript date. */
const MAX_EPOCH_SECONDS = 8.64e12;

const regions = new Map<string, TimeZone>();

/** Reads a zone as Java does: `UTC`, `Asia/Shanghai`, `+08:00`, `GMT-3` or `PST`. */
export function findTimeZone(name: string): TimeZone | undefined {
  const id = SHORT_NAMES.get(name) ?? name;
  if (UTC_NAME.test(id)) return UTC;
  const [, sign, ...digits] = OFFSET.exec(id) ?? [];
  if (sign === undefined) return regions.get(id) ?? findRegion(id);
  const [hours = 0, minutes = 0, seconds = 0] = digits.filter((part) => part !== undefined).map(Number);
  const total = hours * 3600 + minutes * 60 + seconds;
  if (minutes > 59 || seconds > 59 || total > MAX_OFFSET_SECONDS) return undefined;
  return { offsetSeconds: sign === "-" ? 0 - total : total };
}

function findRegion(region: string): TimeZone | undefined {
  if (!REGION.test(region)) return undefined;
  try {
    const calendar = new Intl.DateTimeFormat("en-US", { timeZone: region, timeZoneName: "longOffset" });
    const spelling = calendar.resolvedOptions().timeZone;
    if (spelling !== region && spelling.toLowerCase() === region.toLowerCase()) return undefined;
    regions.set(region, { region, calendar });
    return { region, calendar };
  } catch {
    return undefined;
  }
}

/** As `findTimeZone`, but refuses an unknown name. `option` is the setting that gave it. */
export function checkTimeZone(name: string, option?: string): TimeZone {
  const zone = findTimeZone(name);
  if (zone !== undefined) return zone;
  const problem = `The time zone "${name}" is unknown.`;
  const remedy = "Name a region such as Asia/Shanghai (letter case matters), UTC, or an offset such as +08:00.";
  throw new ConfigError("BAD_TIME_ZONE", { problem, remedy, option });
}

/** SQL for what the zone's clocks show at `instant`, a TIMESTAMP in UTC. */
export function toWallClock(instant: string, timeZone: string): string {
  const zone = checkTimeZone(timeZone);
  if (zone.region === undefined) return shift(instant, zone.offsetSeconds);
  return `timezone(${quoteText(zone.region)}, make_timestamptz(epoch_us(${instant})))`;
}

/** SQL for the instant at which the zone's clocks show `wall`: later by the gap if never, the first if twice. */
export function fromWallClock(wall: string, timeZone: string): string {
  const zone = checkTimeZone(timeZone);
  if (zone.region === undefined) return shift(wall, -zone.offsetSeconds);
  const resolve = (sql: string): string => `make_timestamp(epoch_us(timezone(${quoteText(zone.region)}, ${sql})))`;
  // DuckDB takes the second of two. The first is the one that still has the offset of the day before.
  return once(wall, (clock) =>
    once(
      shift(resolve(shift(clock, -DAY_SECONDS)), DAY_SECONDS),
      (early) => `CASE WHEN ${toWallClock(early, timeZone)} = ${clock} THEN ${early} ELSE ${resolve(clock)} END`,
    ),
  );
}

function shift(timestamp: string, seconds: number): string {
  return seconds === 0 ? timestamp : `make_timestamp(epoch_us(${timestamp}) + ${seconds * 1e6})`;
}

/** How many seconds the zone is ahead of UTC at an instant. */
export function offsetAtInstant(zone: TimeZone, epochSeconds: number): number {
  if (zone.region === undefined) return zone.offsetSeconds;
  const text = zone.calendar.format(Math.max(-MAX_EPOCH_SECONDS, Math.min(MAX_EPOCH_SECONDS, epochSeconds)) * 1000);
  const [, sign, hours = 0, minutes = 0, seconds = 0] = /GMT(\D)(\d+):(\d+)(?::(\d+))?/.exec(text) ?? [];
  return (sign === "+" ? 1 : -1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

/** The offset to take from a wall clock to get its instant, by the choices of `fromWallClock`. */
export function offsetAtWallClock(zone: TimeZone, wallSeconds: number): number {
  const before = offsetAtInstant(zone, wallSeconds - DAY_SECONDS);
  if (offsetAtInstant(zone, wallSeconds - before) === before) return before;
  const after = offsetAtInstant(zone, wallSeconds + DAY_SECONDS);
  return offsetAtInstant(zone, wallSeconds - after) === after ? after : before;
}
