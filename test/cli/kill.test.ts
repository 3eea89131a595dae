import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { jsonLines, runCli } from "../support/cli.js";
import { seededRandom } from "../support/random.js";
import { EVENTS_TABLE, range, startRig } from "../support/rig.js";

const KILLS = Number(process.env.MILLRACE_KILLS ?? 2);
const ROWS_PER_FILE = 200;

const SETUPS = {
  starrocks: (twoPhases) => ({
    "starrocks.table.identifier": "db.{shard}",
    "starrocks.write.buffer.rows": 1500,
    "starrocks.write.num.partitions": 2,
    "starrocks.write.enable.transaction-stream-load": twoPhases,
  }),
  doris: (twoPhases) => ({
    "doris.table.identifier": "db.{shard}",
    "doris.sink.batch.size": 1500,
    "doris.sink.task.partition.size": 2,
    "doris.sink.enable-2pc": twoPhases,
  }),
};

/** One record in a hundred does not decode, and one does not fit its column. */
const isBad = (id) => id % 50 === 49;
const lineOf = (id) => (!isBad(id) ? `${id},row` : id % 100 === 49 ? `${id},too,many` : `${id},far too long`);

test.each([
  ["starrocks", true],
  ["starrocks", false],
  ["doris", true],
  ["doris", false],
])(
  "under kill -9, each record is one row or one dead letter: %s, two phases %s",
  async (flavor, twoPhases) => {
    const rig = await startRig({ flavor });
    await rig.sandbox.query(`CREATE TABLE db.others ${EVENTS_TABLE}`);
    const sql = "SELECT id, name, CASE WHEN id % 3 = 0 THEN 'others' ELSE 'events' END AS shard FROM source";
    rig.configure({ sql, options: SETUPS[flavor](twoPhases) });
    let written = 0;
    const producer = setInterval(() => rig.addLines(range(written, (written += ROWS_PER_FILE)).map(lineOf)), 60);

    const random = seededRandom(KILLS + flavor.length + Number(twoPhases));
    const owedAtKills = [];
    try {
      for (let kill = 0; kill < KILLS; kill++) {
        // A delay of nothing only tells when the warehouse has reached a step.
        const step = twoPhases ? random.pick("commit", flavor === "doris" ? "stream-load" : "load") : "stream-load";
        const mark = rig.sandbox.inject({
          step,
          action: "delay",
          when: random.pick("before", "after"),
          skip: random.between(0, 5),
        });
        const run = rig.start();
        await run.until(() => mark.hits > 0);
        await sleep(random.pick(0, 1, 1) * random.between(0, 300));
        expect((await run.kill()).signal).toBe("SIGKILL");
        if (process.env.MILLRACE_KILLS) owedAtKills.push((await rig.status()).owedParts[0]?.state ?? "nothing");
      }
    } finally {
      clearInterval(producer);
    }

    const last = await rig.runOnce();
    expect([0, 3], last.stderr).toContain(last.code);
    const all = range(0, written);
    expect(await rig.ids("db.events")).toEqual(all.filter((id) => !isBad(id) && id % 3 !== 0));
    expect(await rig.ids("db.others")).toEqual(all.filter((id) => !isBad(id) && id % 3 === 0));
    const letters = jsonLines((await runCli(["dead-letters", rig.checkpoint, "--json"])).stdout);
    expect(letters.map(({ raw }) => raw).sort()).toEqual(all.filter(isBad).map(lineOf).sort());
    if (process.env.MILLRACE_KILLS) console.log(`${written} records, ${KILLS} kills. Owed at each: ${owedAtKills}`);
  },
  120_000 + KILLS * 20_000,
);
