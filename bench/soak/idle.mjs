import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { startDiscardingWarehouse } from "../support/warehouse.mjs";
import { Daemon, TABLE } from "./daemon.mjs";

const IDLE_SECONDS = 60;
/** Long enough for the first file to be removed, and its progress to be logged. */
const SETTLE_MS = 15_000;

/** After one batch, a minute without input. */
export default async function idle({ directory, nodes, check }) {
  for (const [number, node] of nodes.entries()) {
    const version = execFileSync(node, ["--version"], { encoding: "utf8" }).trim();
    const warehouse = await startDiscardingWarehouse("starrocks", TABLE);
    const monitor = { listen: 0, stallAfter: "20s" };
    const daemon = new Daemon(join(directory, String(number)), warehouse.options("bench.ids"), { monitor });
    try {
      await daemon.start(node);
      daemon.write(100);
      await daemon.until("the first batch", () => warehouse.committedRows === 100);
      await sleep(SETTLE_MS);
      const [before, logged] = [daemon.usage(), daemon.stderr.length];
      await sleep(IDLE_SECONDS * 1000);
      const percent = ((daemon.usage().cpuSeconds - before.cpuSeconds) / IDLE_SECONDS) * 100;
      check(percent < 1, `Node ${version} used ${percent.toFixed(2)}% of a core`);
      check(daemon.stderr.length === logged, `stderr got ${JSON.stringify(daemon.stderr.slice(logged))}`);
      const { status, text } = await daemon.get("/healthz");
      check(status === 200 && text.includes("idle"), `health is ${status} ${JSON.stringify(text)}`);
    } finally {
      await daemon.stop();
      await warehouse.close();
    }
  }
}
