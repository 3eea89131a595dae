import { readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { PassingError } from "../../../src/common/errors.js";
import { kafkaOffsetAt } from "../../../src/sources/kafka/index.js";
import { formatSchema } from "../../../src/sql/ddl.js";
import { visibleFields } from "../../../src/sql/types.js";
import { sharedKafka, uniqueName } from "../../support/kafka/index.js";
import { startRegistry } from "../../support/messages.js";
import { openKafka, range, SLOWLY, withIds } from "./reading.js";

const kafka = await sharedKafka();
const open = (options, settings = {}) => openKafka(kafka.brokers, options, settings);

async function topicWith(messages, settings = {}) {
  const topic = await kafka.create(settings);
  await kafka.send(topic, messages);
  return topic;
}

describe.skipIf(!kafka)("columns", () => {
  const message = { key: "k", value: '{"id":1}', timestamp: "1700000000123", headers: { h: ["a", "b"] } };

  test("without a value format they are Spark's, and a tombstone is a row", async () => {
    const topic = await topicWith([message, { key: "gone", value: null, timestamp: "5" }, Buffer.of(0xff, 0, 10), ""]);
    const raw = await open({ subscribe: topic, valueFormat: undefined, includeHeaders: true }, { schema: undefined });
    expect(formatSchema(visibleFields(raw.definition.schema))).toBe(
      "key BINARY, value BINARY, topic STRING, partition INT, offset BIGINT, timestamp TIMESTAMP, timestampType INT, headers ARRAY<STRUCT<key: STRING, value: BINARY>>",
    );
    const { rows, located } = await raw.step();
    expect(rows).toMatchObject([
      { key: "k", topic, partition: "0", offset: "0", timestamp: "2023-11-14 22:13:20.123", timestampType: "0" },
      { key: "gone", value: null, offset: "1", timestamp: "1970-01-01 00:00:00.005", headers: "[]" },
      { key: null, value: "\\xFF\\x00\\x0A" },
      { key: null, value: "" },
    ]);
    expect(rows[0].headers).toBe("[{'key': h, 'value': a}, {'key': h, 'value': b}]");
    expect((await raw.reread(located)).rows).toEqual(rows);
  });

  test("beside decoded columns they are hidden, and give way to a column of the same name", async () => {
    const messages = [{ ...message, value: '{"id":1,"offset":"mine"}' }];
    const topic = await topicWith(messages, { config: { "message.timestamp.type": "LogAppendTime" } });
    const columns = ["id", "offset", "_kafka_offset", "key", "timestampType", "timestamp"];
    const reading = await open({ subscribe: topic }, { schema: "id INT, offset STRING", columns });
    expect(visibleFields(reading.definition.schema).map((field) => field.name)).toEqual(["id", "offset"]);
    const [row] = (await reading.drain()).rows;
    expect(row).toMatchObject({ id: "1", offset: "mine", _kafka_offset: "0", key: "k", timestampType: "1" });
    expect(Math.abs(Date.parse(`${row.timestamp}Z`) - Date.now())).toBeLessThan(3_600_000);
  });

  test("csv values", async () => {
    const topic = await topicWith(["1;a", '2;"b;\nc"']);
    const reading = await open({ subscribe: topic, valueFormat: "csv", sep: ";" }, { schema: "id INT, name STRING" });
    expect((await reading.drain()).rows).toEqual([
      { id: "1", name: "a" },
      { id: "2", name: "b;\nc" },
    ]);
  });
});

describe.skipIf(!kafka)("bad messages", () => {
  test("cut JSON and invalid UTF-8 are set aside with their origin and bytes; a tombstone is no row", async () => {
    const invalid = Buffer.from('{"id":3,"name":"\xff"}', "latin1");
    const topic = await topicWith(['{"id":1}', '{"id":', null, invalid, '{\n"id":\n4}', "", "null"]);
    const reading = await open({ subscribe: topic }, { schema: "id INT, name STRING" });
    const { ids, bad } = await reading.drain();
    expect(ids).toEqual([1, 4]);
    expect(bad.map(({ origin, raw }) => [origin, Buffer.from(raw)])).toEqual(
      Object.entries({ 1: '{"id":', 3: invalid, 5: "", 6: "null" }).map(([offset, raw]) => [
        { kind: "kafka", topic, partition: 0, offset },
        Buffer.from(raw),
      ]),
    );
    expect(reading.counters).toEqual({ tombstones: 1 });
  });

  test("origins hold across partitions and chunks", async () => {
    const topic = await kafka.create({ partitions: 2 });
    for (const start of [0, 4000, 8000, 12_000]) {
      const value = (id) => JSON.stringify({ id: id % 1001 === 0 ? `bad ${id}` : id, pad: "x".repeat(100) });
      await kafka.send(
        topic,
        range(start, start + 4000).map((id) => ({ partition: id % 2, value: value(id) })),
      );
    }
    const { ids, bad } = await (await open({ subscribe: topic })).drain();
    expect([ids.length, bad.length]).toEqual([15_984, 16]);
    for (const { origin, raw } of bad) {
      expect(JSON.parse(Buffer.from(raw)).id).toBe(`bad ${2 * origin.offset + origin.partition}`);
    }
  });

  test("they are replayed under a corrected schema, and never with a key that was not kept", async () => {
    const topic = await topicWith([{ key: "k", value: '{"id":"a"}', timestamp: "1000" }]);
    const columns = ["id", "key", "offset", "timestamp"];
    const withKey = (await (await open({ subscribe: topic }, { columns })).drain()).bad;
    const withoutKey = (await (await open({ subscribe: topic })).drain()).bad;
    const corrected = await open({ subscribe: topic }, { schema: "id STRING", columns });
    const { rows, bad } = await corrected.reread([...withKey, ...withoutKey]);
    expect(rows).toEqual([{ id: "a", key: "k", offset: "0", timestamp: "1970-01-01 00:00:01" }]);
    expect(bad).toMatchObject([{ column: "key", origin: withoutKey[0].origin, context: withoutKey[0].context }]);
  });

  test("while the registry is down nothing is set aside, and then every message loads", async () => {
    const registry = await startRegistry();
    const topic = await kafka.create();
    const frame = registry.register(`${topic}-value`, {
      type: "record",
      name: "R",
      fields: [{ name: "id", type: "int" }],
    });
    await kafka.send(topic, [frame(Buffer.of(2)), null, frame(Buffer.of(4))]);
    const options = { subscribe: topic, valueFormat: "avro", "schema.registry.url": registry.url };
    const reading = await open(options, { schema: undefined });
    registry.failWith = 503;
    await expect(reading.step()).rejects.toBeInstanceOf(PassingError);
    expect(readdirSync(reading.scratchDirectory)).toEqual([]);
    registry.failWith = undefined;
    expect(await reading.drain()).toMatchObject({ ids: [1, 2], bad: [] });
    expect(reading.counters).toEqual({ tombstones: 1 });
  });
});

describe.skipIf(!kafka)("where reading starts and ends", () => {
  const timed = (partition, ids) => ids.flatMap((id) => withIds([id], { partition, timestamp: String(id * 1000) }));
  const twoPartitions = () => topicWith([...timed(0, [1, 2, 3]), ...timed(1, [4, 5, 6])], { partitions: 2 });
  const idsOf = async (options, settings = {}) => (await (await open(options, settings)).drain()).ids.sort();

  test("by offsets, by time and by assignment", async () => {
    const topic = await twoPartitions();
    const json = (numbers) => JSON.stringify({ [topic]: numbers });
    const from = (options) => idsOf({ subscribe: topic, ...options });
    expect(await from({ startingOffsets: undefined })).toEqual([]);
    expect(await from({ startingOffsets: json({ 0: 2, 1: -2 }) })).toEqual([3, 4, 5, 6]);
    expect(await from({ startingOffsets: json({ 0: -1, 1: 1 }) })).toEqual([5, 6]);
    expect(await from({ startingTimestamp: "1970-01-01T00:00:02.5Z" })).toEqual([3, 4, 5, 6]);
    expect(await from({ startingOffsetsByTimestamp: json({ 0: 3000, 1: 6000 }) })).toEqual([3, 6]);
    expect(await from({ startingTimestamp: 5000, startingOffsetsByTimestampStrategy: "latest" })).toEqual([5, 6]);
    expect(await idsOf({ assign: json([1]) })).toEqual([4, 5, 6]);
    await expect(from({ startingTimestamp: 5000 })).rejects.toThrow(`topic ${topic}, partition 0`);
    await expect(from({ startingOffsets: json({ 0: 1 }) })).rejects.toThrow(`leaves out the partition ${topic}/1`);
    await expect(from({ startingOffsets: json({ 0: 9, 1: 0 }) })).rejects.toThrow("the log ends at 3");
  });

  test("a batch read starts at the earliest, and ends where it is told to", async () => {
    const topic = await twoPartitions();
    const until = (options) =>
      idsOf({ subscribe: topic, startingOffsets: undefined, ...options }, { streaming: false, bounded: true });
    expect(await until({})).toEqual([1, 2, 3, 4, 5, 6]);
    expect(await until({ endingOffsets: JSON.stringify({ [topic]: { 0: 1, 1: 99 } }) })).toEqual([1, 4, 5, 6]);
    expect(await until({ endingTimestamp: 5000 })).toEqual([1, 2, 3, 4]);
  });

  test("a bounded run leaves out what arrives after its start", async () => {
    const topic = await topicWith(withIds([1, 2]));
    const reading = await open({ subscribe: topic, maxOffsetsPerTrigger: 1 }, { bounded: true });
    await kafka.send(topic, withIds([3]));
    expect((await reading.drain()).ids).toEqual([1, 2]);
  });

  test("a preview of a stream from the end shows the last records", async () => {
    const topic = await topicWith(withIds(range(0, 30)));
    const preview = await open({ subscribe: topic, startingOffsets: "latest" }, { preview: true });
    expect((await preview.drain()).ids).toEqual(range(10, 30));
  });

  test("a misspelt topic is refused by a bounded run, and awaited by a stream", async () => {
    const topic = await kafka.create();
    const misspelt = { subscribe: `${topic}s` };
    await expect(open(misspelt, { bounded: true })).rejects.toThrow(`Did you mean "${topic}"?`);
    const reading = await open({ ...misspelt, startingOffsets: "latest" });
    expect([await reading.step(), await reading.step()]).toEqual([undefined, undefined]);
    expect(reading.warnings()).toEqual([expect.stringContaining(`no topic ${topic}s`)]);
    await topicWith(withIds([1]), { topic: `${topic}s` });
    expect((await reading.drain()).ids).toEqual([1]);
  });

  test("a topic that is left out for a while goes on where it was", async () => {
    const [a, b] = [await topicWith(withIds([1])), await topicWith(withIds([2]))];
    let from;
    for (const [subscribe, ids] of [
      [a, [1]],
      [b, [2]],
      [`${a}, ${b}`, []],
    ]) {
      const reading = await open({ subscribe }, { from });
      expect((await reading.drain()).ids).toEqual(ids);
      from = reading.offset;
    }
  });

  test("an offset or a time becomes a stored offset to rewind to", async () => {
    const topic = await twoPartitions();
    const reading = await open({ subscribe: topic });
    await reading.drain();
    const rewind = (target) => kafkaOffsetAt(reading.request, reading.offset, target);
    const one = await rewind({ offsets: JSON.stringify({ [topic]: { 1: 2 } }) });
    expect(one.moves).toEqual([{ topic, partition: 1, from: 3, to: 2 }]);
    expect(await idsOf({ subscribe: topic }, { from: one.offset })).toEqual([6]);
    expect(await idsOf({ subscribe: topic }, { from: (await rewind({ timeMs: 4500 })).offset })).toEqual([5, 6]);
    await expect(rewind({ offsets: JSON.stringify({ [topic]: { 1: 4 } }) })).rejects.toThrow("from 0 to 3");
    await expect(rewind({ offsets: '{"other":{"0":0}}' })).rejects.toThrow("other/0");
  });

  test("offsets in a newer format are refused", async () => {
    const reading = await open({ subscribe: uniqueName() }, { from: { version: 2, topics: {} } });
    await expect(reading.step()).rejects.toMatchObject({ code: "CHECKPOINT_TOO_NEW" });
  });
});

describe.skipIf(!kafka)("the size of a slice", () => {
  test("is bounded in bytes, even inside one record batch, and no partition starves", async () => {
    const messages = range(0, 900).map((id) => ({
      partition: id % 3,
      value: JSON.stringify({ id, pad: "x".repeat(999) }),
    }));
    const topic = await topicWith(messages, { partitions: 3 });
    const { slices, ids } = await (await open({ subscribe: topic })).drain(100_000);
    expect(ids.toSorted((a, b) => a - b)).toEqual(range(0, 900));
    expect(Math.max(...slices.map((slice) => slice.rows.length))).toBeLessThanOrEqual(100);
    expect(slices.slice(0, 3).map((slice) => slice.rows[0].id % 3)).toEqual([0, 1, 2]);
    expect(slices.map((slice) => slice.cutShort)).toEqual(slices.map((slice) => slice !== slices.at(-1)));
  });

  test("a batch larger than a fetch is read, in whichever partition", async () => {
    const large = (partition) => ({ partition, value: JSON.stringify({ id: partition, pad: "x".repeat(200_000) }) });
    const topic = await topicWith([0, 1, 2].map(large), { partitions: 3 });
    expect((await (await open({ subscribe: topic, "kafka.fetch.max.bytes": 1000 })).step()).rows).toHaveLength(3);
  });

  test("maxOffsetsPerTrigger is shared by lag", async () => {
    const messages = [...withIds(range(0, 30)), ...withIds(range(30, 40), { partition: 1 })];
    const topic = await topicWith(messages, { partitions: 2 });
    const reading = await open({ subscribe: topic, maxOffsetsPerTrigger: 8 });
    expect((await reading.step()).cutShort).toBe(false);
    expect(reading.positions(topic)).toEqual({ 0: 6, 1: 2 });
    expect(reading.source.backlog()).toMatchObject({ offsets: 32, sinceMs: expect.any(Number) });
    expect((await reading.drain()).slices.map((slice) => slice.rows.length)).toEqual([8, 8, 8, 8]);
  });

  test("minOffsetsPerTrigger holds a batch back, until maxTriggerDelay", async () => {
    const topic = await topicWith(withIds([1, 2]));
    const reading = await open({ subscribe: topic, minOffsetsPerTrigger: 3 });
    expect(await reading.step()).toBeUndefined();
    expect(reading.source.backlog()).toMatchObject({ offsets: 2, waiting: true });
    await kafka.send(topic, withIds([3]));
    await expect.poll(async () => (await reading.drain()).ids, SLOWLY).toEqual([1, 2, 3]);
    const impatient = await open({ subscribe: topic, minOffsetsPerTrigger: 9, maxTriggerDelay: "100ms" });
    await expect.poll(async () => (await impatient.drain()).ids, SLOWLY).toEqual([1, 2, 3]);
  });
});

describe.skipIf(!kafka)("an idle source", () => {
  test("is woken by a new record, and only by that", async () => {
    const topic = await topicWith(withIds([1]));
    const reading = await open({ subscribe: topic });
    for (const id of [2, 3]) {
      await reading.drain();
      await reading.drain();
      expect(reading.wakes).toBe(id - 2);
      await kafka.send(topic, withIds([id]));
      await expect.poll(() => reading.wakes, SLOWLY).toBe(id - 1);
    }
  });
});
