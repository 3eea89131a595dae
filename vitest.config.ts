import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

const LONG_FILES = /corpus|functions|recovery|kill|group|outage|simulation/;

/** A first run knows no durations, and would leave one worker with a long file at the end. */
class LongFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const isLong = ({ moduleId }: TestSpecification): number => Number(LONG_FILES.test(moduleId));
    return (await super.sort(files)).sort((a, b) => isLong(b) - isLong(a));
  }
}

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: ["test/support/kafka/global-setup.ts"],
    // Generous on purpose: tests await progress, and none measures speed.
    testTimeout: 120_000,
    hookTimeout: 180_000,
    // Many tests wait for a process or a broker, so one worker more than cores keeps them busy.
    maxWorkers: Math.min(availableParallelism() + 1, 6),
    // Loading the source anew for each file took a fifth of the time.
    isolate: false,
    sequence: { sequencer: LongFirst },
    restoreMocks: true,
    unstubEnvs: true,
    // The tests trust only their own authorities, and reading others would slow the start of every process.
    env: { NODE_EXTRA_CA_CERTS: "" },
  },
});
