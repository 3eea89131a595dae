import { once } from "node:events";
import { createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { PassingError } from "../../../src/common/errors.js";
import { skipLoudly } from "../../support/kafka/index.js";
import { NoBrokerError, startKafkaPair } from "../../support/kafka/launcher.mjs";
import { connectTopics } from "../../support/kafka/topics.mjs";
import { openKafka, range, SLOWLY, withIds } from "./reading.js";

/** Accepts connections, and never answers. */
async function silentServer() {
  const server = createServer((socket) => socket.on("error", () => {}).resume());
  onTestFinished(() => void server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { server, address: `127.0.0.1:${server.address().port}` };
}

const QUICKLY = { "kafka.request.timeout.ms": 200, "kafka.socket.connection.setup.timeout.ms": 200 };

test("a broker that never answers is a passing failure, and a stop does not wait for it", async () => {
  const { server, address } = await silentServer();
  const failure = await openKafka(address, { subscribe: "a", ...QUICKLY }).catch((error) => error);
  expect(failure).toBeInstanceOf(PassingError);
  expect(failure.message).toContain(address);

  const patient = { "kafka.request.timeout.ms": 600_000, "kafka.socket.connection.setup.timeout.ms": 600_000 };
  const from = { version: 1, topics: {} };
  const reading = await openKafka(
    `${address},localhost:${server.address().port}`,
    { subscribe: "a", ...patient },
    { from },
  );
  const stop = new AbortController();
  server.once("connection", () => stop.abort());
  await expect(reading.step(1000, stop.signal)).rejects.toMatchObject({ name: "AbortError" });
});

test("through a change of leader and a broker's kill and restart, each record is read once", async ({ skip }) => {
  const pair = await startKafkaPair().catch((error) => {
    if (!(error instanceof NoBrokerError)) throw error;
    skipLoudly("the test with two brokers", error.message);
    skip();
  });
  onTestFinished(pair.stop);
  const kafka = await connectTopics(pair.brokers);
  onTestFinished(kafka.close);
  const topic = await kafka.create({ replicas: [[1], [1]] });
  const send = (start) =>
    kafka.sendAfresh(
      topic,
      range(start, start + 10).flatMap((id) => withIds([id], { partition: id % 2 })),
    );
  const [ids, failures] = [[], []];
  const reading = await openKafka(pair.brokers, { subscribe: topic });
  const readUpTo = (count) =>
    expect
      .poll(async () => {
        const slice = await reading.step(100).catch((error) => void failures.push(error));
        return ids.push(...(slice?.rows ?? []).map((row) => Number(row.id)));
      }, SLOWLY)
      .toBe(count);

  await send(0);
  await readUpTo(10);
  await send(10);
  const partitionAssignment = [{ partition: 1, replicas: [2] }];
  await kafka.admin.alterPartitionReassignments({ topics: [{ topic, partitionAssignment }] });
  await readUpTo(20);
  const leader = async () =>
    (await kafka.admin.fetchTopicMetadata({ topics: [topic] })).topics[0].partitions.find((p) => p.partitionId === 1);
  await expect.poll(leader, SLOWLY).toMatchObject({ leader: 2 });
  await send(20);
  await readUpTo(30);

  await send(30);
  await pair.second.stop();
  await expect(reading.step()).rejects.toBeInstanceOf(PassingError);
  await pair.second.start();
  await readUpTo(40);
  expect(ids.sort((a, b) => a - b)).toEqual(range(0, 40));
  expect(failures.filter((error) => !(error instanceof PassingError))).toEqual([]);
}, 300_000);
