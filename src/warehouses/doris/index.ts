import { parseOptions, partitionOptions, reportNoEffect } from "../../common/options.js";
import { checkTimeZone } from "../../sql/time-zone.js";
import { unprefixed } from "../client/options.js";
import { withoutReadOptions } from "../read/options.js";
import type { SinkProvider, SinkRequest } from "../sink.js";
import { formatTableName } from "../table/table.js";
import type { Body, Enclosure } from "../write/body.js";
import { LoadProperties, separatorHeader } from "../write/properties.js";
import type { TextRules } from "../write/row-format.js";
import { MAX_LANES, WRITE_OPTIONS, type WriteSettings } from "../write/settings.js";
import { enclosed } from "../write/value-text.js";
import type { DdlRules } from "../write/vendor.js";
import { warehouseSink } from "../write/warehouse-sink.js";
import { DorisLoader, type DorisRoute } from "./loader.js";
import { canonicalOptions } from "./option-names.js";
import { CLUSTER_OPTIONS, DorisSinkOptions, PROPERTIES_PREFIX } from "./options.js";
import { Doris } from "./warehouse.js";

type Options = ReturnType<typeof DorisSinkOptions.parse>;

const PREFIX = "doris.sink.";
/** The default of `streaming_load_max_mb`. JSON that is read by line has no limit of its own. */
const MAX_BODY_BYTES = 10 * 1024 ** 3;

const TEXT: TextRules = {
  nested: { quote: enclosed, quotesKeys: false, quotesLongNumbers: false },
  // Releases differ in how they unescape these.
  lostInNested: ['"', "\\"],
  readsStructFromCsv: true,
  castsJsonAsText: true,
  trimsLines: true,
};

export const DDL: DdlRules = {
  typeName: (kind, key) => {
    if (kind === "text" || kind === "binary") return key ? "VARCHAR(65533)" : "STRING";
    return kind === "datetime" ? "DATETIME(6)" : undefined;
  },
  fieldSeparator: ":",
  keyModel: "UNIQUE",
  keyProperties: { enable_unique_key_merge_on_write: "true" },
  buckets: " BUCKETS AUTO",
};

export const dorisSink: SinkProvider = (request) => {
  const { log } = request;
  const raw = withoutReadOptions(canonicalOptions(request.options), "doris.", DorisSinkOptions);
  const [given, plain] = partitionOptions(raw, (name) => name.startsWith(PROPERTIES_PREFIX));
  const options = parseOptions(DorisSinkOptions, plain, "the Doris sink");
  reportNoEffect(DorisSinkOptions, plain, log.info);
  const properties = new LoadProperties(given, PROPERTIES_PREFIX, log);
  const atLeastOnce = options["doris.sink.semantic"] === "at-least-once";
  properties.requireAtLeastOnce("label", atLeastOnce);
  if (properties.peek("group_commit")?.toLowerCase() !== "off_mode")
    properties.requireAtLeastOnce("group_commit", atLeastOnce);
  // Under one fixed label, the server would turn away every load after the first.
  const labelPrefix = properties.take("label") ?? options["doris.sink.label.prefix"];
  const twoPhases = (properties.flag("two_phase_commit") ?? options["doris.sink.enable-2pc"]) && !atLeastOnce;
  properties.take("two_phase_commit");
  const settings = settingsOf(options, properties, request);

  const warehouse = new Doris(options, request.baseDirectory, log);
  const loader = new DorisLoader(warehouse, settings.headers, routeOf(options, warehouse, request));
  return warehouseSink(
    {
      warehouse,
      loader,
      settings,
      policy: {
        labelPrefix,
        maxRetries:
          options["doris.sink.max-retries"] ?? (request.streaming ? undefined : options["doris.request.retries"]),
        retryIntervalMs: options["doris.sink.retry.interval.ms"],
        batchIntervalMs: options["doris.sink.batch.interval.ms"],
        atLeastOnce,
      },
      text: TEXT,
      ddl: DDL,
      readsArrow: true,
      operationField: "__DORIS_DELETE_SIGN__",
      ranksDeletes: true,
      provider: dorisSink,
      options: plain,
      clusterOptions: CLUSTER_OPTIONS,
      groupHeaders: {},
      maxBytes: () => MAX_BODY_BYTES,
      framing: (body) => framing(body, settings),
      protocol: async (table) =>
        twoPhases && !loader.onePhaseTables.has(formatTableName(table)) ? "two-phase" : "one-phase",
    },
    request,
  );
};

