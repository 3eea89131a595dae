// Each case prints medians, and ratios between things that it timed in this one run. docs/performance.md has the method.
import { readdirSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { parseArgs } from "node:util";
import { Bench } from "./support/bench.mjs";

/** These run first. */
const HEADLINES = ["files", "small-job", "latency", "state", "kafka"];
const USAGE = `Usage: npm run bench -- [CASE...] [options]
  --rows N         The size of the standard input (5,000,000)
  --repeat N       Runs of each contender (3)
  --repeat-long N  Runs of Spark, and of ten times the input (1)
  --repeat-rest N  Runs in the cases other than ${HEADLINES.join(", ")} (as --repeat)
  --no-spark       Leave out Spark, which needs Maven and a JDK 17
  --json FILE      Write the figures there, for bench/publish.mjs
  --quick          Check every case on a small input, without Spark, and time nothing`;

const found = readdirSync(new URL("cases", import.meta.url)).map((file) => file.replace(/\.mjs$/, ""));
const names = [...new Set([...HEADLINES, ...found])];
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rows: { type: "string" },
    repeat: { type: "string", default: "3" },
    "repeat-long": { type: "string", default: "1" },
    "repeat-rest": { type: "string" },
    "no-spark": { type: "boolean", default: false },
    json: { type: "string" },
    quick: { type: "boolean", default: false },
    help: { type: "boolean", default: false },
  },
});
const { quick } = values;
const rows = Number(values.rows ?? (quick ? 4000 : 5_000_000));
const counts = [values.repeat, values["repeat-long"], values["repeat-rest"] ?? values.repeat];
const [repeat, repeatLong, repeatRest] = counts.map((count) => (quick ? 0 : Number(count)));
if (
  values.help ||
  positionals.some((name) => !names.includes(name)) ||
  ![rows, repeat, repeatLong, repeatRest].every(Number.isInteger)
) {
  console.error(`${USAGE}\nCases: ${names.join(", ")}`);
  process.exit(values.help ? 0 : 2);
}

const bench = new Bench({ quick, rows, repeat, repeatLong, withSpark: !quick && !values["no-spark"] });
const setting = `${rows.toLocaleString("en")} rows, ${availableParallelism()} cores (${cpus()[0]?.model}), Node ${process.version}`;
const run = { version: 1, date: new Date().toISOString().slice(0, 10), setting, cases: bench.figures };
console.log(quick ? "Quick form: every result is checked, and nothing is timed." : setting);
for (const name of positionals.length > 0 ? positionals : names) {
  bench.begin(name);
  bench.repeat = HEADLINES.includes(name) ? repeat : repeatRest;
  try {
    await (await import(`./cases/${name}.mjs`)).default(bench);
  } catch (error) {
    // The other cases' figures are still worth having.
    console.error(error);
    bench.figures[name] = [{ name: "The case failed", text: "no figures" }];
    process.exitCode = 1;
  }
  if (values.json) writeFileSync(values.json, `${JSON.stringify(run, undefined, 2)}\n`);
}
await bench.close();
