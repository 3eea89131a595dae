// Each case prints medians, and ratios between things that it timed in this one run. docs/performance.md has the method.
import { readdirSync } from "node:fs";
import { availableParallelism } from "node:os";
import { parseArgs } from "node:util";
import { Bench } from "./support/bench.mjs";

const names = readdirSync(new URL("cases", import.meta.url)).map((file) => file.replace(/\.mjs$/, ""));
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rows: { type: "string" },
    repeat: { type: "string" },
    quick: { type: "boolean", default: false },
    help: { type: "boolean", default: false },
  },
});
if (values.help || positionals.some((name) => !names.includes(name))) {
  console.error(`Usage: npm run bench -- [CASE...] [--rows N] [--repeat N] [--quick]\nCases: ${names.join(", ")}`);
  process.exit(values.help ? 0 : 2);
}

const { quick } = values;
const bench = new Bench({
  quick,
  rows: Number(values.rows ?? (quick ? 4000 : 5_000_000)),
  repeat: Number(values.repeat ?? (quick ? 0 : 3)),
});
console.log(
  quick
    ? "Quick form: every result is checked, and nothing is timed."
    : `${bench.rows.toLocaleString("en")} rows, medians of ${bench.repeat}, ${availableParallelism()} cores, Node ${process.version}`,
);
try {
  for (const name of positionals.length > 0 ? positionals : names) {
    console.log(`\n${name}`);
    await (await import(`./cases/${name}.mjs`)).default(bench);
  }
} finally {
  await bench.close();
}
