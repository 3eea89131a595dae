import { offsetAtWallClock, type TimeZone } from "../../time-zone.js";

export interface WallClock {
  readonly year: number;
  readonly month: number;
  readonly day: number;
  readonly hour: number;
  readonly minute: number;
  readonly second: number;
  readonly micros: number;
}

/** Days since 1970 in the proleptic Gregorian calendar, or undefined when there is no such day. */
export function epochDay(year: number, month: number, day: number): number | undefined {
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  return date.getUTCMonth() === month - 1 && date.getUTCDate() === day ? date.getTime() / 86_400_000 : undefined;
}

/** Microseconds since 1970 at which the zone shows this clock, or undefined when no clock shows it. */
export function epochMicros(clock: WallClock, zone: TimeZone): bigint | undefined {
  const { hour, minute, second } = clock;
  const days = epochDay(clock.year, clock.month, clock.day);
  if (days === undefined || Math.min(hour, minute, second) < 0 || hour > 23 || minute > 59 || second > 59)
    return undefined;
  const wall = days * 86_400 + hour * 3600 + minute * 60 + second;
  return BigInt(wall - offsetAtWallClock(zone, wall)) * 1_000_000n + BigInt(clock.micros);
}
