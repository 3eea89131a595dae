import { z } from "zod";
import { byteSize, converted, flag, integer, noEffect, text } from "../../common/options.js";
import { MAX_TIMEOUT_MS, prefixed } from "../client/options.js";
import { MAX_LANES, nameList, tableIdentifier, WRITE_OPTIONS } from "../write/settings.js";
import { StarRocksConnectionOptions } from "./warehouse.js";

export const PROPERTIES_PREFIX = "starrocks.write.properties.";

export const CLUSTER_OPTIONS = [
  ...Object.keys(StarRocksConnectionOptions.shape),
  "starrocks.timezone",
  "starrocks.write.enable.transaction-stream-load",
];

/** Beside these, each `starrocks.write.properties.*` option is a header of the load. */
export const StarRocksSinkOptions = z.object({
  ...StarRocksConnectionOptions.shape,
  "starrocks.table.identifier": tableIdentifier(),
  "starrocks.columns": text().optional().describe("The columns to write. By default, those that the query has."),
  "starrocks.column.types": text()
    .optional()
    .describe("Spark types for some columns, such as `visit_users BIGINT`, in place of the default mapping."),
  "starrocks.timezone": text()
    .optional()
    .describe("The zone in which a timestamp becomes a DATETIME, as a name or an offset. By default the session's."),
  "starrocks.write.label.prefix": text().prefault("millrace-").describe("Starts the label of each load."),
  "starrocks.write.enable.transaction-stream-load": flag()
    .prefault(true)
    .describe("Load in two phases. When off, plain Stream Load is used, and each part is visible by itself."),
  "starrocks.write.buffer.size": byteSize()
    .optional()
    .describe("The most bytes in one part. By default the server's limit."),
  "starrocks.write.buffer.rows": integer(1).optional().describe("The most rows in one part."),
  "starrocks.write.flush.interval.ms": noEffect("each batch is sent at once, and the trigger sets how often."),
  "starrocks.write.max.retries": integer(-1)
    .optional()
    .describe("Retries after a passing error. By default a stream retries for ever, and a batch write a few times."),
  "starrocks.write.retry.interval.ms": integer(0)
    .optional()
    .describe("The first delay before a retry. It then doubles."),
  "starrocks.write.socket.timeout.ms": converted("a number of milliseconds, or -1 for the default", (value) =>
    /^\s*(-1|\d+)\s*$/.test(value) && Number(value) <= MAX_TIMEOUT_MS ? Number(value) : undefined,
  )
    .optional()
    .describe("How long a request of a load may make no progress. By default, 10 minutes on a backend."),
  "starrocks.write.prepared.timeout.s": integer(1)
    .optional()
    .describe("How long StarRocks 3.5.4 and later keep a prepared transaction. By default a day; in group mode, 300."),
  "starrocks.write.num.partitions": integer(1)
    .optional()
    .describe(`The number of parts that are loaded side by side, of which at most ${MAX_LANES} are used.`),
  "starrocks.write.partition.columns": nameList()
    .optional()
    .describe(
      "The columns that spread rows over those parts. A table's key is used where these could reorder its rows.",
    ),
  "starrocks.write.use_bitmap_hash64": flag()
    .prefault(false)
    .describe("Fill BITMAP columns by `bitmap_hash64`, not `bitmap_hash`."),
  "starrocks.write.chunk.limit": noEffect("a part is streamed from its file in one request."),
  "starrocks.write.scan-frequency.ms": noEffect("parts are sent as soon as they are staged."),
  "starrocks.write.io.thread.count": noEffect("starrocks.write.num.partitions sets how many parts load side by side."),
  "starrocks.write.wait-for-continue.timeout.ms": noEffect("starrocks.request.read.timeout.ms bounds that wait."),
  ...prefixed("starrocks.write.", WRITE_OPTIONS),
});
