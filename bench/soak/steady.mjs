import { setTimeout as sleep } from "node:timers/promises";
import { median } from "../support/bench.mjs";
import { startDiscardingWarehouse } from "../support/warehouse.mjs";
import { Daemon, TABLE } from "./daemon.mjs";

const SAMPLES = 360;

/** A 100-row batch every 100 ms. Growth is between the medians of the first and last tenth of the second half. */
export default async function steady({ directory, minutes, check, note }) {
  const warehouse = await startDiscardingWarehouse("starrocks", TABLE);
  const daemon = new Daemon(directory, warehouse.options("bench.ids"), {
    trigger: { processingTime: "100ms" },
    monitor: { listen: 0 },
  });
  let [batches, writer] = [0];
  warehouse.onCommit = () => batches++;
  try {
    await daemon.start();
    writer = setInterval(() => daemon.write(100), 100);
    const samples = [];
    while (samples.length < SAMPLES) {
      await sleep((minutes * 60_000) / SAMPLES);
      for (const path of ["/metrics", "/healthz", "/page-data"]) await daemon.get(path);
      samples.push(daemon.usage());
      if (samples.length % 12 === 0) note(`${batches} batches, ${JSON.stringify(samples.at(-1))}`);
    }
    clearInterval(writer);
    await daemon.until("the last rows", () => warehouse.committedRows >= daemon.written);
    check(
      warehouse.committedRows === daemon.written,
      `${warehouse.committedRows} of ${daemon.written} rows, in ${batches} batches`,
    );
    for (const figure of ["memoryMb", "descriptors", "diskKb"]) {
      const [middle, end] = [SAMPLES / 2, SAMPLES - SAMPLES / 20].map((from) =>
        median(samples.slice(from, from + SAMPLES / 20).map((sample) => sample[figure])),
      );
      check(end < middle * 1.1, `${figure} went from ${middle.toFixed(0)} to ${end.toFixed(0)} over the second half`);
    }
  } finally {
    clearInterval(writer);
    await daemon.stop();
    await warehouse.close();
  }
}