function routeOf(options: Options, warehouse: Doris, { log, streaming }: SinkRequest): DorisRoute {
  const given = options["doris.benodes"]?.map((node) => ({
    ...node,
    secure: node.secure || warehouse.usesTls("http"),
  }));
  const redirected = options["doris.sink.auto-redirect"] ?? given === undefined;
  if (redirected && given) log.info('The option "doris.benodes" has no effect: doris.sink.auto-redirect is on.');
  if (streaming && options["doris.request.retries"] !== undefined) {
    log.info('The option "doris.request.retries" has no effect: a stream retries as doris.sink.max-retries says.');
  }
  return {
    backends: redirected ? "redirected" : (given ?? "listed"),
    timeoutMs: options["doris.sink.socket.timeout.ms"],
  };
}

function settingsOf(options: Options, properties: LoadProperties, { timeZone, log }: SinkRequest): WriteSettings {
  const {
    "doris.timezone": zone,
    "doris.sink.streaming.passthrough": passthrough,
    "doris.max.filter.ratio": ratio,
  } = options;
  if (zone !== undefined) checkTimeZone(zone, "doris.timezone");
  const partialUpdate = partialUpdateOf(properties);
  const format = properties.format(
    passthrough ? ["csv", "json"] : partialUpdate === "flexible" ? ["json"] : ["csv", "json", "arrow"],
  );
  if (format === "arrow") properties.ignore("compress_type", "Doris reads no compressed Arrow.");
  const lanes = options["doris.sink.task.partition.size"] ?? 1;
  if (passthrough && lanes > 1) {
    log.info(
      'The option "doris.sink.task.partition.size" has no effect: passthrough does not see the keys of its rows.',
    );
  }
  properties.flag("strip_outer_array");
  return {
    prefix: PREFIX,
    shared: unprefixed(PREFIX, WRITE_OPTIONS, options),
    table: options["doris.table.identifier"],
    timeZone: zone ?? timeZone,
    fields: properties.fields("doris.write.fields", options["doris.write.fields"]),
    columnTypes: [],
    format: partialUpdate === "flexible" ? "json" : format,
    csv: { ...properties.csv("line_delimiter"), enclosure: enclosureOf(properties) },
    compression: properties.compression("compress_type"),
    maxRows: options["doris.sink.batch.size"],
    lanes: Math.min(lanes, MAX_LANES),
    partialUpdate,
    passthrough,
    bitmapHash: "bitmap_hash",
    headers: {
      // Without this, a table's own group commit would discard the label.
      group_commit: properties.take("group_commit")?.trim().toLowerCase() ?? "off_mode",
      ...(ratio !== undefined && { max_filter_ratio: String(ratio) }),
      ...properties.headers(passthrough),
    },
  };
}

function partialUpdateOf(properties: LoadProperties): WriteSettings["partialUpdate"] {
  const partial = properties.flag("partial_columns");
  const mode = properties.peek("unique_key_update_mode")?.toUpperCase();
  if (mode === "UPDATE_FLEXIBLE_COLUMNS") return "flexible";
  return (mode === undefined ? partial : mode === "UPDATE_FIXED_COLUMNS") ? "fixed" : undefined;
}

function enclosureOf(properties: LoadProperties): Enclosure | undefined {
  if (properties.peek("enclose") === undefined) {
    properties.ignore("escape", "it protects nothing without enclose.");
    return undefined;
  }
  const [enclose = "", escaper] = ["enclose", "escape"].map((name) => {
    const mark = properties.take(name);
    if (mark === undefined || /^[!-/:-@[-`{-~]$/.test(mark)) return mark;
    return properties.refuse(name, "is not one punctuation mark", 'Use a character such as " or \\.');
  });
  if (enclose === escaper || enclose === "\\") {
    properties.refuse("enclose", "cannot be told from an escape", 'Use " to enclose, and \\ to escape.');
  }
  return { enclose, escape: escaper };
}

function framing({ format, compression, rowDelimiter }: Body, { csv }: WriteSettings): Record<string, string> {
  const headers = { format, ...(compression && { compress_type: compression === "gzip" ? "gz" : compression }) };
  if (format !== "csv") return { ...headers, ...(format === "json" && { read_json_by_line: "true" }) };
  return {
    ...headers,
    ...(csv.separator !== "\t" && { column_separator: separatorHeader(csv.separator, "\\x") }),
    ...(rowDelimiter !== "\n" && { line_delimiter: separatorHeader(rowDelimiter, "\\x") }),
    ...(csv.enclosure && { enclose: csv.enclosure.enclose }),
    ...(csv.enclosure?.escape && { escape: csv.enclosure.escape }),
  };
}
