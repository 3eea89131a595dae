import { gzipSync } from "node:zlib";
import zstd from "@mongodb-js/zstd";
import { crc32c } from "@node-rs/crc32";
import fc from "fast-check";
import { compressFrameSync } from "lz4-napi";
import { compressSync } from "snappy";
import { expect, test } from "vitest";
import { walkBatches } from "../../../src/sources/kafka/record-batch.js";

const RUNS = { seed: 20_240_611, numRuns: 300 };
const COMPRESS = [(bytes) => bytes, gzipSync, compressSync, compressFrameSync, zstd.compress];

function varint(number) {
  const bytes = [];
  let rest = BigInt.asUintN(64, (BigInt(number) << 1n) ^ (BigInt(number) >> 63n));
  for (; rest > 127n; rest >>= 7n) bytes.push(Number(rest & 127n) | 128);
  return Buffer.of(...bytes, Number(rest));
}

const sized = (bytes) => (bytes === null ? varint(-1) : Buffer.concat([varint(bytes.length), bytes]));

function encodeRecord({ offset, timestampMs, key, value, headers }, base) {
  const fields = [Buffer.of(0), varint(timestampMs - 1e12), varint(offset - base), sized(key), sized(value)];
  return sized(Buffer.concat([...fields, varint(headers.length), ...headers.flat().map(sized)]));
}

function sealed(batch) {
  batch.writeUInt32BE(crc32c(batch.subarray(21)), 17);
  return batch;
}

async function encodeBatch({ base, next, records, attributes, producerId }) {
  const body = await COMPRESS[attributes & 7](Buffer.concat(records.map((record) => encodeRecord(record, base))));
  const header = Buffer.alloc(61);
  header.writeBigInt64BE(BigInt(base), 0);
  header.writeInt32BE(49 + body.length, 8);
  header.writeInt8(2, 16);
  header.writeInt16BE(attributes, 21);
  header.writeInt32BE(next - base - 1, 23);
  header.writeBigInt64BE(BigInt(1e12), 27);
  header.writeBigInt64BE(BigInt(producerId), 43);
  header.writeInt32BE(records.length, 57);
  return sealed(Buffer.concat([header, body]));
}

const someBytes = fc.uint8Array({ maxLength: 200, size: "max" }).map((bytes) => Buffer.from(bytes));
const record = fc.record({
  compacted: fc.boolean(),
  timestampMs: fc.integer({ min: -1, max: 4e12 }),
  key: fc.option(fc.oneof(someBytes, fc.constant(Buffer.alloc(4)))),
  value: fc.option(someBytes),
  headers: fc.array(fc.tuple(someBytes, fc.option(someBytes)), { maxLength: 2 }),
});
const step = fc.record({
  producer: fc.constantFrom(-1, 0, 7, 2 ** 40),
  codec: fc.nat(4),
  records: fc.array(record, { minLength: 1, maxLength: 5 }),
  ending: fc.constantFrom(undefined, "commit", "abort"),
});
const anyLog = fc.tuple(fc.constantFrom(0, 2 ** 33), fc.array(step, { minLength: 1, maxLength: 10 }));

/** Writes a log as a broker would: interleaved transactions, then compaction. Each record knows its fate. */
async function writeLog([first, steps]) {
  const batches = [];
  const aborted = [];
  const open = new Map();
  const append = (count, batch) => {
    const base = batches.at(-1)?.next ?? first;
    const records = batch.records.map((record, index) => ({ ...record, offset: base + index }));
    batches.push({ ...batch, base, next: base + count, records: records.filter((record) => !record.compacted) });
    return batches.at(-1);
  };
  const end = (producerId, ending) => {
    const marker = { timestampMs: 0, key: Buffer.of(0, 0, 0, ending === "abort" ? 0 : 1), value: null, headers: [] };
    const { base } = append(1, { producerId, attributes: 0x30, records: [marker], hidden: true });
    const transaction = open.get(producerId);
    open.delete(producerId);
    if (ending !== "abort") return;
    for (const batch of transaction) batch.hidden = true;
    aborted.push({ producerId, firstOffset: transaction[0].base, lastOffset: base });
  };
  for (const { producer, codec, records, ending } of steps) {
    const batch = append(records.length, {
      producerId: producer,
      attributes: codec | (producer < 0 ? 0 : 0x10),
      records,
    });
    if (producer < 0) continue;
    open.set(producer, [...(open.get(producer) ?? []), batch]);
    if (ending) end(producer, ending);
  }
  for (const producer of open.keys()) end(producer, "abort");
  for (const batch of batches) batch.bytes = await encodeBatch(batch);
  return {
    first,
    end: batches.at(-1).next,
    visible: batches.flatMap((batch) => (batch.hidden ? [] : batch.records)).map(({ compacted, ...record }) => record),
    fetch: (offset) => ({
      topic: "t",
      partition: 0,
      aborted: aborted.filter(({ lastOffset }) => lastOffset >= offset),
      batches: Buffer.concat(batches.filter(({ next }) => next > offset).map(({ bytes }) => bytes)),
    }),
    firstSize: (offset) => batches.find(({ next }) => next > offset).bytes.length,
  };
}

