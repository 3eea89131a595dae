import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Pool } from "undici";
import { COMMAND } from "../support/bench.mjs";
import { checksumOfInput, checksumOfLoaded, dataFiles, SCHEMA } from "../support/data.mjs";
import { startNode } from "../support/process.mjs";

const CLIENTS = 64;

async function addressOf({ child, ended }) {
  for (let log = ""; ; ) {
    const [chunk] = await Promise.race([once(child.stderr, "data"), ended]);
    log += chunk;
    const address = /Listening on ([^\s"]+)\/["\n]/.exec(log)?.[1];
    if (address !== undefined) return address;
  }
}

async function postAll(address, bodies) {
  const pool = new Pool(address, { connections: CLIENTS });
  const queue = bodies.entries();
  const client = async () => {
    for (const [number, body] of queue) {
      const reply = await pool.request({
        path: "/",
        method: "POST",
        body,
        headers: { "idempotency-key": `${number}` },
      });
      assert.equal(reply.statusCode, 200, await reply.body.text());
    }
  };
  await Promise.all(Array.from({ length: CLIENTS }, client)).finally(() => pool.destroy());
}

/** Times JSON requests with idempotency keys from the first POST to the last commit. The clients share the cores. */
async function push(bench, requests, rowsPerRequest) {
  const rows = requests * rowsPerRequest;
  const folder = await dataFiles("json", rows, { name: "one-file", perFile: rows });
  const lines = readFileSync(join(folder, "000000.json"), "utf8").split(/(?<=\n)/);
  const bodies = Array.from({ length: requests }, (_, at) =>
    lines.slice(at * rowsPerRequest, (at + 1) * rowsPerRequest).join(""),
  );
  return async ({ check }) => {
    const warehouse = await bench.warehouse();
    const directory = bench.scratch();
    const pipeline = {
      trigger: { processingTime: "100ms" },
      source: { format: "http", schema: SCHEMA, options: { listen: 0 } },
      sink: { format: "starrocks", options: warehouse.options("bench.events") },
    };
    writeFileSync(join(directory, "pipeline.yaml"), JSON.stringify(pipeline));
    warehouse.reset(check ? join(directory, "bodies") : undefined);
    const run = startNode([COMMAND, "run", join(directory, "pipeline.yaml")]);
    let seconds;
    try {
      const address = await addressOf(run);
      const started = performance.now();
      await postAll(address, bodies);
      while (warehouse.committedRows < rows) await Promise.race([sleep(2), run.ended]);
      seconds = (performance.now() - started) / 1000;
    } finally {
      run.child.kill();
    }
    const { peakMb } = await run.ended;
    assert.equal(warehouse.committedRows, rows, "rows committed");
    if (check) assert.equal(await checksumOfLoaded(join(directory, "bodies")), await checksumOfInput(rows), "checksum");
    return { seconds, peakMb, rows };
  };
}

export default async function http(bench) {
  const requests = Math.ceil(bench.rows / 100);
  const results = await bench.compare({
    "POST, 1 row a request": await push(bench, requests, 1),
    "POST, 100 rows a request": await push(bench, Math.ceil(requests / 5), 100),
  });
  for (const [at, [name, { rate }]] of Object.entries(results).entries()) {
    bench.report(
      name,
      `${Math.round(rate / 100 ** at)
        .toLocaleString("en")
        .padStart(10)} requests/s`,
    );
  }
}
