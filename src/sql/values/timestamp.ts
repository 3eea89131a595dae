import { offsetAtWallClock, type TimeZone } from "../time-zone.js";

const MICROS_PER_DAY = 86_400_000_000n;

/** A `Date` that also keeps the microseconds of a TIMESTAMP. */
export class Timestamp extends Date {
  readonly #extraMicros: number;

  constructor(epochMicroseconds: bigint) {
    const extra = ((epochMicroseconds % 1000n) + 1000n) % 1000n;
    super(Number((epochMicroseconds - extra) / 1000n));
    this.#extraMicros = Number(extra);
  }

  get epochMicroseconds(): bigint {
    return BigInt(this.getTime()) * 1000n + BigInt(this.#extraMicros);
  }

  /** With six digits after the point where three would lose some. */
  override toISOString(): string {
    const text = super.toISOString();
    return this.#extraMicros === 0 ? text : `${text.slice(0, -1)}${String(this.#extraMicros).padStart(3, "0")}Z`;
  }
}

export function microsOf(date: Date): bigint | undefined {
  if (Number.isNaN(date.getTime())) return undefined;
  return date instanceof Timestamp ? date.epochMicroseconds : BigInt(date.getTime()) * 1000n;
}

const ISO_FORM =
  /^(\d{4}|[+-]\d{6})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,6})0*)?)?\s*(Z|[+-]\d\d:?\d\d)?)?$/;

/** Reads ISO 8601. Text without an offset is a wall clock in `zone`; without a zone, an offset is refused. */
export function parseTimestamp(text: string, zone?: TimeZone): bigint | undefined {
  const match = ISO_FORM.exec(text.trim());
  if (match === null) return undefined;
  const [, year, month, day, hour = "00", minute = "00", second = "00", fraction = "", offset] = match;
  const wall = new Date(`${year}-${month}-${day}T${hour}:${minute}:${second}Z`);
  // JavaScript rolls 30 February over into March.
  if (wall.getUTCDate() !== Number(day) || (offset !== undefined && zone === undefined)) return undefined;
  const wallSeconds = wall.getTime() / 1000;
  const offsetSeconds = offset !== undefined ? secondsOf(offset) : zone ? offsetAtWallClock(zone, wallSeconds) : 0;
  return BigInt(wallSeconds - offsetSeconds) * 1_000_000n + BigInt(fraction.padEnd(6, "0"));
}

/** Undefined unless the instant is a midnight in UTC. */
export function wholeDays(micros: bigint | undefined): number | undefined {
  return micros === undefined || micros % MICROS_PER_DAY !== 0n ? undefined : Number(micros / MICROS_PER_DAY);
}

export function formatDays(days: number): string {
  return new Date(days * 86_400_000).toISOString().slice(0, -14);
}

function secondsOf(offset: string): number {
  if (offset === "Z") return 0;
  return (offset.startsWith("-") ? -60 : 60) * (Number(offset.slice(1, 3)) * 60 + Number(offset.slice(-2)));
}
