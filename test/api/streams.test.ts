import { expect, test } from "vitest";
import { planMemory } from "../../src/api/memory.js";
import { startMonitored } from "../monitor/support.js";
import { range } from "../support/rig.js";
import { openSession } from "../support/session.js";

const MB = 1024 ** 2;

test("session.streams lists queries and tells listeners, of which a broken one harms nothing", async () => {
  const { rig, session, query: first, start, lines } = await startMonitored();
  const { streams } = session;
  expect([streams.active, streams.get(first.id), await streams.awaitAnyTermination(1)]).toEqual([
    [first],
    first,
    false,
  ]);
  await first.stop();
  expect([await streams.awaitAnyTermination(), streams.active]).toEqual([true, []]);
  streams.resetTerminated();

  const events = [];
  streams.addListener({ onQueryProgress: () => Promise.reject(new Error("oops")) });
  streams.addListener({
    onQueryStarted: ({ name }) => events.push(name),
    onQueryProgress: ({ progress }) => events.push(progress.numInputRows),
    onQueryTerminated: ({ exception }) => events.push(exception),
  });
  const query = await start("second");
  rig.addRows([1, 2]);
  await query.processAllAvailable();
  rig.addLines(range(0, 200).map(() => "bad,row"));
  await expect(streams.awaitAnyTermination()).rejects.toThrow();
  expect(events).toEqual(["second", 2, query.exception.message]);
  expect(lines.join()).toContain("listener failed: oops");
});

test.each([
  [undefined, 0, 256, 32],
  [undefined, 2 ** 64, 256, 32],
  [undefined, 512 * MB, 128, 16],
  [undefined, 64 * MB, 128, 8],
  [4096 * MB, 0, 1024, 128],
])("memory of %s under a limit of %s gives DuckDB %s MB and a batch %s MB", (given, limit, database, batch) => {
  expect(planMemory(given, limit)).toMatchObject({ databaseBytes: database * MB, batchBytes: batch * MB });
});

test("millrace.memory reaches DuckDB and the batches, and is fixed", async () => {
  const { session, context } = await openSession({ "millrace.memory": "512m" });
  const { database, sliceBytes } = context.environment();
  const connection = await database.connect();
  expect([await connection.values("SELECT current_setting('memory_limit')"), sliceBytes]).toEqual([
    [["128.0 MiB"]],
    16 * MB,
  ]);
  connection.close();
  await expect(session.sql("SET millrace.memory = 2g")).rejects.toThrow(/fixed/);
  await expect(openSession({ "millrace.memory": "10m" })).rejects.toThrow(/256m or more/);
});
