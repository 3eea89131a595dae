import type { LogFields, LogLevel } from "./log.js";
import { formatCount, formatDuration } from "./units.js";

export interface LogEntry {
  readonly level: LogLevel;
  readonly message: string;
  readonly fields?: LogFields;
}

interface Series {
  readonly timer: NodeJS.Timeout;
  latest: LogEntry;
  shown: number;
  held: number;
  since: number;
}

const SHOWN_IN_FULL = 3;
const SUMMARY_EVERY_MS = 60_000;
const MAX_SERIES = 1000;
/** Each batch words these anew, and their details are kept elsewhere. */
const ALIKE_BY_CODE = new Set(["DEAD_LETTERS"]);

/** Lets the first few of a repeating warning through, and then one line a minute with their count. */
export class Repeats {
  private readonly series = new Map<string, Series>();

  constructor(private readonly write: (entry: LogEntry) => void) {}

  add(entry: LogEntry): void {
    if (entry.fields?.recoveredFrom !== undefined) this.end(keyOf(entry, entry.fields.recoveredFrom));
    const series = entry.level === "warn" || entry.level === "error" ? this.seriesOf(entry) : undefined;
    if (series === undefined || series.shown++ < SHOWN_IN_FULL) {
      this.write(entry);
      return;
    }
    series.latest = entry;
    series.held++;
  }

  /** Writes what is held back. */
  flush(): void {
    for (const key of this.series.keys()) this.end(key);
  }

  private seriesOf(entry: LogEntry): Series | undefined {
    const { code, retryInMs } = entry.fields ?? {};
    const key = keyOf(entry, retryInMs !== undefined || ALIKE_BY_CODE.has(String(code)) ? code : entry.message);
    if (!this.series.has(key) && this.series.size < MAX_SERIES) {
      const timer = setInterval(() => this.summarize(key) || this.end(key), SUMMARY_EVERY_MS).unref();
      this.series.set(key, { timer, latest: entry, shown: 0, held: 0, since: Date.now() });
    }
    return this.series.get(key);
  }

  /** False if there was nothing to tell. */
  private summarize(key: string): boolean {
    const series = this.series.get(key);
    if (series === undefined || series.held === 0) return false;
    const { latest, held, since } = series;
    const message = `${latest.message} (${formatCount(held, "more time")} in ${formatDuration(Date.now() - since)})`;
    this.write({ ...latest, message, fields: { ...latest.fields, repeats: held } });
    series.held = 0;
    series.since = Date.now();
    return true;
  }

  private end(key: string): void {
    this.summarize(key);
    clearInterval(this.series.get(key)?.timer);
    this.series.delete(key);
  }
}

function keyOf({ fields }: LogEntry, kind: unknown): string {
  return JSON.stringify([fields?.query, kind]);
}
