import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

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
    restoreMocks: true,
    unstubEnvs: true,
    // The tests trust only their own authorities, and reading others would slow the start of every process.
    env: { NODE_EXTRA_CA_CERTS: "" },
  },
});
