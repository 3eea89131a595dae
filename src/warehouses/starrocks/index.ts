import { ConfigError } from "../../common/errors.js";
import type { Logger } from "../../common/log.js";
import { parseOptions, partitionOptions, reportNoEffect } from "../../common/options.js";
import type { Target } from "../../common/part.js";
import { parseSchema } from "../../sql/ddl.js";
import { checkTimeZone } from "../../sql/time-zone.js";
import type { Schema } from "../../sql/types.js";
import { StatementError } from "../client/mysql.js";
import { unprefixed } from "../client/options.js";
import { withoutReadOptions } from "../read/options.js";
import type { SinkProvider, SinkRequest } from "../sink.js";
import type { Body } from "../write/body.js";
import { LoadProperties, separatorHeader } from "../write/properties.js";
import type { TextRules } from "../write/row-format.js";
import { MAX_LANES, WRITE_OPTIONS, type WriteSettings } from "../write/settings.js";
import { enclosed } from "../write/value-text.js";
import type { DdlRules } from "../write/vendor.js";
import { warehouseSink } from "../write/warehouse-sink.js";
import { StarRocksLoader } from "./loader.js";
import { withoutAliases } from "./option-names.js";
import { CLUSTER_OPTIONS, PROPERTIES_PREFIX, StarRocksSinkOptions } from "./options.js";
import { StarRocks } from "./warehouse.js";

type Options = ReturnType<typeof StarRocksSinkOptions.parse>;

const PREFIX = "starrocks.write.";
/** The defaults of `streaming_load_max_batch_size_mb`, and of `streaming_load_max_mb` on older releases. */
const MAX_JSON_BYTES = 100 * 1024 ** 2;
const MAX_BODY_BYTES = 10 * 1024 ** 3;
const GROUP_PREPARED_SECONDS = 300;

const TEXT: TextRules = {
  nested: { quote: (text) => enclosed(`replace(${text}, '"', '""')`), quotesKeys: false, quotesLongNumbers: false },
  lostInNested: [],
  readsStructFromCsv: false,
  castsJsonAsText: false,
  trimsLines: false,
};

export const DDL: DdlRules = {
  typeName: (kind, key) => {
    if (kind === "text") return key ? "VARCHAR(65533)" : "VARCHAR(1048576)";
    return kind === "binary" ? "VARBINARY(1048576)" : undefined;
  },
  fieldSeparator: " ",
  keyModel: "PRIMARY",
  keyProperties: {},
  buckets: "",
};

export const starrocksSink: SinkProvider = (request) => {
  const { log } = request;
  const raw = withoutReadOptions(withoutAliases(request.options), "starrocks.", StarRocksSinkOptions);
  const [given, plain] = partitionOptions(raw, (name) => name.startsWith(PROPERTIES_PREFIX));
  const options = parseOptions(StarRocksSinkOptions, plain, "the StarRocks sink");
  reportNoEffect(StarRocksSinkOptions, plain, log.info);
  const properties = new LoadProperties(given, PROPERTIES_PREFIX, log);
  const atLeastOnce = options["starrocks.write.semantic"] === "at-least-once";
  properties.requireAtLeastOnce("label", atLeastOnce);
  if (properties.flag("enable_merge_commit")) properties.requireAtLeastOnce("enable_merge_commit", atLeastOnce);
  if (properties.peek("group_commit") !== "off_mode") properties.requireAtLeastOnce("group_commit", atLeastOnce);
  // Under one fixed label, the server would turn away every load after the first.
  const labelPrefix = properties.take("label") ?? options["starrocks.write.label.prefix"];
  const settings = settingsOf(options, properties, request);

  const warehouse = new StarRocks(options, request.baseDirectory, log);
  const { "starrocks.write.socket.timeout.ms": timeoutMs = -1, "starrocks.write.max.retries": retries } = options;
  const loader = new StarRocksLoader(warehouse, settings.headers, timeoutMs > 0 ? timeoutMs : undefined);
  let protocol: Target["protocol"] | undefined =
    atLeastOnce || !options["starrocks.write.enable.transaction-stream-load"] ? "one-phase" : undefined;
  return warehouseSink(
    {
      warehouse,
      loader,
      settings,
      policy: {
        labelPrefix,
        maxRetries: retries === undefined ? undefined : Math.max(0, retries),
        retryIntervalMs: options["starrocks.write.retry.interval.ms"],
        atLeastOnce,
      },
      text: TEXT,
      ddl: DDL,
      readsArrow: false,
      operationField: "__op",
      ranksDeletes: false,
      provider: starrocksSink,
      options: plain,
      clusterOptions: CLUSTER_OPTIONS,
      groupHeaders: { prepared_timeout: String(GROUP_PREPARED_SECONDS) },
      maxBytes: (format) =>
        format === "json" && settings.headers.ignore_json_size !== "true" ? MAX_JSON_BYTES : MAX_BODY_BYTES,
      framing: (body) => framing(body, settings),
      protocol: async (_, signal) => {
        protocol ??= await neededProtocol(warehouse, settings, log, signal);
        return loader.lacksTransactions ? "one-phase" : protocol;
      },
    },
    request,
  );
};

