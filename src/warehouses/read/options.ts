import type { z } from "zod";
import { flag, integer, noEffect, oneOf, partitionOptions, type RawOptions, text } from "../../common/options.js";
import { nameList } from "../write/settings.js";

const MAX_INT32 = 2 ** 31 - 1;

/** What reading from either warehouse takes, without the prefix `doris.` or `starrocks.`. */
export const READ_OPTIONS = {
  "read.mode": oneOf("thrift", "arrow")
    .optional()
    .describe("Read by Thrift scans, which is the default, or by Arrow Flight SQL."),
  "read.field": nameList().optional().describe("The columns to read, in this order. By default all."),
  "read.fields": nameList().optional().describe("The same as `read.field`."),
  "read.arrow-flight-sql.port": integer(1, 65535)
    .optional()
    .describe("The Flight SQL port of the frontends. Without it, Doris is asked, which needs the ADMIN privilege."),
  "read.arrow-flight-sql.prefix": text()
    .prefault("ApplicationName=Millrace ArrowFlightSQL Query")
    .describe("A comment before each Flight SQL query, by which the audit log shows it."),
  "read.bitmap-to-string": flag()
    .prefault(false)
    .describe("Read a BITMAP as its members, such as `1,2`. Needs Flight SQL."),
  "read.bitmap-to-base64": flag().prefault(false).describe("Read a BITMAP as Base64. Needs Flight SQL."),
  "read.zoneless-datetime": oneOf("utc", "doris-2.1")
    .optional()
    .describe("How to take Arrow timestamps that name no zone. By default such columns are asked for again, as text."),
  "read.pushdown": flag().prefault(true).describe("Send the query's filters and its LIMIT to the warehouse."),
  "read.parallelism": integer(1, 64).prefault(4).describe("How many scans run side by side."),
  "request.retries": integer(0).prefault(3).describe("How often a failed request or scan is tried again."),
  "request.query.timeout.s": integer(-1, MAX_INT32)
    .prefault(3600)
    .describe("How long one scan may take. -1 sets no limit."),
  "request.tablet.size": integer(1).prefault(1).describe("The most tablets in one scan."),
  "batch.size": integer(1).prefault(4064).describe("The most rows in one Thrift reply, up to 65,535."),
  "exec.mem.limit": integer(1)
    .prefault(8 * 1024 ** 3)
    .describe("The bytes of memory that a backend may use for one Thrift scan."),
  "thrift.max.message.size": integer(1, MAX_INT32).prefault(MAX_INT32).describe("The most bytes in one Thrift reply."),
  "filter.query": text().optional().describe("A condition in the warehouse's own SQL, which is sent as it is."),
  "filter.query.in.max.count": integer(0).prefault(100).describe("An IN list with more values is not pushed down."),
  "read.array.native-type": noEffect("an array is read as an array wherever its element type is known."),
  "deserialize.arrow.async": noEffect("scans always run beside the query."),
  "deserialize.queue.size": noEffect("read.parallelism bounds what is read ahead."),
  "value.reader.class": noEffect("it names a Java class."),
};

export type ReadOptions = z.output<z.ZodObject<typeof READ_OPTIONS>>;

/** A view or a catalog has one set of options for both directions, so a sink passes over those that only reading has. */
export function withoutReadOptions(raw: RawOptions, prefix: string, sinkOptions: z.ZodObject): RawOptions {
  const names = Object.keys(READ_OPTIONS).map((name) => `${prefix}${name}`);
  return partitionOptions(raw, (name) => names.includes(name) && !(name in sinkOptions.shape))[1];
}
