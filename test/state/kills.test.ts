import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { seededRandom } from "../support/random.js";
import { range, startRig } from "../support/rig.js";

const KILLS = Number(process.env.MILLRACE_KILLS ?? 3);
const SEED = Number(process.env.MILLRACE_SEED ?? 1);
const FILES_PER_KILL = 8;

test(`${KILLS} random kills of a windowed count leave every count exact`, {
  timeout: 60_000 + KILLS * 20_000,
}, async () => {
  const random = seededRandom(SEED);
  // It keeps every row, so a window that is written twice shows.
  const rig = await startRig({
    table: "(id INT NOT NULL, name VARCHAR(8), n BIGINT) DUPLICATE KEY(id) DISTRIBUTED BY HASH(id)",
  });
  rig.configure({
    source: {
      schema: "ts TIMESTAMP, name STRING",
      options: { maxFilesPerTrigger: 1 },
      watermark: { column: "ts", delay: "30 seconds" },
    },
    trigger: { processingTime: 0 },
    sql: "SELECT CAST(unix_seconds(window.start) AS INT) AS id, name, count(*) AS n FROM source GROUP BY window(ts, '10 seconds'), name",
  });
  const expected = new Map<string, number>();
  const line = (second: number, name: string) => `${new Date(second * 1000).toISOString()},${name}`;
  let now = 1_000_000;
  const addFile = () => {
    now += 10;
    const rows = range(0, 200).map(() => [now - random.between(0, 25), `k${random.between(0, 20)}`] as const);
    for (const key of rows.map(([second, name]) => `${second - (second % 10)} ${name}`)) {
      expected.set(key, (expected.get(key) ?? 0) + 1);
    }
    rig.addLines(rows.map(([second, name]) => line(second, name)));
  };

  for (const _ of range(0, KILLS)) {
    range(0, FILES_PER_KILL).forEach(addFile);
    const requests = rig.sandbox.transactions.length;
    const run = rig.start();
    await run.until(() => rig.sandbox.transactions.length > requests);
    await sleep(random.between(0, 150));
    await run.kill();
  }
  rig.addLines([line(now + 100, "end")]);
  expect(await rig.runOnce()).toMatchObject({ code: 0 });

  const rows = await rig.sandbox.query("SELECT id, name, n FROM db.events");
  const counts = Array.from(expected, ([key, count]) => `${key} ${count}`);
  expect(rows.map(({ id, name, n }) => `${id} ${name} ${n}`).sort()).toEqual(counts.sort());
});