async function walk(fetched, start, end, capacity = Number.POSITIVE_INFINITY) {
  const records = [];
  const sink = {
    get isFull() {
      return records.length >= capacity;
    },
    breathe() {},
    add(view) {
      const part = (start, length) => (length < 0 ? null : Buffer.from(view.bytes.subarray(start, start + length)));
      const [key, value] = [part(view.keyStart, view.keyLength), part(view.valueStart, view.valueLength)];
      const headers = view.headers().map(([key, value = null]) => [key, value]);
      records.push({ offset: view.offset, timestampMs: view.timestampMs, key, value, headers });
    },
  };
  return { records, position: await walkBatches(fetched, { start, end, maxBatchBytes: 1024 ** 2 }, sink) };
}

const between = (log, start, end) => log.visible.filter(({ offset }) => offset >= start && offset < end);

test("however fetches are cut and slices end, a range gives its committed records once", async () => {
  const cuts = fc.array(fc.tuple(fc.nat(3000), fc.integer({ min: 1, max: 9 })), { minLength: 1 });
  const property = fc.asyncProperty(anyLog, fc.nat(), fc.nat(), cuts, async (plan, a, b, cuts) => {
    const log = await writeLog(plan);
    const [start, end] = [a, b].map((n) => log.first + (n % (log.end - log.first + 1))).sort((x, y) => x - y);
    const records = [];
    let position = start;
    for (let round = 0; position < end; round++) {
      const [extraBytes, capacity] = cuts[round % cuts.length];
      const fetched = log.fetch(position);
      const batches = fetched.batches.subarray(0, log.firstSize(position) + extraBytes);
      const walked = await walk({ ...fetched, batches }, position, end, capacity);
      expect(walked.position).toBeGreaterThan(position);
      records.push(...walked.records);
      position = walked.position;
    }
    expect(records).toEqual(between(log, start, end));
    expect(between(log, end, position)).toEqual([]);
  });
  await fc.assert(property, RUNS);
});

test("a changed byte is refused, or ends the fetch, and never changes or skips a record", async () => {
  const property = fc.asyncProperty(anyLog, fc.nat(), fc.integer({ min: 1, max: 255 }), async (plan, place, mask) => {
    const log = await writeLog(plan);
    const fetched = log.fetch(log.first);
    const index = place % fetched.batches.length;
    // Kafka's checksum leaves out each batch's base offset, so no reader can know of every change to one.
    for (let at = 0; at <= index; at += 12 + fetched.batches.readInt32BE(at + 8)) fc.pre(index >= at + 8);
    fetched.batches[index] ^= mask;
    const walked = await walk(fetched, log.first, log.end).catch((error) => error);
    if (walked instanceof Error) expect(walked.code).toBe("KAFKA_BAD_BATCH");
    else expect(walked.records).toEqual(between(log, log.first, walked.position));
  });
  await fc.assert(property, RUNS);
});

test("nonsense under a right checksum is refused in words, or read within its batch", async () => {
  const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 3 });
  const property = fc.asyncProperty(anyLog, changes, async (plan, changes) => {
    const log = await writeLog(plan);
    const fetched = log.fetch(log.first);
    const batch = fetched.batches.subarray(0, log.firstSize(log.first));
    for (const [place, byte] of changes) batch[21 + (place % (batch.length - 21))] = byte;
    const walked = await walk({ ...fetched, batches: sealed(batch) }, log.first, log.end).catch((error) => error);
    if (walked instanceof Error) expect(walked.code).toMatch(/^KAFKA_(BAD_BATCH|BATCH_TOO_LARGE)$/);
    else expect(walked.records.filter(({ offset }) => offset < log.first || offset >= walked.position)).toEqual([]);
  });
  await fc.assert(property, { ...RUNS, numRuns: 600 });
});

test("one batch may hold 200,000 records", async () => {
  const empty = { timestampMs: 1e12, key: null, value: null, headers: [] };
  const records = Array.from({ length: 200_000 }, (_, offset) => ({ ...empty, offset }));
  const batches = await encodeBatch({ base: 0, next: records.length, records, attributes: 0, producerId: -1 });
  expect((await walk({ batches, aborted: [] }, 0, records.length)).records).toHaveLength(200_000);
});
