import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { Checkpoint } from "../../src/checkpoint/checkpoint.js";
import { StateStore } from "../../src/state/store/store.js";
import { seededRandom } from "../support/random.js";
import { range } from "../support/rig.js";
import { asText, cellsOf, EVENTS, events, openStreams, sorted } from "./support.js";

const FIRST_SEED = Number(process.env.MILLRACE_SEED ?? 1);
const ROUNDS = Number(process.env.MILLRACE_ROUNDS ?? 1);
const DELAY_MINUTES = 10;
const AGGREGATES = "count(*), sum(v), avg(v), min(v), max(ts), sort_array(collect_set(v)), sort_array(collect_list(v))";
const NEAR = "a.k = b.k AND b.ts BETWEEN a.ts - INTERVAL 2 MINUTES AND a.ts + INTERVAL 3 MINUTES AND a.v <> b.v";

/** In update mode, the first column is the table's key. */
const QUERIES = {
  sliding: ["append", `SELECT window, k, ${AGGREGATES} FROM t GROUP BY window(ts, '6 minutes', '2 minutes'), k`],
  upserts: ["update", `SELECT struct(window, k), ${AGGREGATES} FROM t GROUP BY window(ts, '5 minutes'), k`],
  cube: ["complete", `SELECT k, v % 2, grouping_id(), ${AGGREGATES} FROM t GROUP BY CUBE(k, v % 2)`],
  sessions: ["append", `SELECT session_window, k, ${AGGREGATES} FROM t GROUP BY session_window(ts, '3 minutes'), k`],
  deduplicated: ["append", "SELECT window, count(*) FROM unique_t GROUP BY window(ts, '5 minutes')"],
  fullJoin: ["append", `SELECT a.ts, a.v, b.ts, b.v FROM t a FULL JOIN t b ON ${NEAR}`],
  semiJoinCounted: [
    "append",
    `SELECT window, count(*) FROM (SELECT a.ts FROM t a LEFT SEMI JOIN t b ON ${NEAR}) GROUP BY window(ts, '4 minutes')`,
  ],
};

afterEach(() => void vi.restoreAllMocks());

function randomFiles(random) {
  let now = 0;
  return range(0, 6).map(() =>
    range(0, random.between(1, 14)).map(() => {
      now += random.between(0, 2);
      const behind = random.between(0, DELAY_MINUTES - 1);
      return [now - behind, random.pick("a", "b", null), random.pick(null, 1, 2, 3, -7)];
    }),
  );
}

/** Now and then, fails just before or just after each of the steps that make a batch durable. */
function injectCrashes(random) {
  const crash = () => {
    if (random.chance(0.08)) throw new Error("crash");
  };
  for (const [owner, name] of [
    [StateStore.prototype, "sealJournal"],
    [Checkpoint.prototype, "record"],
  ]) {
    const original = owner[name];
    vi.spyOn(owner, name).mockImplementation(function (...args) {
      crash();
      original.apply(this, args);
      crash();
    });
  }
  return crash;
}

async function query(session, frame, sql) {
  frame.createOrReplaceTempView("t");
  frame.dropDuplicates("ts", "k").createOrReplaceTempView("unique_t");
  return asText(await session.sql(sql));
}

const cases = Object.keys(QUERIES).flatMap((name, place) =>
  range(0, ROUNDS).map((round) => [name, FIRST_SEED + place + round * 100]),
);

test.each(cases)("%s, seed %i: through crashes, the stream ends at the batch query's result", async (name, seed) => {
  const [mode, sql] = QUERIES[name];
  const random = seededRandom(seed);
  const streams = await openStreams();
  const { session } = streams;
  const source = streams.read(EVENTS, "source", { maxFilesPerTrigger: random.between(1, 2) });
  for (const file of randomFiles(random)) streams.add(events(...file));
  const all = session.read.format("json").schema(EVENTS).load(join(streams.directory, "source"));
  const expected = await cellsOf(await query(session, all, sql));
  // A row that only moves the watermark: a condition on its time does not keep it from that.
  streams.add(events([10_000, "end", 0]));
  const frame = await query(session, source.withWatermark("ts", `${DELAY_MINUTES} minutes`).where("day(ts) = 6"), sql);

  const crash = injectCrashes(random);
  const batches = [];
  const take = async (batch, id) => {
    const rows = sorted(await cellsOf(batch));
    expect(rows).toEqual(batches[id] ?? rows);
    batches[id] = rows;
    crash();
  };
  for (let isDone = false; !isDone; ) {
    const writer = frame.writeStream.outputMode(mode).option("checkpointLocation", streams.checkpoint);
    const run = async () =>
      (await writer.trigger({ availableNow: true }).foreachBatch(take).start()).awaitTermination();
    isDone = await run().then(
      () => true,
      (error) => (/crash/.test(error.message) ? false : Promise.reject(error)),
    );
  }

  const upserted = () => [...new Map(batches.flat().map((row) => [row[0], row])).values()];
  const table = mode === "append" ? batches.flat() : mode === "update" ? upserted() : batches.at(-1);
  expect(expected.length).toBeGreaterThan(3);
  expect(sorted(table)).toEqual(sorted(expected));
});
