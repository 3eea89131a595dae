import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { checksumOfInput, checksumOfLoaded, dataFiles, SCHEMA, TABLE } from "./data.mjs";
import { runNode } from "./process.mjs";
import { startDiscardingWarehouse } from "./warehouse.mjs";

export const COMMAND = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));
const BARE_DUCKDB = fileURLToPath(new URL("bare-duckdb.mjs", import.meta.url));

/**
 * What the cases share. A contender is a function that runs once, `{ check }`, and gives `{ seconds, peakMb, rows }`.
 * One that is marked `isLong` is repeated `repeatLong` times.
 */
export class Bench {
  directory = mkdtempSync(join(tmpdir(), "millrace-bench-"));
  /** By case, all that was reported. */
  figures = {};
  #lines = [];
  #kept = new Map();
  #closers = [];
  #loads = new Map();
  #results = new Map();

  constructor({ rows, repeat, repeatLong, quick, withSpark }) {
    Object.assign(this, { rows, repeat, repeatLong, quick, withSpark });
  }

  begin(name) {
    console.log(`\n${name}`);
    this.#lines = [];
    this.figures[name] = this.#lines;
  }

  /** Starts something once for the whole run. Its `close` or `stop` is called at the end. */
  shared(name, start) {
    if (!this.#kept.has(name)) {
      this.#kept.set(name, start());
      this.#closers.unshift(() => this.#kept.get(name).then((thing) => (thing?.close ?? thing?.stop)?.call(thing)));
    }
    return this.#kept.get(name);
  }

  warehouse(flavor = "starrocks") {
    return this.shared(flavor, () => startDiscardingWarehouse(flavor, TABLE));
  }

  scratch() {
    return mkdtempSync(join(this.directory, "run-"));
  }

  /**
   * `millrace run --once` on a pipeline, as a contender. With `check` the server keeps the bodies, and their content
   * is compared with `checksum`; rows are counted always.
   */
  pipeline(pipeline, settings = {}) {
    const { flavor, table = "bench.events", rows = this.rows, loaded = rows, exitCode = 0 } = settings;
    const { checksum, checksumOfBodies = checksumOfLoaded } = settings;
    return async ({ check }) => {
      const warehouse = await this.warehouse(flavor);
      const directory = this.scratch();
      const options = { ...warehouse.options(table), ...pipeline.sink?.options };
      const file = join(directory, "pipeline.yaml");
      writeFileSync(file, JSON.stringify({ ...pipeline, sink: { format: flavor ?? "starrocks", options } }));
      const bodies = join(directory, "bodies");
      warehouse.reset(check && checksum ? bodies : undefined);
      const usage = await runNode([COMMAND, "run", file, "--once"], { exitCode });
      assert.equal(warehouse.committedRows, loaded, "rows committed");
      if (check && checksum) assert.equal(await checksumOfBodies(bodies), await checksum(), "checksum of the content");
      rmSync(directory, { recursive: true });
      return { ...usage, rows };
    };
  }

  /** The plain load of the standard rows from files in `format`. Cases that ask for the same load share its timing. */
  fileLoad(format, { flavor, sink, rows = this.rows } = {}) {
    const load = async (run) => {
      const source = { format, path: await dataFiles(format, rows), schema: SCHEMA };
      return this.pipeline({ source, sink }, { flavor, rows, checksum: () => checksumOfInput(rows) })(run);
    };
    const key = JSON.stringify([format, flavor, sink, rows]);
    if (!this.#loads.has(key)) this.#loads.set(key, load);
    return this.#loads.get(key);
  }

  /** DuckDB by itself, writing `select` over the same files as typed TSV, and syncing it. */
  bareDuckdb(format, select = "SELECT * FROM source") {
    return async () => {
      const directory = this.scratch();
      const usage = await runNode([
        BARE_DUCKDB,
        format,
        await dataFiles(format, this.rows),
        select,
        join(directory, "out"),
      ]);
      rmSync(directory, { recursive: true });
      return { ...usage, rows: this.rows };
    };
  }

  /**
   * Times the contenders in turns, so that a drift of the machine hits all alike. Each one's first run is checked.
   * Undefined ones are left out, and those that an earlier case timed keep their result.
   */
  async compare(contenders) {
    const present = Object.entries(contenders).filter(([, run]) => run !== undefined);
    const runs = new Map(present.filter(([, run]) => !this.#results.has(run)).map(([, run]) => [run, []]));
    for (let round = 0; round < Math.max(1, this.repeat, this.repeatLong); round++) {
      for (const [run, done] of runs) {
        if (round === 0 || round < (run.isLong ? this.repeatLong : this.repeat))
          done.push(await run({ check: round === 0 }));
      }
    }
    for (const [run, done] of runs) this.#results.set(run, summarize(done));
    for (const [name, run] of present) {
      const result = this.#results.get(run);
      const rate = Math.round(result.rate).toLocaleString("en").padStart(10);
      const memory = result.peakMb === undefined ? "" : `${result.peakMb.toFixed(0).padStart(5)} MB`;
      this.report(name, `${rate} rows/s ${result.seconds.toFixed(2).padStart(7)} s ${memory}`, result);
    }
    return Object.fromEntries(present.map(([name, run]) => [name, this.#results.get(run)]));
  }

  report(name, text, numbers = {}) {
    console.log(`  ${name.padEnd(52)}${this.repeat === 0 ? "checked" : text}`);
    if (this.repeat > 0) this.#lines.push({ name, text: text.trim().replace(/ +/g, " "), ...numbers });
  }

  /** A `target` that starts like "0.7 or more" or "3 or less" is judged. With a contender left out there is no value. */
  ratio(name, value, target) {
    if (this.repeat === 0 || Number.isNaN(value)) return;
    const [, bound, side] = /^([\d.]+) or (more|less)/.exec(target ?? "") ?? [];
    const met = side && (side === "more" ? value >= Number(bound) : value <= Number(bound));
    const verdict = target ? ` (target: ${target})${met === false ? " MISSED" : ""}` : "";
    this.report(name, `${value.toFixed(2).padStart(10)}${verdict}`, { value, target, met });
  }

  async close() {
    for (const close of this.#closers) await close().catch(() => {});
    rmSync(this.directory, { recursive: true, force: true });
  }
}

function summarize(runs) {
  const [seconds, peakMb] = ["seconds", "peakMb"].map((figure) => median(runs.map((run) => run[figure])));
  return { seconds, peakMb, rate: runs[0].rows / seconds, runs: runs.map((run) => run.seconds) };
}

export function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}
