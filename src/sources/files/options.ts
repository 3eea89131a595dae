import { z } from "zod";
import { byteSize, converted, duration, flag, integer, noEffect, oneOf, text } from "../../common/options.js";

const instant = () =>
  converted("a time such as 2026-01-31T13:00:00, which is in UTC unless it has an offset", (value) => {
    const match = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d)?)(Z|[+-]\d\d:\d\d)?$/.exec(value.trim());
    return (match && Date.parse(`${match[1]}T${match[2]}${match[3] ?? "Z"}`)) || undefined;
  });

export const FileOptions = z.object({
  maxFilesPerTrigger: integer(1).optional().describe("The most files in one batch."),
  maxBytesPerTrigger: byteSize()
    .optional()
    .describe("About the most input in one batch. A larger file is cut between records."),
  latestFirst: flag().prefault(false).describe("Takes the newest files first."),
  pathGlobFilter: text().optional().describe("Takes only files whose name matches, such as *.csv."),
  recursiveFileLookup: flag().prefault(false).describe("Looks in all subfolders, not only in partition folders."),
  modifiedAfter: instant().optional().describe("Takes only files that were last changed after this time."),
  modifiedBefore: instant().optional().describe("Takes only files that were last changed before this time."),
  settleTime: duration()
    .optional()
    .describe(
      "How long a file must be unchanged before a last line without a line end is taken, or the file is cleaned up. " +
        "Left out, 5 s in a stream, 2 s in a run that ends by itself, and 50 ms in a batch read.",
    ),
  writerTimeout: duration()
    .prefault("10m")
    .describe("How long a stream waits for the rest of a file that is plainly unfinished."),
  allowOverwrites: flag().prefault(false).describe("Loads a replaced file again, from its start."),
  ignoreCorruptFiles: flag().prefault(false).describe("Warns of a file that cannot be read, instead of stopping."),
  ignoreMissingFiles: flag()
    .prefault(false)
    .describe("Lets a batch read go on when a file vanishes. A stream always warns and goes on."),
  cleanSource: oneOf("off", "archive", "delete")
    .prefault("off")
    .describe("What to do with a file once it is delivered."),
  sourceArchiveDir: text().optional().describe("Where cleanSource: archive moves files."),
  compression: noEffect("it concerns writing, and a file that is read shows its own."),
  maxFileAge: noEffect("a file is loaded however old it is."),
  maxCachedFiles: noEffect("the listing is kept current by file events."),
  discardCachedInputRatio: noEffect("the listing is kept current by file events."),
  fileNameOnly: noEffect("a file is known by its path below the folder, and followed when it is renamed."),
});
export type FileOptions = z.output<typeof FileOptions>;

/** For csv, json and text. */
export const EncodingOptions = z.object({
  encoding: text()
    .optional()
    .describe("Such as GBK. Left out, UTF-8, UTF-16 and Windows-1252 are told apart, and any other is refused."),
  charset: text().optional().describe("Another name for encoding."),
});
