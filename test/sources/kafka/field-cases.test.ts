import { describe, expect, test } from "vitest";
import { sharedKafka, uniqueName } from "../../support/kafka/index.js";
import { openKafka, range, SLOWLY, withIds } from "./reading.js";

const kafka = await sharedKafka();
const open = (options, settings = {}) => openKafka(kafka.brokers, options, settings);

describe.skipIf(!kafka)("lost data", () => {
  async function readUpTo(count) {
    const topic = await kafka.create();
    await kafka.send(topic, withIds(range(0, count)));
    const strict = await open({ subscribe: topic });
    await strict.drain();
    const lenient = await open({ subscribe: topic, failOnDataLoss: false }, { from: strict.offset });
    return { topic, strict, lenient };
  }

  test("the checkpoint is at 40 and the log starts at 100", async () => {
    const { topic, strict, lenient } = await readUpTo(40);
    await kafka.send(topic, withIds(range(40, 102)));
    await kafka.admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: "100" }] });
    await expect(strict.step()).rejects.toMatchObject({
      code: "DATA_LOSS",
      problem: expect.stringMatching(/offset 40 of .* starts at 100.* 60 offsets \(40 to 99\)/),
    });
    expect((await lenient.drain()).ids).toEqual([100, 101]);
    expect(lenient.counters).toEqual({ dataLosses: 1, lostOffsets: 60 });
    expect(lenient.warnings()).toHaveLength(1);
  });

  test("retention that removes only what was read is no loss", async () => {
    const { topic, strict } = await readUpTo(3);
    await kafka.admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: "3" }] });
    await kafka.send(topic, withIds([3]));
    expect((await strict.drain()).ids).toEqual([3]);
  });

  test.each([1, 3, 5])("the topic was recreated, and has %i records where it had 3", async (count) => {
    const { topic, strict, lenient } = await readUpTo(3);
    await kafka.remove(topic);
    await kafka.create({ topic });
    await kafka.sendAfresh(topic, withIds(range(10, 10 + count)));
    await expect(strict.step()).rejects.toThrow("deleted and created again");
    expect((await lenient.drain()).ids).toEqual(range(10, 10 + count));
    expect(lenient.counters).toEqual({ dataLosses: 1 });
  });

  test("the topic was deleted, which is accepted once", async () => {
    const { topic, strict, lenient } = await readUpTo(3);
    await kafka.remove(topic);
    await expect(strict.step()).rejects.toThrow(`${topic} no longer exists`);
    await lenient.drain();
    expect(lenient.counters).toEqual({ dataLosses: 1 });
    strict.offset = lenient.offset;
    expect(await strict.step()).toBeUndefined();
    await kafka.create({ topic });
    await kafka.sendAfresh(topic, withIds([7]));
    expect((await strict.drain()).ids).toEqual([7]);
  });
});

describe.skipIf(!kafka)("transactions", () => {
  const endsAt = (topic, offset) =>
    expect.poll(async () => (await kafka.admin.fetchTopicOffsets(topic))[0].high, SLOWLY).toBe(String(offset));

  test("three committed, a marker, two aborted, a marker: 3 rows, position 7, lag 0", async () => {
    const [topic, begin] = [await kafka.create(), await kafka.transactor()];
    for (const [ids, end] of [
      [[0, 1, 2], "commit"],
      [[4, 5], "abort"],
    ]) {
      const transaction = await begin();
      await transaction.send(topic, withIds(ids));
      await transaction[end]();
    }
    await endsAt(topic, 7);
    const reading = await open({ subscribe: topic }, { bounded: true });
    expect((await reading.drain()).ids).toEqual([0, 1, 2]);
    expect([reading.positions(topic), reading.source.backlog()]).toEqual([{ 0: 7 }, { offsets: 0 }]);
    const uncommitted = await open({ subscribe: topic, "kafka.isolation.level": "read_uncommitted" });
    expect((await uncommitted.drain()).ids).toEqual([0, 1, 2, 4, 5]);
  });

  test("nested aborts and a key like a marker's deliver nothing, wherever reading starts", async () => {
    const topic = await kafka.create();
    const [beginA, beginB] = [await kafka.transactor(), await kafka.transactor()];
    const [outer, inner] = [await beginA(), await beginB()];
    await kafka.send(topic, withIds([1]));
    await outer.send(topic, withIds([-1], { key: Buffer.alloc(4) }));
    await inner.send(topic, withIds([-2, -3]));
    await kafka.send(topic, withIds([2]));
    await inner.abort();
    await outer.send(topic, withIds([-4]));
    const reading = await open({ subscribe: topic });
    expect((await reading.drain()).ids).toEqual([1]);
    const again = await beginB();
    await again.send(topic, withIds([3]));
    await outer.abort();
    await again.commit();
    await endsAt(topic, 10);
    expect((await reading.drain()).ids).toEqual([2, 3]);
    for (const start of range(1, 5)) {
      const startingOffsets = JSON.stringify({ [topic]: { 0: start } });
      const stepwise = await open({ subscribe: topic, startingOffsets, maxOffsetsPerTrigger: 1 });
      expect((await stepwise.drain()).ids).toEqual([2, 3]);
    }
  });
});

