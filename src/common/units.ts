const MS_PER_UNIT: readonly (readonly [RegExp, number])[] = [
  [/^(us|microseconds?)$/, 0.001],
  [/^(ms|millis|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
];

/** Milliseconds in text such as `100ms` or `1 hour 30 minutes`. A number needs its unit, apart from 0. */
export function parseDuration(text: string): number | undefined {
  const terms = text
    .toLowerCase()
    .replace(/^\s*interval\s/, "")
    .trim();
  if (terms === "0") return 0;
  let totalMs = 0;
  let read = 0;
  for (const [term, amount, unit = ""] of terms.matchAll(/(\d+(?:\.\d+)?)\s*([a-z]+)\s*/gy)) {
    const unitMs = MS_PER_UNIT.find(([spelling]) => spelling.test(unit))?.[1];
    if (unitMs === undefined) return undefined;
    totalMs += Number(amount) * unitMs;
    read += term.length;
  }
  return read > 0 && read === terms.length ? totalMs : undefined;
}

/** Bytes in text such as `4096`, `64m` or `1.5 GB`. Multiples are binary, as in Spark. */
export function parseBytes(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?)\s*(?:([kmgt])i?)?b?$/.exec(text.trim().toLowerCase());
  if (match === null) return undefined;
  return Math.floor(Number(match[1]) * 1024 ** " kmgt".indexOf(match[2] ?? " "));
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${["B", "KB", "MB", "GB", "TB"][power]}`;
}

export function formatDuration(ms: number): string {
  if (ms < 1000) return `${Math.round(ms)} ms`;
  if (ms < 120_000) return `${Number((ms / 1000).toFixed(ms < 10_000 ? 1 : 0))} s`;
  if (ms < 7_200_000) return `${Math.round(ms / 60_000)} min`;
  return ms < 172_800_000 ? `${Math.round(ms / 3_600_000)} h` : `${Math.round(ms / 86_400_000)} days`;
}

/** Such as `1 row` or `12,000 rows`. Grouped by hand, as loading `Intl` slows every start. */
export function formatCount(count: number, noun = "", plural = `${noun}s`): string {
  const digits = String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ",");
  return noun === "" ? digits : `${digits} ${count === 1 ? noun : plural}`;
}
