import { Counter, Gauge, Registry } from "prom-client";
import { isHealthy } from "./health.js";
import type { Snapshot } from "./watch.js";

type Reading = number | undefined | Readonly<Record<string, number>>;
/** A name that ends in `_total` is a counter. With a `label`, the reading is by that label's values. */
type Metric = readonly [name: string, help: string, read: (pipeline: Snapshot) => Reading, label?: string];

const seconds = (ms: number | undefined): number | undefined => (ms === undefined ? undefined : ms / 1000);

const METRICS: readonly Metric[] = [
  ["healthy", "1 unless the pipeline has stalled or failed.", (p) => Number(isHealthy(p))],
  ["status", "1 for the state that the pipeline is in.", (p) => ({ [p.state]: 1 }), "state"],
  ["waiting_seconds", "How long work has gone without moving.", (p) => seconds(p.waitedMs)],
  ["rows_read_total", "Records read and staged.", (p) => p.totals.inputRows],
  ["rows_committed_total", "Rows that the sink has committed.", (p) => p.totals.committedRows],
  ["rows_set_aside_total", "Records set aside as dead letters.", (p) => p.totals.deadLetters],
  ["rows_filtered_total", "Rows that the warehouse dropped under max_filter_ratio.", (p) => p.totals.filteredRows],
  ["rows_late_total", "Rows that came behind the watermark.", (p) => p.totals.lateRows],
  ["read_bytes_total", "Bytes of input staged.", (p) => p.totals.inputBytes],
  ["committed_bytes_total", "Bytes of the loads that were committed.", (p) => p.totals.committedBytes],
  ["batches_total", "Batches delivered.", (p) => p.totals.batches],
  ["phase_seconds_total", "Time that delivered batches spent in each phase.", phaseSeconds, "phase"],
  ["retries_total", "Passing errors, by their code.", (p) => p.retries, "cause"],
  ["source_events_total", "What sources count, such as lost offsets.", (p) => p.counters, "event"],
  ["lag_offsets", "Offsets known to wait in the sources.", (p) => p.lag.offsets],
  ["lag_files", "Files known to wait in the sources.", (p) => p.lag.files],
  ["lag_bytes", "Bytes known to wait in the sources.", (p) => p.lag.bytes],
  ["lag_seconds", "The age of the oldest input known to be uncommitted.", (p) => seconds(p.lag.ms)],
  ["outbox_batches", "Batches staged and not yet delivered.", (p) => p.outbox.batches],
  ["outbox_rows", "Rows staged and not yet committed.", (p) => p.outbox.rows],
  ["outbox_bytes", "Bytes staged and not yet committed.", (p) => p.outbox.bytes],
  ["dead_letters", "Dead letters that the checkpoint holds.", (p) => p.deadLetters.count],
  ["pace_seconds", "The time kept between batches because the warehouse is busy.", (p) => seconds(p.paceMs)],
  ["state_rows", "Rows of operator state.", (p) => stateSize(p, "numRowsTotal")],
  ["state_bytes", "Bytes of operator state.", (p) => stateSize(p, "stateBytes")],
  ["watermark_timestamp_seconds", "The watermark of the last batch.", watermarkSeconds],
  ["last_commit_timestamp_seconds", "When the last batch was delivered.", (p) => seconds(p.lastDeliveredAt)],
];

export const METRICS_TYPE = Registry.PROMETHEUS_CONTENT_TYPE;

/** The engine does the counting, so each scrape fills a registry of its own. */
export function metricsText(pipelines: readonly Snapshot[]): Promise<string> {
  const registry = new Registry();
  const declare = (name: string, help: string, labelNames: string[] = []): Counter | Gauge => {
    const settings = { name: `millrace_${name}`, help, labelNames, registers: [registry] };
    return name.endsWith("_total") ? new Counter(settings) : new Gauge(settings);
  };
  for (const [name, help, read, label = ""] of METRICS) {
    const metric = declare(name, help, label === "" ? ["pipeline"] : ["pipeline", label]);
    for (const snapshot of pipelines) {
      const [reading, pipeline] = [read(snapshot), snapshot.name];
      if (typeof reading === "number") metric.inc({ pipeline }, reading);
      else for (const [key, value] of Object.entries(reading ?? {})) metric.inc({ pipeline, [label]: key }, value);
    }
  }
  const { user, system } = process.cpuUsage();
  declare("process_cpu_seconds_total", "CPU time of the process.").inc((user + system) / 1e6);
  declare("process_resident_memory_bytes", "Resident memory of the process.").inc(process.memoryUsage.rss());
  return registry.metrics();
}

function phaseSeconds({ phaseMs }: Snapshot): Reading {
  return Object.fromEntries(Object.entries(phaseMs).map(([phase, ms]) => [phase, ms / 1000]));
}

function stateSize({ batches }: Snapshot, figure: "numRowsTotal" | "stateBytes"): Reading {
  const operators = batches.findLast((batch) => batch.stateOperators.length > 0)?.stateOperators;
  return operators?.reduce((sum, operator) => sum + operator[figure], 0);
}

function watermarkSeconds({ batches }: Snapshot): Reading {
  const watermark = batches.findLast((batch) => batch.eventTime.watermark !== undefined)?.eventTime.watermark;
  return watermark === undefined ? undefined : Date.parse(watermark) / 1000;
}
