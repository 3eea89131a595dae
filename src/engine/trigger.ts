import { z } from "zod";
import { ConfigError } from "../common/errors.js";
import { converted, flag, parseOptions, type RawOptions } from "../common/options.js";
import { parseDuration } from "../common/units.js";

export interface Trigger {
  /** The least time between the starts of two batches. An idle query starts one as soon as there is input. */
  readonly intervalMs: number;
  /** Load what is there at the start, in bounded batches, and end. */
  readonly bounded: boolean;
}

export const AVAILABLE_NOW: Trigger = { intervalMs: 0, bounded: true };

export const TriggerOptions = z.strictObject({
  processingTime: converted('a time, such as 500ms or "2 minutes"', (text) =>
    /^\d+$/.test(text) ? Number(text) : parseDuration(text),
  )
    .optional()
    .describe("The least time between batches. A bare number is milliseconds, as in Spark."),
  availableNow: flag().optional().describe("Load what is there now, then end."),
  once: flag().optional().describe("The same as availableNow: batches stay bounded in size."),
});

export function parseTrigger(raw: RawOptions): Trigger {
  const { processingTime, availableNow, once } = parseOptions(TriggerOptions, raw, "the trigger");
  if (!availableNow && !once) return { intervalMs: processingTime ?? 0, bounded: false };
  if (processingTime === undefined) return AVAILABLE_NOW;
  throw new ConfigError("BAD_OPTION", {
    problem: `The trigger has both processingTime and ${once ? "once" : "availableNow"}.`,
    remedy: "Keep one of them.",
    option: "processingTime",
  });
}
