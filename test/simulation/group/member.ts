import { Checkpoint } from "../../../src/checkpoint/checkpoint.js";
import { migrate } from "../../../src/checkpoint/migrations.js";
import { Store } from "../../../src/checkpoint/store.js";
import { PassingError } from "../../../src/common/errors.js";
import { silentLogger } from "../../../src/common/log.js";
import { Sqlite } from "../../../src/common/sqlite.js";
import { SourceFeed, storeStarts } from "../../../src/engine/feeds/source-feed.js";
import { Loops } from "../../../src/engine/loops/loops.js";
import { Progress } from "../../../src/engine/progress.js";
import { partitionKey } from "../../../src/sources/kafka/client.js";
import { positionsOf } from "../../../src/sources/kafka/group/marks.js";
import { GroupSource } from "../../../src/sources/kafka/group/source.js";
import { Positions } from "../../../src/sources/kafka/positions.js";
import { SESSION_MS } from "./coordinator.js";
import type { GroupSchedule } from "./schedule.js";
import type { Process } from "./time.js";

const TARGET = { table: "table", protocol: "two-phase", details: null };
const IMMORTAL = { step() {} };

// Used again by each schedule, as preparing the statements would take most of its time.
const databases = [];

export function emptyCheckpoint(number: number, now) {
  if (databases[number] === undefined) {
    const sqlite = new Sqlite(":memory:");
    migrate(sqlite, "simulation");
    databases[number] = { sqlite, store: new Store(sqlite) };
  }
  const { sqlite, store } = databases[number];
  sqlite.exec("DELETE FROM facts; DELETE FROM sources; DELETE FROM batches; DELETE FROM parts");
  let names = 0;
  const outbox = { newPath: () => `${number}-${names++}`, pathOf: String, size: async () => 1, remove: async () => {} };
  const checkpoint = new Checkpoint("simulation", store, outbox, now);
  checkpoint.positions.reset(["kafka"]);
  return checkpoint;
}

export function loaderOf({ warehouse, world }: GroupSchedule, process: Process, files = new Map()) {
  const calls = Object.entries(warehouse.calls(IMMORTAL, (path) => files.get(path))).map(([name, call]) => [
    name,
    async (...args) => {
      // The moments around a commit are few, and decide the most.
      const weight = name === "commit" ? 4 : 1;
      await process.step(`before ${name}`, weight);
      if (name === "rollback" && world.fault("a rollback is refused", 8)) {
        throw new PassingError("SIMULATED", { problem: "refused", remedy: "" });
      }
      const [outcome] = await Promise.allSettled([call(...args)]);
      await process.step(`after ${name}`, weight);
      return outcome.status === "fulfilled" ? outcome.value : Promise.reject(outcome.reason);
    },
  ]);
  return { ...Object.fromEntries(calls), locate: () => null, targetAt: () => TARGET };
}

/** The real loops, commit protocol, membership and settling, on a simulated topic. */
export function startMember(schedule: GroupSchedule, process: Process, checkpoint: Checkpoint) {
  const { clock } = process;
  const files = new Map();
  const loops = new Loops({
    checkpoint,
    clock,
    loader: loaderOf(schedule, process, files),
    policy: { labelPrefix: "" },
    trigger: { intervalMs: schedule.world.random.pick(0, 0, 1500), bounded: false },
    streaming: true,
    deadLetters: { maxRatio: 1, maxBytes: 1e9 },
    progress: new Progress({ id: "", name: undefined, sink: "", clock, log: silentLogger }),
    log: silentLogger,
  });
  const source = new GroupSource({
    ...{ groupId: "simulated", checkpointId: checkpoint.queryId, settle: loops.settle, clock, log: silentLogger },
    ...{
      sessionMs: SESSION_MS,
      heartbeatMs: 1000,
      surveyMs: 2000,
      subscription: { topics: new Map([["in", undefined]]) },
    },
    coordinator: schedule.group.clientOf(process),
    cluster: clusterOf(schedule, process),
    onLoss: ({ problem }) => schedule.fail(new Error(problem)),
    wake: () => loops.staging.wake(),
  });
  const writer = {
    dispose: async () => {},
    async write([{ records }], { newPath }) {
      await process.step("while encoding", 0.3);
      const [path, rows] = [newPath(), records.rows.filter((row) => !row.isBad)];
      files.set(path, rows);
      const parts = rows.length === 0 ? [] : [{ path, rows: rows.length, target: TARGET, lane: 0 }];
      const deadLetters = records.rows.filter((row) => row.isBad).map(letterOf);
      return { parts, deadLetters, inputRows: [records.rows.length], inputBytes: 0 };
    },
  };
  const ended = loops
    .run(async () => {
      await storeStarts([source], checkpoint.positions);
      return new SourceFeed([source], checkpoint.positions.offsets(), writer, 1);
    })
    .finally(() => source.close());
  return { ended, stop: () => loops.stop() };
}

function letterOf({ id }) {
  return { id, origin: { kind: "query" }, raw: Buffer.alloc(0), reason: "bad" };
}

function clusterOf(schedule: GroupSchedule, process: Process) {
  const { log, world } = schedule;
  const zeros = (partitions) => partitions.map((entry) => ({ ...entry, offset: 0, note: { topicId: "id" } }));
  return {
    survey: () => process.request("survey", () => schedule.topology, 0.1),
    existing: async (topics) => new Set(topics),
    starts: () => process.request("starts", () => positionsOf(zeros(schedule.topology.partitions))),
    earliest: async (partitions) => new Map(partitions.map((entry) => [partitionKey(entry), 0])),
    record: async ({ partition, start }) => letterOf(log[partition][start]),
    async setAside(letters) {
      if (letters.length > 0)
        await process.request("set aside", () => letters.map(({ id }) => schedule.letters.add(id)));
    },
    close() {},
    reader: (partitions) => ({
      backlog: () => ({}),
      close: async () => {},
      async next(start, _, __, until) {
        await process.step("while reading", 0.1);
        const [positions, rows] = [Positions.from(start), []];
        for (const entry of partitions) {
          const [from, all] = [positions.get(entry), log[entry.partition]];
          const end = Math.min(
            all.length,
            from + world.random.between(1, 3),
            until ? (until.get(partitionKey(entry)) ?? 0) : Infinity,
          );
          rows.push(...all.slice(from, end));
          positions.topics.get("in").offsets.set(entry.partition, Math.max(from, end));
        }
        return rows.length === 0
          ? undefined
          : { end: positions.stored(), records: { rows }, cutShort: world.random.chance(0.5) };
      },
    }),
  };
}
