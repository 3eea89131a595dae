import { z } from "zod";
import { byteSize, flag, parseOptions, type RawOptions, ratio, text } from "../common/options.js";

/** The `deadLetters` key of a pipeline file; in the library, the options `deadLetters.maxRatio` and so on. */
export const DeadLetterOptions = z.strictObject({
  maxRatio: ratio()
    .prefault(0.5)
    .describe("Stop when more than this share of a batch of 100 records or more is bad. 1 never stops."),
  maxBytes: byteSize().prefault("1g").describe("Stop when the checkpoint's dead letters would take more than this."),
  lateRows: flag()
    .prefault(false)
    .describe("Keep the records that come after the watermark, instead of dropping them."),
  table: text().optional().describe("Also load them into this `database.table` of the sink's warehouse."),
  topic: text()
    .optional()
    .describe("In group mode, the Kafka topic that keeps them. By default the group's name and `-dead-letters`."),
});

export type DeadLetterSettings = z.output<typeof DeadLetterOptions>;

export function parseDeadLetterOptions(raw: RawOptions): DeadLetterSettings {
  return parseOptions(DeadLetterOptions, raw, "deadLetters");
}
