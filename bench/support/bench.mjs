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

/** What the cases share. A contender is a function that runs once, `{ check }`, and gives `{ seconds, peakMb, rows }`. */
export class Bench {
  directory = mkdtempSync(join(tmpdir(), "millrace-bench-"));
  #kept = new Map();
  #closers = [];

  constructor({ rows, repeat, quick }) {
    Object.assign(this, { rows, repeat, quick });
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
  pipeline(pipeline, { flavor, table = "bench.events", rows = this.rows, loaded = rows, checksum, exitCode = 0 } = {}) {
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
      if (check && checksum) assert.equal(await checksumOfLoaded(bodies), await checksum(), "checksum of the content");
      rmSync(directory, { recursive: true });
      return { ...usage, rows };
    };
  }

  /** The plain load of the standard rows from files in `format`. */
  fileLoad(format, { flavor, sink, rows = this.rows } = {}) {
    return async (run) => {
      const source = { format, path: await dataFiles(format, rows), schema: SCHEMA };
      return this.pipeline({ source, sink }, { flavor, rows, checksum: () => checksumOfInput(rows) })(run);
    };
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

  /** Checks each contender once, then times them in turns, so that a drift of the machine hits all alike. */
  async compare(contenders) {
    const runs = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
    for (let round = 0; round <= this.repeat; round++) {
      for (const [name, run] of Object.entries(contenders)) runs[name].push(await run({ check: round === 0 }));
    }
    const results = {};
    for (const [name, [checked, ...timed]] of Object.entries(runs)) {
      const [seconds, peakMb] = ["seconds", "peakMb"].map((figure) => median(timed.map((run) => run[figure])));
      results[name] = { seconds, peakMb, rate: checked.rows / seconds };
      const rate = Math.round(results[name].rate).toLocaleString("en").padStart(10);
      this.report(name, `${rate} rows/s ${seconds?.toFixed(2).padStart(7)} s ${peakMb?.toFixed(0).padStart(5)} MB`);
    }
    return results;
  }

  report(name, figures) {
    console.log(`  ${name.padEnd(44)}${this.repeat === 0 ? "checked" : figures}`);
  }

  ratio(name, value, target) {
    if (this.repeat > 0) this.report(name, `${value.toFixed(2).padStart(10)}${target ? ` (target: ${target})` : ""}`);
  }

  async close() {
    for (const close of this.#closers) await close().catch(() => {});
    rmSync(this.directory, { recursive: true, force: true });
  }
}

export function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}
