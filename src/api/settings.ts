import { z } from "zod";
import { ConfigError } from "../common/errors.js";
import {
  byteSize,
  flag,
  noEffect,
  oneOf,
  parseOptions,
  partitionOptions,
  type RawOptions,
  text,
} from "../common/options.js";
import { MonitorOptions, type MonitorSettings } from "../monitor/options.js";
import { checkTimeZone } from "../sql/time-zone.js";
import { isCatalogKey } from "./catalog-settings.js";
import { memorySize } from "./memory.js";

export const SessionOptions = z.strictObject({
  "spark.sql.session.timeZone": text()
    .optional()
    .describe("The zone of timestamps that name none, as a region or an offset. By default the machine's."),
  "spark.sql.caseSensitive": flag().prefault(false).describe("Match JSON keys to columns in the exact letter case."),
  "spark.sql.ansi.enabled": oneOf("false").optional().describe("Only Spark's default mode is implemented."),
  "spark.sql.streaming.checkpointLocation": text()
    .prefault("checkpoints")
    .describe("The folder under which a named query without a checkpointLocation keeps its own."),
  "spark.sql.defaultCatalog": text().optional().describe("The catalog that is in use until USE names another."),
  "spark.sql.shuffle.partitions": noEffect("there is no shuffle, and threads follow the machine's cores."),
  "spark.master": noEffect("queries run in this process."),
  "spark.app.name": noEffect("only queries have names."),
  "millrace.memory": memorySize()
    .optional()
    .describe("The memory that the process plans for. By default 1g, or a container's limit if that is less."),
  "millrace.batch.bytes": byteSize()
    .optional()
    .describe("About how much input one batch takes. By default 1/32 of millrace.memory, so 32m."),
  "millrace.log.level": oneOf("debug", "info", "warn", "error")
    .prefault("info")
    .describe("The least level that is logged to stderr."),
  "millrace.log.format": oneOf("auto", "text", "json")
    .prefault("auto")
    .describe("The form of the log. auto is text on a terminal and JSON elsewhere."),
  "millrace.monitor.listen": MonitorOptions.shape.listen,
  "millrace.monitor.stallAfter": MonitorOptions.shape.stallAfter,
  "millrace.monitor.token": MonitorOptions.shape.token,
});

export type SessionSettings = z.output<typeof SessionOptions>;

export function parseSettings(raw: RawOptions): SessionSettings {
  const settings = parseOptions(SessionOptions, partitionOptions(raw, isCatalogKey)[1], "the session");
  const zone = settings["spark.sql.session.timeZone"];
  if (zone !== undefined) checkTimeZone(zone, "spark.sql.session.timeZone");
  return settings;
}

export function monitorOf(settings: SessionSettings): MonitorSettings {
  return {
    listen: settings["millrace.monitor.listen"],
    stallAfter: settings["millrace.monitor.stallAfter"],
    token: settings["millrace.monitor.token"],
  };
}

export function timeZoneOf(settings: SessionSettings): string {
  return settings["spark.sql.session.timeZone"] ?? machineTimeZone();
}

let machineZone: string | undefined;

function machineTimeZone(): string {
  machineZone ??= new Intl.DateTimeFormat().resolvedOptions().timeZone;
  if (machineZone !== undefined && machineZone !== "Etc/Unknown") return machineZone;
  throw new ConfigError("UNKNOWN_TIME_ZONE", {
    problem: `The machine's time zone (TZ=${process.env.TZ ?? ""}) is not a known one.`,
    remedy: "Set spark.sql.session.timeZone to a region such as Europe/Paris, or to an offset such as +08:00.",
  });
}
