import { z } from "zod";
import { flag, integer, noEffect, ratio, text } from "../../common/options.js";
import { httpAddresses } from "../client/address.js";
import { MAX_TIMEOUT_MS, prefixed } from "../client/options.js";
import { MAX_LANES, tableIdentifier, WRITE_OPTIONS } from "../write/settings.js";
import { DorisConnectionOptions } from "./warehouse.js";

export const PROPERTIES_PREFIX = "doris.sink.properties.";

export const CLUSTER_OPTIONS = [
  ...Object.keys(DorisConnectionOptions.shape),
  "doris.timezone",
  "doris.sink.enable-2pc",
];

/** Beside these, each `doris.sink.properties.*` option is a header of the load. */
export const DorisSinkOptions = z.object({
  ...DorisConnectionOptions.shape,
  "doris.table.identifier": tableIdentifier(),
  "doris.write.fields": text()
    .optional()
    .describe("The fields to write, and expressions such as `users=to_bitmap(user)`. By default, the query's columns."),
  "doris.timezone": text()
    .optional()
    .describe("The zone in which a timestamp becomes a DATETIME, as a name or an offset. By default the session's."),
  "doris.benodes": httpAddresses()
    .optional()
    .describe("The HTTP addresses of backends to load into, bypassing the frontends."),
  "doris.max.filter.ratio": ratio().optional().describe("The same as `doris.sink.properties.max_filter_ratio`."),
  "doris.request.retries": integer(0).optional().describe("Stands in for `doris.sink.max-retries` in a batch write."),
  "doris.sink.label.prefix": text().prefault("millrace-").describe("Starts the label of each load."),
  "doris.sink.enable-2pc": flag()
    .prefault(true)
    .describe("Load in two phases. When off, plain Stream Load is used, and each part is visible by itself."),
  "doris.sink.auto-redirect": flag()
    .optional()
    .describe("Let a frontend pick the backend of each load. On, unless `doris.benodes` is set."),
  "doris.sink.batch.size": integer(1).optional().describe("The most rows in one part."),
  "doris.sink.batch.interval.ms": integer(0).optional().describe("The least time between the loads of two batches."),
  "doris.sink.max-retries": integer(0)
    .optional()
    .describe("Retries after a passing error. By default a stream retries for ever, and a batch write a few times."),
  "doris.sink.retry.interval.ms": integer(0).optional().describe("The first delay before a retry. It then doubles."),
  "doris.sink.socket.timeout.ms": integer(1, MAX_TIMEOUT_MS)
    .optional()
    .describe("How long a backend may make no progress with a load. By default 10 minutes."),
  "doris.sink.task.partition.size": integer(1)
    .optional()
    .describe(`The number of parts that are loaded side by side, of which at most ${MAX_LANES} are used.`),
  "doris.sink.streaming.passthrough": flag()
    .prefault(false)
    .describe("Send the first column as it is: it holds CSV lines or JSON objects that fit the table."),
  "doris.sink.task.use.repartition": noEffect(
    "rows are always spread over parts by their key, which keeps their order.",
  ),
  "doris.sink.mode": noEffect("rows always go by Stream Load, whose labels keep them from being doubled."),
  "doris.sink.txn.interval.ms": noEffect("commits are retried as doris.sink.retry.interval.ms says."),
  "doris.sink.txn.retries": noEffect("commits are retried as doris.sink.max-retries says."),
  "doris.sink.net.buffer.size": noEffect("a part is streamed from its file."),
  "doris.sink.http-utf8-charset": noEffect("headers are always sent as UTF-8."),
  "doris.write.schemaless": noEffect("a query may always fill only some of the columns."),
  "doris.ignore-type": noEffect("BITMAP and HLL columns can be written without it."),
  ...prefixed("doris.sink.", WRITE_OPTIONS),
});
