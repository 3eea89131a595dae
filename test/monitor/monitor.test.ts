import { spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { get as httpGet } from "node:http";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Session } from "../../src/index.js";
import { healthOf } from "../../src/monitor/health.js";
import { eventually, startCli, writePipeline } from "../support/cli.js";
import { range, startRig } from "../support/rig.js";
import { findTool } from "../support/tools.js";
import { startMonitored } from "./support.js";

const promtool = findTool("promtool");
const EXAMPLES = join(import.meta.dirname, "../../examples/monitoring");

test("health and metrics follow an outage and its end", async () => {
  const { rig, query, get, health } = await startMonitored({ stallAfter: "300ms" });
  rig.addLines(["0,a", "1,b", "x,c"]);
  await query.processAllAvailable();
  await rig.sandbox.goDown();
  rig.addRows(range(2, 6));
  await eventually(async () => /events: stalled for .*ECONNREFUSED/.test(await health(503)));
  const { text } = await get("/metrics");
  const figures = { healthy: 0, rows_read_total: 7, rows_committed_total: 2, rows_set_aside_total: 1, outbox_rows: 4 };
  for (const [name, value] of Object.entries(figures))
    expect(text).toContain(`millrace_${name}{pipeline="events"} ${value}\n`);
  expect(text).toMatch(/millrace_retries_total\{pipeline="events",cause="\w+"\} [1-9]/);

  await rig.sandbox.comeBack();
  await query.processAllAvailable();
  expect(await health(200)).toMatch(/^ok\nevents: (running|idle)\n$/);
  expect(await rig.ids()).toEqual(range(0, 6));
});

test("a load that hangs without an error is a stall, and a failed query stays until it is replaced", async () => {
  const { rig, query, start, health } = await startMonitored({ stallAfter: "300ms" });
  const fault = rig.sandbox.inject({ step: "commit", action: "hang" });
  rig.addRows([1]);
  await fault.reached;
  expect(await health(503)).toContain("neither committed");
  fault.clear();
  rig.addLines(range(0, 200).map(() => "bad,row"));
  await expect(query.awaitTermination()).rejects.toThrow();
  expect(await health(503)).toContain(`events: failed (${query.exception.code})`);
  await start("events", { "deadLetters.maxRatio": 1 });
  expect(await health(200)).toMatch(/^ok\nevents: \w+\n$/);
});

test.each([
  ["idle", "idle"],
  ["waiting-for-trigger", "idle"],
  ["reading", "stalled"],
  ["staging", "stalled"],
  ["starting", "stalled"],
])("an hour of %s is %s", (activity, state) => {
  expect(healthOf({ activity, activitySince: 0, problems: {} }, 60_000, 3_600_000).state).toBe(state);
});

test("a token guards all but the verdict", async () => {
  const { session, get } = await startMonitored({ token: "s3:cret" });
  const status = async (authorization) => (await get("/metrics", { headers: { authorization } })).status;
  const given = ["", "Bearer wrong", "Bearer s3:cret", `Basic ${btoa("me:s3:cret")}`, `Basic ${btoa("me:")}`];
  expect(await Promise.all(given.map(status))).toEqual([401, 401, 200, 200, 401]);
  expect([(await get("/")).status, (await get("/page-data")).status]).toEqual([401, 401]);
  expect(await get("/healthz")).toEqual({ status: 200, text: "ok\n" });
  expect(JSON.stringify(await (await session.sql("SET")).collect())).not.toContain("s3:cret");
  await expect(Session.open({ "millrace.monitor.listen": "0.0.0.0:0" })).rejects.toThrow(/monitor\.token/);
});

test("it only reads, answers only to its own name, and says when its port is taken", async () => {
  const { url, get } = await startMonitored();
  expect([(await get("/", { method: "POST" })).status, (await get("/other")).status]).toEqual([405, 404]);
  const reply = await new Promise((resolve) => httpGet(url, { headers: { host: "other.example" } }, resolve));
  expect(reply.resume().statusCode).toBe(403);
  await expect(Session.open({ "millrace.monitor.listen": new URL(url).host })).rejects.toThrow(/cannot listen/);
});

test.skipIf(!promtool)(
  "promtool takes the metrics and the rules, and the examples name only real metrics",
  async () => {
    const { rig, query, get } = await startMonitored({}, 'a "b"\\\n');
    rig.addRows([1]);
    await query.processAllAvailable();
    const { text } = await get("/metrics");
    for (const args of [
      ["check", "metrics"],
      ["check", "rules", join(EXAMPLES, "alerts.yaml")],
    ]) {
      const { status, stdout, stderr } = spawnSync(promtool, args, { input: text, encoding: "utf8" });
      expect(status, stdout + stderr).toBe(0);
    }
    const examples = ["alerts.yaml", "grafana-dashboard.json"].map((name) =>
      readFileSync(join(EXAMPLES, name), "utf8"),
    );
    for (const [name] of examples.join().matchAll(/millrace_\w+/g)) expect(text).toContain(`# TYPE ${name} `);
  },
);

test("pipelines of a process share an address and a token from a file, and log JSON", async () => {
  const rig = await startRig();
  writeFileSync(join(rig.directory, "token"), "a: #b\n");
  const monitor = { listen: 0, token: "$" + "{file:token}" };
  rig.configure({ monitor });
  const broken = writePipeline(
    rig.directory,
    { monitor, source: { format: "cvs" }, sink: { format: "console" } },
    "b.yaml",
  );
  const run = startCli(["run", rig.file, broken]);
  const [url] = await run.logged(/http:\/\/[\d.:]+\//);
  await run.logged(/^error: \[b\] .*\nDid you mean "csv"/m);
  await run.logged(/^\{"time":"[^"]+","level":"info","query":"events","message":"From .*"\}$/m);
  const reply = await fetch(`${url}healthz`, { headers: { authorization: "Bearer a: #b" } });
  expect([reply.status, await reply.text()]).toEqual([
    503,
    expect.stringMatching(/events: (idle|starting)\nb: failed/),
  ]);
  expect((await run.kill("SIGTERM")).code).toBe(2);
});
