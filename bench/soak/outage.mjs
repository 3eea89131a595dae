import { setTimeout as sleep } from "node:timers/promises";
import { Sandbox } from "../../dist/sandbox/index.js";
import { Daemon, TABLE } from "./daemon.mjs";

/** How far the monitor's times may be from ours: a file's turn, a trigger and a busy machine. */
const SLACK_SECONDS = 5;

/** Input keeps coming while the warehouse is down. Health, metrics and the page's data are read every second. */
export default async function outage({ directory, outageSeconds, check, note }) {
  const sandbox = await Sandbox.start({ flavor: "starrocks", init: `CREATE DATABASE bench; ${TABLE}` });
  const stallSeconds = outageSeconds / 5;
  const monitor = { listen: 0, stallAfter: `${stallSeconds}s` };
  const daemon = new Daemon(directory, sandbox.connectorOptions("bench.ids"), { monitor });
  let writer;
  try {
    await daemon.start();
    writer = setInterval(() => daemon.write(10), 500);
    await daemon.until("the first rows", async () => (await look(daemon)).metric("rows_committed_total") > 0);
    await sandbox.goDown();
    const looks = [];
    for (const downAt = Date.now(); Date.now() - downAt < outageSeconds * 1000; await sleep(1000)) {
      looks.push({ ...(await look(daemon)), seconds: (Date.now() - downAt) / 1000, written: daemon.written });
    }
    judge(looks, stallSeconds, check);
    note(`health said: ${looks.at(-1).health.text.replaceAll("\n", " ")}`);
    note(`the log has ${daemon.stderr.split("\n").length} lines, for ${looks.at(-1).metric("retries_total")} retries`);

    await sandbox.comeBack();
    const backAt = Date.now();
    await daemon.until("good health", async () => (await daemon.get("/healthz")).status === 200);
    note(`healthy ${((Date.now() - backAt) / 1000).toFixed(0)} s after the warehouse came back`);
    clearInterval(writer);
    await daemon.until("all rows", async () => (await look(daemon)).metric("rows_committed_total") >= daemon.written);
    const [{ n, ids }] = await sandbox.query("SELECT count(*) AS n, count(DISTINCT id) AS ids FROM bench.ids");
    check(
      [n, ids].every((count) => Number(count) === daemon.written),
      `${n} rows with ${ids} ids, of ${daemon.written} written`,
    );
    const { metric, page } = await look(daemon);
    check(
      metric("healthy") === 1 && metric("outbox_rows") === 0 && !page.cause,
      `afterwards the page says ${page.state}`,
    );
  } finally {
    clearInterval(writer);
    await daemon.stop();
    await sandbox.close();
  }
}

async function look(daemon) {
  const [health, metrics, page] = await Promise.all(
    ["/healthz", "/metrics", "/page-data"].map((path) => daemon.get(path)),
  );
  const metric = (name) => Number(new RegExp(`^millrace_${name}\\{.*\\} (.*)$`, "m").exec(metrics.text)?.[1]);
  return { health, metric, page: JSON.parse(page.text).pipelines[0] };
}

function judge(all, stallSeconds, check) {
  const looks = all.filter(({ seconds }) => seconds > SLACK_SECONDS);
  const each = (chosen, text, holds) =>
    check(
      chosen.length > 0 && chosen.every(holds),
      `${text} (${chosen.filter(holds).length} of ${chosen.length} looks)`,
    );
  each(
    looks.filter(({ seconds }) => seconds < stallSeconds - SLACK_SECONDS),
    "200 and retrying before stallAfter",
    ({ health, metric, page }) => health.status === 200 && metric("healthy") === 1 && page.state === "retrying",
  );
  each(
    looks.filter(({ seconds }) => seconds > stallSeconds + SLACK_SECONDS),
    "503 with the cause, and stalled, after it",
    ({ health, metric, page }) =>
      health.status === 503 &&
      health.text.includes("ECONNREFUSED") &&
      metric("healthy") === 0 &&
      page.state === "stalled",
  );
  each(
    looks,
    "the lag is as long as the outage",
    ({ metric, seconds }) => Math.abs(metric("lag_seconds") - seconds) < SLACK_SECONDS,
  );
  each(
    looks.filter(({ seconds }) => seconds > 3 * SLACK_SECONDS),
    "no metric claims an empty backlog",
    ({ metric }) => metric("lag_files") !== 0,
  );
  const committed = looks[0]?.metric("rows_committed_total");
  each(looks, "no row counts as committed", ({ metric }) => metric("rows_committed_total") === committed);
  each(
    looks,
    "the outbox holds what was read and not committed",
    ({ metric }) => metric("outbox_rows") === metric("rows_read_total") - committed,
  );
}
