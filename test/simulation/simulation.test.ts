import { afterEach, expect, test } from "vitest";
import { Schedule } from "./schedule.js";

/** MILLRACE_SEED runs one schedule again; MILLRACE_SCHEDULES runs more of them. */
const onlySeed = process.env.MILLRACE_SEED;
const count = Number(process.env.MILLRACE_SCHEDULES ?? 750);

const realRandom = Math.random;
afterEach(() => {
  Math.random = realRandom;
});

test.each([
  ["starrocks", "two-phase", 1_000_000],
  ["starrocks", "one-phase", 2_000_000],
  ["doris", "two-phase", 3_000_000],
  ["doris", "one-phase", 4_000_000],
] as const)("every row is stored once, or the run stops in doubt: %s, %s", async (flavor, protocol, firstSeed) => {
  const seeds = onlySeed === undefined ? Array.from({ length: count }, (_, i) => firstSeed + i) : [Number(onlySeed)];
  const seen = { crashes: 0, doubts: 0, deadLetters: 0 };
  for (const seed of seeds) {
    const schedule = new Schedule(seed, flavor, protocol);
    // The back-off's jitter moves the simulated clock.
    Math.random = schedule.world.random.next;
    await schedule.run().catch((error) => {
      const trace = schedule.world.trace.join("\n");
      throw new Error(`MILLRACE_SEED=${seed} fails: ${error.message}\n${trace}`, { cause: error });
    });
    for (const kind of Object.keys(seen)) seen[kind] += schedule.seen[kind];
  }
  // Or the schedules would prove less than they seem to.
  if (onlySeed === undefined) for (const times of Object.values(seen)) expect(times).toBeGreaterThan(0);
});
