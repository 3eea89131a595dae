import { rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import { Session } from "../../../../src/index.js";
import { eventually, runCli } from "../../../support/cli.js";
import { sharedKafka, uniqueName } from "../../../support/kafka/index.js";
import { range } from "../../../support/rig.js";
import { startGroupRig } from "./support.js";

const kafka = await sharedKafka();

const ALONE = { source: { coordination: undefined, "kafka.heartbeat.interval.ms": undefined } };
const SHORT_SESSION = { "kafka.session.timeout.ms": 1000 };
const offsetsOf = async (rig) => (await rig.marks()).map(({ offset }) => Number(offset));

/** Kills a member whose batch is announced and not yet completed, and deletes its disk. */
async function dieAtCommit(rig, when) {
  const fault = rig.sandbox.inject({ step: "commit", when, action: "hang" });
  const member = rig.spawn("doomed");
  await member.until(() => fault.hits > 0);
  await member.kill();
  rmSync(join(rig.directory, "doomed"), { recursive: true });
  return fault;
}

async function lettersIn(topic) {
  onTestFinished(() => kafka.remove(topic));
  const session = await Session.open();
  onTestFinished(() => session.close());
  const options = { "kafka.bootstrap.servers": kafka.brokers, subscribe: topic, includeHeaders: true };
  const columns = ["string(key) AS key", "string(value) AS value", "string(headers[0].value) AS reason"];
  return session.read
    .format("kafka")
    .options(options)
    .load()
    .selectExpr(...columns)
    .orderBy("key")
    .collect();
}

describe.skipIf(!kafka)("group mode", () => {
  test("members share the partitions, take up new ones, and show their offsets to the group", async () => {
    const rig = await startGroupRig(kafka, { partitions: 2, options: { "kafka.metadata.max.age.ms": 100 } });
    const members = [await rig.start("a"), await rig.start("b")];
    await eventually(() => rig.lines.filter((line) => line.includes("gives this member 1 partition")).length >= 2);
    await rig.send(range(0, 10));
    await Promise.all(members.map((member) => member.processAllAvailable()));
    expect(
      members.map(
        ({ lastProgress }) => Object.keys(lastProgress.sources[0].endOffset.topics[rig.topic].offsets).length,
      ),
    ).toEqual([1, 1]);

    await kafka.grow(rig.topic, 3);
    await kafka.sendAfresh(rig.topic, [{ partition: 2, value: '{"id":10}' }]);
    await eventually(async () => String(await offsetsOf(rig)) === "5,5,1");
    expect(await rig.ids()).toEqual(range(0, 11));
    await Promise.all(members.map((member) => member.stop()));
    expect((await rig.describe()).state).toBe("Empty");
  });

  test("a load that outlasts the session is stored once, and makes nobody join again", async () => {
    const rig = await startGroupRig(kafka, { options: { "kafka.session.timeout.ms": 2000 } });
    await rig.send(range(0, 9));
    const slowLoad = rig.sandbox.inject({ step: "load", action: "hang" });
    const member = await rig.start("a");
    await slowLoad.reached;
    await sleep(2500);
    expect(member.status.message).toBe("Waiting for the sink");
    slowLoad.clear();
    await member.processAllAvailable();
    expect([await rig.ids(), await offsetsOf(rig)]).toEqual([range(0, 9), [3, 3, 3]]);
    expect(rig.lines.filter((line) => /Generation|^warn/.test(line))).toHaveLength(1);
  });

  test.each([
    ["starrocks", "before"],
    ["doris", "after"],
  ])("an heir settles the label of a member that died: %s, %s the commit", async (flavor, when) => {
    const rig = await startGroupRig(kafka, { flavor, options: SHORT_SESSION });
    await rig.send(range(0, 9));
    const held = await dieAtCommit(rig, when);
    const notes = (await rig.marks()).map(({ offset, metadata }) => [offset, JSON.parse(metadata).pending.end]);
    expect(notes).toEqual(Array(3).fill(["0", 3]));
    await rig.once("heir");
    // The dead member's commit arrives only now.
    held.clear();
    await rig.send(range(9, 12));
    await rig.once("heir");
    expect([await rig.ids(), await offsetsOf(rig)]).toEqual([range(0, 12), [4, 4, 4]]);
  });

  test("a forgotten label stops every heir until resolve decides; a rewind then loads just what it showed", async () => {
    const rig = await startGroupRig(kafka, { partitions: 1, options: SHORT_SESSION });
    await rig.send(range(0, 5));
    await dieAtCommit(rig, "after");
    await rig.sandbox.query('ADMIN SET FRONTEND CONFIG ("stream_load_task_keep_max_num" = "0")');
    await rig.sandbox.evictLabels();
    for (const name of ["a", "b"]) await expect(rig.once(name)).rejects.toMatchObject({ code: "IN_DOUBT" });

    const resolve = (...flags) => runCli(["resolve", rig.pipeline("a"), ...flags]);
    expect(await resolve()).toMatchObject({ code: 4, stdout: expect.stringMatching(/\|0 +\|0 +\|4 +\|/) });
    expect(await resolve("--committed")).toMatchObject({ code: 0 });
    await rig.once("a");
    expect(await rig.ids()).toEqual(range(0, 5));

    const rewound = await resolve("--rewind", JSON.stringify({ [rig.topic]: { 0: 3 } }), "--yes");
    expect(rewound.stdout).toContain("Up to 2 messages will be loaded again");
    await rig.once("b");
    expect(await rig.ids()).toEqual([0, 1, 2, 3, 3, 4, 4]);
  });

  test("bad records, and those that only the server refuses, go to a topic under their origin", async () => {
    const table =
      '(id INT NOT NULL, name VARCHAR(8)) DUPLICATE KEY(id) PARTITION BY RANGE(id) (PARTITION p VALUES LESS THAN ("100")) DISTRIBUTED BY HASH(id)';
    const rig = await startGroupRig(kafka, { partitions: 2, table });
    await rig.send([...range(0, 10), 500, ...range(10, 20)]);
    await kafka.send(rig.topic, [{ partition: 1, value: '{"id":' }]);
    await rig.once("a", { sink: { "starrocks.write.buffer.rows": 2 } });
    expect([await rig.ids(), await offsetsOf(rig)]).toEqual([range(0, 20), [11, 11]]);
    expect(await lettersIn(`${rig.groupId}-dead-letters`)).toEqual([
      { key: `${rig.topic}/0/5`, value: '{"id":500,"name":"row"}', reason: expect.stringMatching(/partition/i) },
      { key: `${rig.topic}/1/10`, value: '{"id":', reason: expect.stringMatching(/JSON/) },
    ]);
    expect(rig.lines).toContainEqual(expect.stringContaining("cut a batch into parts have no effect"));
  });

  test("a pipeline moves from one process to a group and back, with a batch in flight each time", async () => {
    const rig = await startGroupRig(kafka, { options: SHORT_SESSION });
    await rig.send(range(0, 6));
    await rig.once("first", ALONE);
    await rig.send(range(6, 12));
    const refusal = rig.sandbox.inject({ step: "begin", action: "drop", times: Number.POSITIVE_INFINITY });
    const owing = await rig.start("first", ALONE);
    await refusal.reached;
    await owing.stop();
    refusal.clear();

    // The group's copy of the offsets lags, and a member with a new disk must not believe it.
    await rig.send(range(12, 18));
    const newcomer = await rig.start("second");
    await eventually(() => newcomer.status.message.includes("are copies"));
    const first = await rig.start("first");
    await eventually(async () => String(await offsetsOf(rig)) === "6,6,6");
    expect(await rig.ids()).toEqual(range(0, 18));
    await Promise.all([first.stop(), newcomer.stop()]);

    await rig.send(range(18, 24));
    await dieAtCommit(rig, "after");
    await rig.send(range(24, 30));
    // The checkpoint knows the group, even with the option gone.
    await rig.once("first", { source: { ...ALONE.source, "kafka.group.id": undefined } });
    expect(await rig.ids()).toEqual(range(0, 30));
    await expect(rig.once("second", ALONE)).rejects.toMatchObject({ code: "GROUP_HAS_OWNER" });

    await rig.send(range(30, 33));
    await rig.once("first");
    await rig.send(range(33, 36));
    await expect(rig.once("look", { ...ALONE, format: "console" })).rejects.toMatchObject({ code: "GROUP_TAKEN" });
    await rig.once("new disk", ALONE);
    expect(await rig.ids()).toEqual(range(0, 36));
  });

  test("after a clean stop, members go on without the old checkpoint, and it goes on after them", async () => {
    const rig = await startGroupRig(kafka);
    await rig.send(range(0, 3));
    await rig.once("single", ALONE);
    for (const [step, [name, how]] of [["a"], ["single", ALONE], ["single", ALONE], ["b"], ["single"]].entries()) {
      await rig.send(range(3 * step + 3, 3 * step + 6));
      await rig.once(name, how);
    }
    expect(await rig.ids()).toEqual(range(0, 18));
  });

  test("offsets that are gone, or that a group never got, stop a member instead of starting anew", async () => {
    const rig = await startGroupRig(kafka);
    await rig.send(range(0, 3));
    await rig.once("solo", { source: { ...ALONE.source, "kafka.group.id": undefined } });
    await rig.once("a", { source: { startingOffsets: "latest" } });
    await expect(rig.once("solo", ALONE)).rejects.toMatchObject({ code: "GROUP_TAKEN" });
    await expect(rig.once("solo")).rejects.toMatchObject({ code: "GROUP_STARTED_ELSEWHERE" });
    await expect(rig.once("a", { source: { "kafka.group.id": uniqueName() } })).rejects.toThrow("belongs to a member");
    await kafka.admin.deleteGroups([rig.groupId]);
    await expect(rig.once("a")).rejects.toMatchObject({ code: "GROUP_OFFSETS_LOST" });
    expect(await rig.ids()).toEqual(range(0, 3));
  });

  test("a topic that was made anew stops a member, or is read from its start if the user says so", async () => {
    const rig = await startGroupRig(kafka, { partitions: 1, options: { startingOffsets: '{"unused":{"0":0}}' } });
    await rig.send(range(0, 3));
    await rig.once("a", { source: { startingOffsets: "earliest" } });
    await kafka.remove(rig.topic);
    await kafka.create({ topic: rig.topic });
    await kafka.sendAfresh(
      rig.topic,
      range(3, 8).map((id) => JSON.stringify({ id })),
    );
    await expect(rig.once("a")).rejects.toMatchObject({ code: "DATA_LOSS" });
    await rig.once("a", { source: { failOnDataLoss: false } });
    expect(await rig.ids()).toEqual(range(0, 8));
  });

  test("what cannot be exact is refused at the start", async () => {
    const rig = await startGroupRig(kafka);
    const cases = [
      [{ change: (rows) => rows.dropDuplicates("id") }, "state would be lost"],
      [{ format: "console" }, "writing to the console"],
      [{ sink: { "starrocks.table.identifier": "db.{name}" } }, "routing to several tables"],
      [{ sink: { "starrocks.write.enable.transaction-stream-load": false } }, "one phase"],
      [{ sink: { "deadLetters.table": "db.bad" } }, "deadLetters.table"],
      [{ sink: { "deadLetters.topic": rig.topic } }, "this query reads it"],
      [{ source: { "kafka.group.id": undefined } }, "needs a consumer group"],
      [{ source: { subscribe: undefined, assign: JSON.stringify({ [rig.topic]: [0] }) } }, '"assign" cannot'],
      [{ source: { "kafka.session.timeout.ms": 300 } }, "refused a session timeout"],
    ];
    for (const [index, [how, words]] of cases.entries())
      await expect(rig.once(`refused-${index}`, how)).rejects.toThrow(words);
  });
});
