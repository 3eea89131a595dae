import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import { Sandbox } from "../../../src/sandbox/index.js";
import { jsonLines, runCli } from "../../support/cli.js";
import { sharedKafka, uniqueName } from "../../support/kafka/index.js";
import { seededRandom } from "../../support/random.js";
import { startRig } from "../../support/rig.js";
import { tempDirectory } from "../../support/temp.js";
import { range, SLOWLY, withIds } from "./reading.js";

const KILLS = Number(process.env.MILLRACE_KILLS ?? 3);
const EXAMPLE = join(import.meta.dirname, "../../../examples/kafka-to-starrocks");

const kafka = await sharedKafka();

/** A pipeline from a new topic into the rig's table. */
async function startKafkaRig({ partitions = 1, source = {}, options = {}, ...settings } = {}) {
  const [rig, topic] = [await startRig(settings), await kafka.create({ partitions })];
  const reading = {
    "kafka.bootstrap.servers": kafka.brokers,
    subscribe: topic,
    startingOffsets: "earliest",
    ...options,
  };
  rig.configure({ source: { format: "kafka", path: undefined, valueFormat: "json", options: reading, ...source } });
  return { ...rig, topic };
}

describe.skipIf(!kafka)("millrace run", () => {
  test("the example loads its orders, once", async () => {
    const file = (name) => readFileSync(join(EXAMPLE, name), "utf8");
    const sandbox = await Sandbox.start({ init: file("table.sql") });
    onTestFinished(() => sandbox.close());
    const topic = await kafka.create();
    await kafka.send(topic, file("orders.jsonl").trim().split("\n"));
    const env = {
      ...{ KAFKA_BROKERS: kafka.brokers, KAFKA_TOPIC: topic, CHECKPOINT: tempDirectory() },
      ...{ STARROCKS_HTTP: sandbox.httpAddress, STARROCKS_QUERY: sandbox.queryAddress },
    };
    for (const _ of range(0, 2)) {
      const { code, stderr } = await runCli(["run", join(EXAMPLE, "pipeline.yaml"), "--once"], { env });
      expect([code, /warn|error/.test(stderr)], stderr).toEqual([0, false]);
      expect((await sandbox.query("SELECT * FROM shop.orders ORDER BY id")).map(Object.values)).toEqual([
        [1, "Corner Bakery", "19.90", "2025-03-01 09:30:00", 0, 0],
        [2, "Café Nord", "250.00", "2025-03-01 09:45:00", 0, 1],
        [4, "Harbour Books", "7.25", "2025-03-01 10:05:00", 0, 3],
      ]);
    }
    const [{ partitions }] = await kafka.admin.fetchOffsets({ groupId: "millrace-orders", topics: [topic] });
    expect(partitions[0].offset).toBe("4");
  });

  test.each([
    ["starrocks", "PRIMARY KEY"],
    ["doris", "UNIQUE KEY"],
  ])("Debezium's creates, deletes and tombstones apply in order, in %s", async (flavor, key) => {
    const table = `(id INT NOT NULL, name VARCHAR(8), at DATETIME) ${key}(id) DISTRIBUTED BY HASH(id)`;
    const rig = await startKafkaRig({ flavor, table, source: { valueFormat: "debezium", schema: undefined } });
    const create = (id) => JSON.stringify({ op: "c", after: { id, name: "new", at: 1.7e12 } });
    const remove = (id) => JSON.stringify({ op: "d", before: { id }, after: null });
    await kafka.send(rig.topic, [create(4), remove(4), null, remove(5), null, create(5)]);
    const { code, stderr } = await rig.runOnce();
    expect(code, stderr).toBe(0);
    expect(await rig.sandbox.query("SELECT * FROM db.events")).toEqual([
      { id: 5, name: "new", at: "2023-11-14 22:13:20" },
    ]);
  });

  test("a rewind shows what it would load again, loads just that, and never skips ahead", async () => {
    const rig = await startKafkaRig();
    const send = (ids) =>
      kafka.send(
        rig.topic,
        ids.map((id) => JSON.stringify({ id })),
      );
    const rewind = (offset, ...flags) =>
      runCli(["resolve", rig.file, "--rewind", JSON.stringify({ [rig.topic]: { 0: offset } }), ...flags]);
    await send([0, 1, 2]);
    await rig.runOnce();
    await send([3]);
    expect((await rewind(0)).stdout).toContain("Up to 3 messages would be loaded again");
    expect(await rewind(4, "--yes")).toMatchObject({ code: 2, stderr: expect.stringContaining("would skip") });
    await rewind(2, "--yes");
    await rig.runOnce();
    expect(await rig.ids()).toEqual([0, 1, 2, 2, 3]);
  });

  test("a load that outlasts the group's session is stored once, and the group hears of it only then", async () => {
    const groupId = uniqueName();
    const rig = await startKafkaRig({ options: { "kafka.group.id": groupId, "kafka.session.timeout.ms": 100 } });
    const shown = async () =>
      (await kafka.admin.fetchOffsets({ groupId, topics: [rig.topic] }))[0].partitions[0].offset;
    await kafka.send(rig.topic, withIds(range(0, 9)));
    const slowLoad = rig.sandbox.inject({ step: "load", action: "hang" });
    const run = rig.start();
    await run.until(() => slowLoad.hits > 0);
    await sleep(300);
    expect(Number(await shown())).toBeLessThanOrEqual(0);
    slowLoad.clear();
    await expect.poll(shown, SLOWLY).toBe("9");
    expect((await run.kill("SIGTERM")).code).toBe(0);
    expect(await rig.ids()).toEqual(range(0, 9));
  });

  test(
    "under kill -9 and aborted transactions, each committed message is one row or one dead letter",
    async () => {
      const rig = await startKafkaRig({ partitions: 3 });
      const random = seededRandom(KILLS);
      const ids = { commit: [], abort: [] };
      const isBad = (id) => id % 97 === 0;
      const value = (id) => (isBad(id) ? `{"id":${id},` : JSON.stringify({ id, name: "row" }));
      let [written, producing] = [0, true];
      // Two producers, so that aborted and committed transactions overlap in each partition.
      const producers = Promise.all(
        range(0, 2).map(async () => {
          const [begin, own] = [await kafka.transactor(), seededRandom(random.between(0, 1e9))];
          for (let round = 0; producing || round < 3; round++) {
            const ending = round % 3 === 1 || own.chance(0.1) ? "abort" : "commit";
            const transaction = await begin();
            for (const _ of range(0, 2)) {
              const sent = range(written, written + 30);
              written += sent.length;
              ids[ending].push(...sent);
              await transaction.send(
                rig.topic,
                sent.map((id) => ({ partition: id % 3, value: value(id) })),
              );
              await sleep(own.between(0, 30));
            }
            await transaction[ending]();
          }
        }),
      );

      const owedAtKills = [];
      try {
        for (let kill = 0; kill < KILLS; kill++) {
          // A delay of nothing only tells when the warehouse has reached a step.
          const [step, when] = [random.pick("begin", "load", "prepare", "commit"), random.pick("before", "after")];
          const mark = rig.sandbox.inject({ step, when, action: "delay", delayMs: 0, skip: random.between(0, 3) });
          const run = rig.start();
          await run.until(() => mark.hits > 0);
          await sleep(random.pick(0, 1) * random.between(0, 200));
          expect((await run.kill()).signal).toBe("SIGKILL");
          if (process.env.MILLRACE_KILLS) owedAtKills.push((await rig.status()).owedParts[0]?.state ?? "nothing");
        }
      } finally {
        producing = false;
        await producers;
      }

      // Markers are written after a transaction's end is acknowledged. Each takes an offset in each partition.
      const ends = async () => (await kafka.admin.fetchTopicOffsets(rig.topic)).map(({ high }) => Number(high));
      await expect.poll(ends, SLOWLY).toEqual(Array(3).fill(written / 3 + written / 60));
      const last = await rig.runOnce();
      expect([0, 3], last.stderr).toContain(last.code);
      const committed = ids.commit.sort((a, b) => a - b);
      expect(await rig.ids()).toEqual(committed.filter((id) => !isBad(id)));
      const letters = jsonLines((await runCli(["dead-letters", rig.checkpoint, "--json"])).stdout);
      expect(letters.map(({ raw }) => raw).sort()).toEqual(committed.filter(isBad).map(value).sort());
      if (process.env.MILLRACE_KILLS) {
        const counts = `${committed.length} committed, ${ids.abort.length} aborted, ${letters.length} dead letters`;
        console.log(`${KILLS} kills: ${counts}. Owed at each: ${owedAtKills}`);
      }
    },
    120_000 + KILLS * 20_000,
  );
});
