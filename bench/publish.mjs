// Writes the figures of `npm run bench -- --json FILE` into docs/performance.md, its chart and the README.
//
//   node bench/publish.mjs FILE [PROJECT]
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { drawChart } from "./support/chart.mjs";

/** Each load's lines in a run: Millrace's, Spark's and bare DuckDB's. */
const LOADS = {
  "CSV files": ["CSV to StarRocks", "CSV, Spark noop", "CSV, bare DuckDB"],
  "JSON files": ["JSON to StarRocks", "JSON, Spark noop", "JSON, bare DuckDB"],
  "Kafka JSON": ["Kafka JSON to StarRocks", "Kafka JSON, Spark noop"],
  "Windowed aggregation": ["CSV, windowed aggregation", "Windowed aggregation, Spark noop"],
};

const [file, project = fileURLToPath(new URL("..", import.meta.url))] = process.argv.slice(2);
const run = JSON.parse(readFileSync(file, "utf8"));
if (run.version !== 1) throw new Error(`${file} has version ${run.version}, and this script reads version 1.`);

const lines = new Map(Object.values(run.cases).flatMap((own) => own.map((line) => [line.name, line])));
const loads = Object.entries(LOADS)
  .map(([name, contenders]) => ({ name, results: contenders.map((contender) => lines.get(contender)) }))
  .filter(({ results }) => results[0] !== undefined);

const whole = (number) => Math.round(number).toLocaleString("en");
const table = (head, rows) => [head, head.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n");

function headline() {
  const throughput = ({ rate, peakMb }) =>
    `${whole(Math.round(rate / 1000) * 1000)} rows/s${peakMb ? `, ${whole(peakMb)} MB` : ""}`;
  const row = (name, [ours, spark], describe, timeOf) =>
    ours && [
      name,
      describe(ours),
      ...(spark ? [describe(spark), (timeOf(spark) / timeOf(ours)).toFixed(1)] : ["not run", ""]),
    ];
  const pair = (...names) => names.map((name) => lines.get(name));
  const seconds = (line) => line.seconds;
  const rows = [
    ...loads.map(({ name, results }) => row(name, results, throughput, seconds)),
    row(
      "A 40-row job",
      pair("40 rows to StarRocks", "40 rows, Spark noop"),
      (line) => `${line.seconds.toFixed(2)} s`,
      seconds,
    ),
    row(
      "File to commit",
      pair("File to commit", "File to end of batch, Spark noop"),
      ({ ms }) => `${whole(ms)} ms`,
      ({ ms }) => ms,
    ),
  ];
  const head = ["", "Millrace", "Spark, `noop` sink", "Times as fast"];
  return `${table(head, rows.filter(Boolean))}\n\nMeasured on ${run.date}: ${run.setting}.`;
}

function everything() {
  const rows = Object.entries(run.cases).flatMap(([name, own]) =>
    own.map((line, at) => [
      at === 0 ? `\`${name}\`` : "",
      line.name,
      line.text.replace("MISSED", "**missed**"),
      line.runs?.length ?? "",
    ]),
  );
  return table(["Case", "What", "Figures", "Runs"], rows);
}

/** Replaces what stands between `<!-- bench:NAME -->` and `<!-- /bench -->`. */
function fill(path, sections) {
  const marked = /(<!-- bench:(\w+) -->)[\s\S]*?(<!-- \/bench -->)/g;
  const page = readFileSync(join(project, path), "utf8");
  writeFileSync(
    join(project, path),
    page.replace(marked, (_, start, name, end) => `${start}\n${sections[name]}\n${end}`),
  );
}

const sections = { headline: headline(), chart: "![Rows a second, by load](performance.svg)", figures: everything() };
const groups = loads.map(({ name, results }) => ({ name, values: results.map((result) => result?.rate) }));
writeFileSync(join(project, "docs/performance.svg"), drawChart(groups));
for (const path of ["docs/performance.md", "README.md"]) fill(path, sections);
