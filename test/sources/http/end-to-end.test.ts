import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { Sandbox } from "../../../src/sandbox/index.js";
import { eventually, startCli } from "../../support/cli.js";
import { seededRandom } from "../../support/random.js";
import { range, startRig } from "../../support/rig.js";
import { tempDirectory } from "../../support/temp.js";

const EXAMPLE = fileURLToPath(new URL("../../../examples/webhook-to-starrocks", import.meta.url));

const addressOf = async (run) => (await run.logged(/Listening on ([^\s"]+)/))[1];

async function send(address, body, headers = {}) {
  const reply = await fetch(address, { method: "POST", body, headers });
  await reply.arrayBuffer();
  return reply;
}

async function httpRig(options = {}) {
  const rig = await startRig();
  rig.configure({ source: { format: "http", path: undefined, options: { listen: 0, ...options } } });
  return rig;
}

test("the webhook example loads its events", async () => {
  const sandbox = await Sandbox.start({ flavor: "starrocks", init: readFileSync(join(EXAMPLE, "table.sql"), "utf8") });
  onTestFinished(() => sandbox.close());
  const env = {
    CHECKPOINT: tempDirectory(),
    LISTEN: "127.0.0.1:0",
    STARROCKS_HTTP: sandbox.httpAddress,
    STARROCKS_QUERY: sandbox.queryAddress,
  };
  const run = startCli(["run", join(EXAMPLE, "pipeline.yaml")], { env });
  const address = await addressOf(run);
  await send(address, readFileSync(join(EXAMPLE, "events.jsonl")));
  await send(address, "kind,id\nping,4\n", { "content-type": "text/csv" });
  const rows = () => sandbox.query("SELECT id, kind, amount, happened_at FROM shop.events ORDER BY id");
  await run.until(async () => (await rows()).length === 4);
  expect((await run.kill("SIGTERM")).code).toBe(0);
  expect((await rows()).map(Object.values)).toEqual([
    [1, "order.paid", "19.90", "2025-03-01 09:30:00"],
    [2, "order.refunded", "-5.00", "2025-03-01 09:45:00"],
    [3, "customer.created", null, "2025-03-01 09:50:00"],
    [4, "ping", null, null],
  ]);
});

test("every acknowledged request is stored once through kills and client retries", async () => {
  const rig = await httpRig();
  const random = seededRandom(4);
  let address;
  let sent = 0;
  let retries = 0;
  let isSending = true;
  onTestFinished(() => {
    isSending = false;
    address = null;
  });
  async function client() {
    while (isSending) {
      const id = sent++;
      const attempt = () => send(address, `{"id":${id}}`, { "idempotency-key": `key-${id}` }).catch(() => undefined);
      while (address !== null && !(address && (await attempt())?.ok)) {
        if (address) retries++;
        await delay(10);
      }
      // As a client does whose reply was lost.
      if (id % 10 === 0) await attempt();
    }
  }
  const clients = Promise.all(range(0, 8).map(client));

  for (let kills = 0; kills < Number(process.env.MILLRACE_KILLS ?? 4); kills++) {
    const run = rig.start();
    address = await addressOf(run);
    const before = sent;
    await run.until(() => sent > before + 20);
    await delay(random.between(0, 300));
    await run.kill();
    address = undefined;
  }
  const last = rig.start();
  address = await addressOf(last);
  isSending = false;
  await clients;
  await last.kill();
  expect((await rig.runOnce()).code).toBe(0);
  expect(retries).toBeGreaterThan(0);
  expect(await rig.ids()).toEqual(range(0, sent));
});

test("while the warehouse is down the buffer fills to 429, and all that was accepted loads after a kill", async () => {
  const rig = await httpRig({ maxBufferBytes: "4k" });
  const outage = rig.sandbox.inject({ step: "begin", action: "hang", times: Infinity });
  const run = rig.start();
  const address = await addressOf(run);
  let accepted = 0;
  let reply = await send(address, '{"id":0}');
  while (reply.ok) reply = await send(address, `{"id":${++accepted}}`);
  expect([reply.status, reply.headers.get("retry-after")]).toEqual([429, "1"]);
  await eventually(() => outage.hits > 0);
  await run.kill();
  outage.clear();
  expect((await rig.runOnce()).code).toBe(0);
  expect(await rig.ids()).toEqual(range(0, accepted));
});
