import { randomUUID } from "node:crypto";
import { Refusal } from "../refusal.js";
import type { Settings } from "../settings.js";
import type { Table } from "../storage/catalog.js";
import type { Transaction } from "../storage/transactions.js";
import type { Warehouse } from "../warehouse.js";
import { type Codec, decompress } from "./compression.js";
import { csvReader } from "./csv.js";
import { jsonReader, readsByLine } from "./json.js";
import { type Plan, planLoad } from "./plan.js";
import { type Headers, isOn, type SourceRecord } from "./records.js";
import { type Outcome, stageRecords } from "./stage.js";

type Reader = (body: Buffer) => Iterable<SourceRecord>;

const ERROR_LOGS_KEPT = 1000;
const CODECS = {
  starRocksCsv: { gzip: "gzip", bzip2: "bzip2", lz4: "lz4", deflate: "deflate", zstd: "zstd" },
  starRocksJson: { gzip: "gzip", bzip2: "bzip2", lz4_frame: "lz4", zstd: "zstd" },
  doris: { gz: "gzip", bz2: "bzip2", lz4: "lz4", deflate: "deflate" },
} as const;

/** One load, from its headers to its staged rows. */
export class Load {
  /** Set once the bodies were read. */
  outcome: Outcome | undefined;
  /** The name of its error log, if rows were filtered. */
  errorLog: string | undefined;

  private constructor(
    private readonly warehouse: Warehouse,
    private readonly headers: Headers,
    readonly plan: Plan,
    private readonly reader: Reader,
    private readonly codec: Codec | undefined,
  ) {}

  /** Refuses what a server refuses before it reads the body. */
  static async plan(warehouse: Warehouse, table: Table, given: Headers): Promise<Load> {
    const { settings } = warehouse;
    const headers = { ...given, format: given.format?.toLowerCase() ?? "csv" };
    if (!/^(true|false)$/i.test(given.strict_mode ?? "false")) {
      throw new Refusal("Invalid strict mode format. Must be bool type", "INVALID_ARGUMENT");
    }
    const ratio = Number(given.max_filter_ratio ?? 0);
    if (!(ratio >= 0 && ratio <= 1)) throw new Refusal("Invalid max_filter_ratio", "INVALID_ARGUMENT");
    // The load keeps the columns that it was planned with, whatever is altered meanwhile.
    const plan = planLoad(structuredClone(table), headers, settings);
    const codec = settings.doris ? dorisCodec(headers, settings) : starRocksCodec(headers, settings);
    return new Load(warehouse, headers, plan, await readerFor(headers, plan, settings), codec);
  }

  /** Checks the bytes that `Content-Length` has announced. */
  checkSize(bytes: number): void {
    const { headers, warehouse } = this;
    const { settings } = warehouse;
    const limit = settings.get("bodyMegabytes") * 2 ** 20;
    if (bytes > limit) throw new Refusal(`body size ${bytes} exceed limit: ${limit}`, "INTERNAL_ERROR");
    const jsonLimit = settings.get("jsonMegabytes") * 2 ** 20;
    const waived = settings.doris ? readsByLine(headers, settings) : isOn(headers.ignore_json_size);
    if (headers.format !== "json" || waived || bytes <= jsonLimit) return;
    throw new Refusal(
      `The size of this batch exceed the max size [${jsonLimit}] of json type data data [ ${bytes} ]`,
      "INTERNAL_ERROR",
    );
  }

  /** Stages the rows for the transaction. Throws if the load fails; the caller then aborts. */
  async stage(transaction: Transaction, bodies: readonly Buffer[]): Promise<void> {
    const { codec, warehouse, reader } = this;
    const plain = codec ? await Promise.all(bodies.map((body) => decompress(codec, body))) : bodies;
    const whole = this.headers.format === "json" || plain.length === 1 ? plain : [Buffer.concat(plain)];
    function* records(): Iterable<SourceRecord> {
      for (const body of whole) yield* reader(body);
    }
    const outcome = await stageRecords(warehouse.engine, `staged_${transaction.id}`, this.plan, records());
    this.outcome = outcome;
    transaction.staged = outcome.staged;
    transaction.rows = outcome.loaded;
    if (outcome.filtered > 0) this.writeErrorLog(outcome);
    if (outcome.filtered / (outcome.total - outcome.unselected) > Number(this.headers.max_filter_ratio ?? 0)) {
      throw new Refusal("too many filtered rows", warehouse.settings.doris ? "DATA_QUALITY_ERROR" : "INTERNAL_ERROR");
    }
    if (outcome.loaded === 0 && warehouse.settings.get("emptyLoadFails")) {
      throw new Refusal("No partitions have data available for loading");
    }
  }

  private writeErrorLog({ errors }: Outcome): void {
    const { errorLogs, settings } = this.warehouse;
    const lines = errors.map(({ reason, raw }) => {
      const row = raw.slice(0, 4096);
      return settings.doris ? `Reason: ${reason}. src line [${row}]; \n` : `Error: ${reason}. Row: ${row}\n`;
    });
    this.errorLog = `error_log_${randomUUID().replaceAll("-", "")}`;
    errorLogs.set(this.errorLog, lines.join(""));
    const [oldest = ""] = errorLogs.keys();
    if (errorLogs.size > ERROR_LOGS_KEPT) errorLogs.delete(oldest);
  }
}

async function readerFor(headers: Headers, { fields }: Plan, settings: Settings): Promise<Reader> {
  const { format = "" } = headers;
  if (format === "json") return jsonReader(headers, fields, settings);
  if (format === "arrow" && settings.doris) return (await import("./arrow.js")).arrowReader(fields);
  const isCsv = settings.doris
    ? /^csv(_with_names(_and_types)?)?$/.test(format)
    : format === "csv" || Object.hasOwn(CODECS.starRocksCsv, format);
  if (isCsv) return csvReader(headers, fields, settings.flavor);
  throw new Refusal(`unknown data format, format=${format}`, "INTERNAL_ERROR");
}

/** CSV names its codec in `format`. A header that a server does not read leaves the body as it is. */
function starRocksCodec(headers: Headers, settings: Settings): Codec | undefined {
  const { format = "", compression, "content-encoding": encoding } = headers;
  if (format !== "json") return new Map(Object.entries(CODECS.starRocksCsv)).get(format);
  if (!settings.since("3.2.7")) return undefined;
  if (compression && encoding) throw new Refusal("Only one of compression and Content-Encoding may be set");
  return codecNamed(CODECS.starRocksJson, compression ?? encoding);
}

function dorisCodec({ format, compress_type: name }: Headers, settings: Settings): Codec | undefined {
  if (name && (format === "arrow" || (format === "json" && !settings.since("2.1")))) {
    throw new Refusal(`compress data of ${format.toUpperCase()} format is not supported.`, "INTERNAL_ERROR");
  }
  return codecNamed(CODECS.doris, name);
}

function codecNamed(codecs: Readonly<Record<string, Codec>>, name: string | undefined): Codec | undefined {
  const codec = new Map(Object.entries(codecs)).get(name?.toLowerCase() ?? "");
  if (name === undefined || codec) return codec;
  throw new Refusal(`Unsupported compression ${name}. The sandbox reads ${Object.keys(codecs).join(", ")}.`);
}
