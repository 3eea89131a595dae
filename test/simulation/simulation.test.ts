import { afterEach, expect, test } from "vitest";
import { GroupSchedule } from "./group/schedule.js";
import { Schedule } from "./schedule.js";

/** MILLRACE_SEED runs one schedule again; MILLRACE_SCHEDULES runs more of them. */
const onlySeed = process.env.MILLRACE_SEED;
const count = Number(process.env.MILLRACE_SCHEDULES ?? 250);

const realRandom = Math.random;
afterEach(() => {
  Math.random = realRandom;
});

async function runSchedules(firstSeed, times, scheduleOf) {
  const seeds = onlySeed === undefined ? Array.from({ length: times }, (_, i) => firstSeed + i) : [Number(onlySeed)];
  const seen = {};
  for (const seed of seeds) {
    const schedule = scheduleOf(seed);
    // The back-off's jitter moves the simulated clock.
    Math.random = schedule.world.random.next;
    await schedule.run().catch((error) => {
      const trace = schedule.world.trace.join("\n");
      throw new Error(`MILLRACE_SEED=${seed} fails: ${error.message}\n${trace}`, { cause: error });
    });
    for (const [kind, number] of Object.entries(schedule.seen)) seen[kind] = (seen[kind] ?? 0) + number;
  }
  // Or the schedules would prove less than they seem to.
  if (onlySeed === undefined)
    for (const [kind, number] of Object.entries(seen)) expect(number, kind).toBeGreaterThan(0);
}

test.each([
  ["starrocks", "two-phase", 1_000_000],
  ["starrocks", "one-phase", 2_000_000],
  ["doris", "two-phase", 3_000_000],
  ["doris", "one-phase", 4_000_000],
] as const)("every row is stored once, or the run stops in doubt: %s, %s", (flavor, protocol, firstSeed) =>
  runSchedules(firstSeed, count, (seed) => new Schedule(seed, flavor, protocol)),
);

test.each([
  ["starrocks", 5_000_000],
  ["doris", 6_000_000],
] as const)("the members of a group store every row once, or stop in doubt: %s", (flavor, firstSeed) =>
  runSchedules(firstSeed, count / 5, (seed) => new GroupSchedule(seed, flavor)),
);
