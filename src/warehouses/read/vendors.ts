import { z } from "zod";
import type { HostPort } from "../../common/address.js";
import { ConfigError, describeError, MillraceError, PassingError } from "../../common/errors.js";
import type { Logger } from "../../common/log.js";
import { parseOptions, partitionOptions, type RawOptions, reportNoEffect } from "../../common/options.js";
import { parseSchema } from "../../sql/ddl.js";
import type { Schema } from "../../sql/types.js";
import { prefixed, unprefixed } from "../client/options.js";
import type { Warehouse } from "../client/warehouse.js";
import { canonicalOptions } from "../doris/option-names.js";
import { PROPERTIES_PREFIX as DORIS_PROPERTIES, DorisSinkOptions } from "../doris/options.js";
import { Doris, DorisConnectionOptions } from "../doris/warehouse.js";
import { withoutAliases } from "../starrocks/option-names.js";
import { PROPERTIES_PREFIX as STARROCKS_PROPERTIES, StarRocksSinkOptions } from "../starrocks/options.js";
import { StarRocks, StarRocksConnectionOptions } from "../starrocks/warehouse.js";
import { type TableName, tableName } from "../table/table.js";
import { nameList } from "../write/settings.js";
import { READ_OPTIONS, type ReadOptions } from "./options.js";

const identifier = tableName().describe("The table, as `database.table`.");

export const DorisSourceOptions = z.object({
  ...DorisConnectionOptions.shape,
  "doris.table.identifier": identifier,
  "doris.timezone": DorisSinkOptions.shape["doris.timezone"].describe(
    "The zone of DATETIME values. By default the session's.",
  ),
  ...prefixed("doris.", READ_OPTIONS),
});

export const StarRocksSourceOptions = z.object({
  ...StarRocksConnectionOptions.shape,
  "starrocks.table.identifier": identifier,
  "starrocks.timezone": DorisSourceOptions.shape["doris.timezone"],
  "starrocks.columns": nameList().optional().describe("The same as `starrocks.read.field`."),
  "starrocks.column.types": StarRocksSinkOptions.shape["starrocks.column.types"],
  ...prefixed("starrocks.", READ_OPTIONS),
});

/** What the options say of a read, in the terms that both warehouses share. */
export interface ReadTarget {
  readonly table: TableName;
  readonly options: ReadOptions;
  readonly timeZone: string | undefined;
  readonly fields: readonly string[] | undefined;
  /** Spark types for some columns. */
  readonly types: Schema;
  readonly secure: { readonly thrift: boolean; readonly arrow: boolean };
  /** Nothing connects until it is used. Close it. */
  connect(): Warehouse;
  /** The Flight SQL addresses that the cluster itself tells. */
  findFlight(signal: AbortSignal): Promise<HostPort[]>;
}

export interface VendorRequest {
  readonly format: string;
  readonly options: RawOptions;
  readonly baseDirectory: string;
  readonly log: Logger;
}

/** Checks the options, without I/O. Those of writing are checked too, and then passed over. */
export function readTarget(request: VendorRequest): ReadTarget {
  return request.format === "doris" ? dorisTarget(request) : starrocksTarget(request);
}

function dorisTarget({ options: raw, baseDirectory, log }: VendorRequest): ReadTarget {
  const [, given] = partitionOptions(canonicalOptions(raw), (name) => name.startsWith(DORIS_PROPERTIES));
  const all = parseOptions(DorisSinkOptions.extend(DorisSourceOptions.shape), given, "the Doris source");
  reportNoEffect(DorisSourceOptions, given, log.info);
  const options = unprefixed("doris.", READ_OPTIONS, all);
  const connect = (): Doris => new Doris(all, baseDirectory, log);
  const doris = connect();
  return {
    table: all["doris.table.identifier"],
    options,
    timeZone: all["doris.timezone"],
    fields: options["read.field"] ?? options["read.fields"],
    types: [],
    secure: { thrift: doris.usesTls("thrift"), arrow: doris.usesTls("arrowflight") },
    connect,
    async findFlight(signal) {
      const asked = new Doris({ ...all, "doris.fe.auto.fetch": true }, baseDirectory, log);
      try {
        const frontends = await asked.frontends(signal);
        return frontends.flatMap(({ host, flightPort: port }) => (port === undefined ? [] : [{ host, port }]));
      } catch (error) {
        if (error instanceof PassingError || !(error instanceof MillraceError)) throw error;
        throw noFlightPort("doris", `Asking for it failed. ${describeError(error)}`);
      } finally {
        await asked.close();
      }
    },
  };
}

function starrocksTarget({ options: raw, baseDirectory, log }: VendorRequest): ReadTarget {
  const [, given] = partitionOptions(withoutAliases(raw), (name) => name.startsWith(STARROCKS_PROPERTIES));
  const all = parseOptions(StarRocksSinkOptions.extend(StarRocksSourceOptions.shape), given, "the StarRocks source");
  reportNoEffect(StarRocksSourceOptions, given, log.info);
  const options = unprefixed("starrocks.", READ_OPTIONS, all);
  const { "starrocks.column.types": types, "starrocks.enable.tls": secure } = all;
  return {
    table: all["starrocks.table.identifier"],
    options,
    timeZone: all["starrocks.timezone"],
    fields: options["read.field"] ?? options["read.fields"] ?? all["starrocks.columns"],
    types: types === undefined ? [] : parseSchema(types),
    secure: { thrift: secure, arrow: secure },
    connect: () => new StarRocks(all, baseDirectory, log),
    findFlight: async () => [],
  };
}

export function noFlightPort(format: string, reason: string): ConfigError {
  const option = `${format}.read.arrow-flight-sql.port`;
  return new ConfigError("MISSING_OPTION", {
    problem: `Reading by Arrow Flight SQL needs the frontends' port for it. ${reason}`,
    remedy: `Turn Flight SQL on in the cluster, and set ${option}.`,
    option,
  });
}
