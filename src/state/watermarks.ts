import type { Connection } from "../sql/database.js";
import type { Outcome } from "./operators/operator.js";
import type { StateReport } from "./report.js";

/** The event times that one watermark saw in a batch, in milliseconds since 1970. */
export interface SeenTimes {
  /** Undefined if it saw none. */
  readonly times?: { readonly min: number; readonly avg: number; readonly max: number };
  readonly delayMs: number;
}

/** The range of JavaScript's dates. */
const MAX_DATE_MS = 8.64e15;

export async function seenTimes(
  { times, delayMicros }: NonNullable<Outcome["watched"]>,
  survives: string,
  connection: Connection,
): Promise<SeenTimes> {
  const [found] = await connection.rows<NonNullable<SeenTimes["times"]>>(
    `SELECT (min(__time) // 1000)::DOUBLE AS min, avg(__time) / 1000 AS avg, (max(__time) // 1000)::DOUBLE AS max
     FROM (${times(survives)}) HAVING count(__time) > 0`,
  );
  return { times: found, delayMs: Number(delayMicros / 1000n) };
}

/** The watermark of each stream. As in Spark they are not stored, so after a restart each stream must show its own. */
export class Watermarks {
  private readonly eachMs: number[] = [];

  /** Gives the least of them. */
  advance(seen: readonly SeenTimes[]): number {
    for (const [stream, { times, delayMs }] of seen.entries()) {
      this.eachMs[stream] = Math.max(this.eachMs[stream] ?? 0, times === undefined ? 0 : times.max - delayMs);
    }
    return seen.length === 0 ? 0 : Math.min(...this.eachMs);
  }

  static describe(seen: readonly SeenTimes[], watermarkMs: number): StateReport["eventTime"] {
    if (seen.length === 0) return {};
    const text = (ms: number): string => new Date(Math.max(-MAX_DATE_MS, Math.min(MAX_DATE_MS, ms))).toISOString();
    const times = seen.find((each) => each.times !== undefined)?.times;
    const own = times && { min: text(times.min), avg: text(times.avg), max: text(times.max) };
    return { ...own, watermark: text(watermarkMs) };
  }
}