describe.skipIf(!kafka)("logs", () => {
  test("a compacted partition with offsets 0, 1 and 90", async () => {
    const config = { "cleanup.policy": "compact", "segment.ms": 1, "min.cleanable.dirty.ratio": 0 };
    const topic = await kafka.create({ config });
    const keyed = (ids) =>
      ids.flatMap((id) => withIds([id], { key: String(Math.min(id, 2)), timestamp: `${id + 1}000` }));
    for (const ids of [range(0, 40), range(40, 60), range(60, 91)]) await kafka.send(topic, keyed(ids));
    // The newest segment is never compacted, so one more record has to start another.
    await kafka.send(topic, withIds([91], { key: "last" }));
    const read = async (options) => {
      const endingOffsets = JSON.stringify({ [topic]: { 0: 91 } });
      const reading = await open({ subscribe: topic, endingOffsets, ...options }, { streaming: false, bounded: true });
      return { ...(await reading.drain()), counters: reading.counters };
    };
    await expect.poll(async () => (await read({})).ids, { ...SLOWLY, interval: 300 }).toEqual([0, 1, 90]);
    const stepwise = await read({ maxOffsetsPerTrigger: 1 });
    expect([stepwise.ids, stepwise.counters]).toEqual([[0, 1, 90], {}]);
    expect(stepwise.slices.length).toBeLessThan(6);
  });

  // The broker compresses these with Java's own codecs.
  test.each(["gzip", "snappy", "lz4", "zstd"])("%s is read, up to maxDecompressedBytes", async (codec) => {
    const topic = await kafka.create({ config: { "compression.type": codec } });
    await kafka.send(topic, withIds([0]));
    await kafka.send(topic, withIds(range(1, 3000), { key: "k".repeat(200) }));
    expect((await (await open({ subscribe: topic })).drain()).ids).toEqual(range(0, 3000));
    const capped = await open({ subscribe: topic, maxDecompressedBytes: "300k" });
    await expect(capped.step()).rejects.toThrow(/offset 1 may decompress to more than 300 KB/);
  });

  test("started at latest and stopped before any message, it loads the two that arrive meanwhile", async () => {
    const topic = await kafka.create();
    await kafka.send(topic, withIds([0]));
    const options = { subscribe: topic, startingOffsets: "latest" };
    const first = await open(options);
    await first.source.close();
    await kafka.send(topic, withIds([1, 2]));
    expect((await (await open(options, { from: first.offset })).drain()).ids).toEqual([1, 2]);
  });

  test("a matching topic or a partition that appears later is read from its beginning", async () => {
    const prefix = uniqueName();
    const topic = await kafka.create({ topic: `${prefix}.a` });
    const options = {
      subscribePattern: `${prefix}\\.[a-z]`,
      startingOffsets: "latest",
      "kafka.metadata.max.age.ms": 0,
    };
    const reading = await open(options);
    await kafka.grow(topic, 2);
    await kafka.sendAfresh(topic, withIds([1], { partition: 1 }));
    await kafka.send(await kafka.create({ topic: `${prefix}.b` }), withIds([2]));
    await kafka.send(await kafka.create({ topic: `${prefix}.b.retry` }), withIds([-1]));
    expect((await reading.drain()).ids.sort()).toEqual([1, 2]);
  });
});

describe.skipIf(!kafka)("the group for lag monitors", () => {
  const shown = async (groupId, topic) =>
    (await kafka.admin.fetchOffsets({ groupId, topics: [topic] }))[0].partitions[0].offset;

  test("is shown 9 once offsets 0 to 8 are delivered, and has no member that a slow load could lose", async () => {
    const [topic, groupId] = [await kafka.create(), uniqueName()];
    await kafka.send(topic, withIds(range(0, 9)));
    const options = { subscribe: topic, "kafka.group.id": groupId, "kafka.session.timeout.ms": 1 };
    const [reading, preview] = [await open(options), await open(options, { preview: true })];
    await preview.drain();
    await preview.source.release(preview.offset);
    await preview.source.close();
    expect((await reading.drain()).ids).toEqual(range(0, 9));
    expect(await shown(groupId, topic)).toBe("-1");
    await reading.source.release(reading.offset);
    await expect.poll(() => shown(groupId, topic), SLOWLY).toBe("9");
    expect((await kafka.admin.describeGroups([groupId])).groups[0].members).toEqual([]);
    expect(await reading.step()).toBeUndefined();
  });

  test("that other consumers use is left alone, with a warning", async () => {
    const [topic, groupId] = [await kafka.create(), uniqueName()];
    const consumer = kafka.kafka.consumer({ groupId, maxWaitTimeInMs: 50 });
    await consumer.subscribe({ topic });
    await consumer.run({ eachMessage: async () => {} });
    try {
      const reading = await open({ subscribe: topic, "kafka.group.id": groupId });
      await reading.drain();
      await reading.source.release(reading.offset);
      await expect.poll(reading.warnings, SLOWLY).toEqual([expect.stringContaining("Other consumers")]);
    } finally {
      await consumer.disconnect();
    }
  });
});