function settingsOf(options: Options, properties: LoadProperties, { timeZone, log }: SinkRequest): WriteSettings {
  const { "starrocks.timezone": zone, "starrocks.write.num.partitions": lanes = 1 } = options;
  if (zone !== undefined) checkTimeZone(zone, "starrocks.timezone");
  if (lanes === 1 && options["starrocks.write.partition.columns"]) {
    log.info(
      'The option "starrocks.write.partition.columns" has no effect: starrocks.write.num.partitions is not above 1.',
    );
  }
  for (const name of ["enclose", "escape"]) {
    properties.ignore(name, "StarRocks' transactions ignore it, and JSON carries the values that CSV cannot.");
  }
  properties.flag("ignore_json_size");
  // CSV names its compression in `format`.
  const isCompressedCsv = /^(gzip|bzip2|lz4|deflate|zstd)$/i.test(properties.peek("format") ?? "");
  const compressions = [isCompressedCsv ? "format" : "", "compression", "content-encoding"].map((name) =>
    properties.compression(name),
  );
  const preparedSeconds = options["starrocks.write.prepared.timeout.s"];
  return {
    prefix: PREFIX,
    shared: unprefixed(PREFIX, WRITE_OPTIONS, options),
    table: options["starrocks.table.identifier"],
    timeZone: zone ?? timeZone,
    fields: properties.fields("starrocks.columns", options["starrocks.columns"]),
    columnTypes: columnTypes(options["starrocks.column.types"]),
    format: isCompressedCsv ? "csv" : properties.format(["csv", "json"]),
    csv: properties.csv("row_delimiter"),
    compression: compressions.find(Boolean),
    maxRows: options["starrocks.write.buffer.rows"],
    maxBytes: options["starrocks.write.buffer.size"],
    lanes: Math.min(lanes, MAX_LANES),
    laneColumns: options["starrocks.write.partition.columns"],
    orderColumn: properties.peek("merge_condition"),
    partialUpdate: properties.flag("partial_update") ? "fixed" : undefined,
    passthrough: false,
    bitmapHash: options["starrocks.write.use_bitmap_hash64"] ? "bitmap_hash64" : "bitmap_hash",
    headers: { ...properties.headers(false), ...(preparedSeconds && { prepared_timeout: String(preparedSeconds) }) },
  };
}

function columnTypes(ddl: string | undefined): Schema {
  try {
    return ddl ? parseSchema(ddl) : [];
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    const option = "starrocks.column.types";
    throw new ConfigError(error.code, {
      problem: error.problem.replace("The schema", option),
      remedy: error.remedy,
      option,
    });
  }
}

function framing({ format, compression, rowDelimiter }: Body, { csv }: WriteSettings): Record<string, string> {
  if (format === "json")
    return { format, ...(compression && { compression: compression === "lz4" ? "lz4_frame" : compression }) };
  return {
    format: compression ?? format,
    ...(csv.separator !== "\t" && { column_separator: separatorHeader(csv.separator, "") }),
    ...(rowDelimiter !== "\n" && { row_delimiter: separatorHeader(rowDelimiter, "") }),
  };
}

/** Before 3.2, a transaction may ignore a merge condition in silence, and replace the rows that it should keep. */
async function neededProtocol(
  warehouse: StarRocks,
  { headers }: WriteSettings,
  log: Logger,
  signal: AbortSignal,
): Promise<Target["protocol"]> {
  const header = ["merge_condition", "partial_update_mode"].find((name) => name in headers);
  if (header === undefined) return "two-phase";
  const rows = await (await warehouse.mysql())
    ?.query("SELECT current_version() AS version", [], signal)
    .catch((error) => (error instanceof StatementError ? [] : Promise.reject(error)));
  const [version, major, minor] = /^(\d+)\.(\d+)/.exec(rows?.[0]?.VERSION ?? "") ?? [];
  if (Number(major) > 3 || (Number(major) === 3 && Number(minor) >= 2)) return "two-phase";
  const server = version === undefined ? `is unknown without ${warehouse.mysqlOption}` : `is ${version}`;
  log.info(
    `Loading in one phase: transactions honour ${header} only from StarRocks 3.2, and this one's release ${server}.`,
  );
  return "one-phase";
}
