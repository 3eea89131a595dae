import { ConfigError } from "../common/errors.js";
import { suggest } from "../common/nearest.js";
import type { SourceProvider } from "../sources/source.js";
import type { SinkProvider } from "../warehouses/sink.js";

/** Each connector is loaded when it is first used, which keeps the start quick. */
type Registry<Provider> = Readonly<Record<string, () => Promise<Provider>>>;

const files = async (): Promise<SourceProvider> => (await import("../sources/files/index.js")).fileSource;
const tables = async (): Promise<SourceProvider> => (await import("../warehouses/read/index.js")).warehouseSource;

const SOURCES: Registry<SourceProvider> = {
  csv: files,
  json: files,
  text: files,
  parquet: files,
  http: async () => (await import("../sources/http/index.js")).httpSource,
  kafka: async () => (await import("../sources/kafka/index.js")).kafkaSource,
  starrocks: tables,
  doris: tables,
};

const SINKS: Registry<SinkProvider> = {
  starrocks: async () => (await import("../warehouses/starrocks/index.js")).starrocksSink,
  doris: async () => (await import("../warehouses/doris/index.js")).dorisSink,
  console: async () => (await import("../warehouses/console/index.js")).consoleSink,
};

export const SOURCE_FORMATS = Object.keys(SOURCES);
export const SINK_FORMATS = Object.keys(SINKS);
/** Only a batch can be written in these. */
export const FILE_SINK_FORMATS = ["csv", "json", "parquet"];

export function sourceProvider(format: string): Promise<SourceProvider> {
  return lookUp(SOURCES, format, "source");
}

export function sinkProvider(format: string): Promise<SinkProvider> {
  return lookUp(SINKS, format, "sink");
}

async function lookUp<Provider>(registry: Registry<Provider>, format: string, role: string): Promise<Provider> {
  const load = Object.entries(registry).find(([name]) => name === format.toLowerCase())?.[1];
  if (load !== undefined) return load();
  const known = Object.keys(registry);
  throw new ConfigError("UNKNOWN_FORMAT", {
    problem: `There is no ${role} format "${format}".`,
    remedy: `${suggest(format, known)} The formats are ${known.join(", ")}.`,
    option: `${role}.format`,
  });
}
