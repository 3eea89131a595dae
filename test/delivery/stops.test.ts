import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { CheckpointFolder } from "../../src/checkpoint/folder.js";
import { resolveCommand } from "../../src/cli/resolve.js";
import { dropFile } from "../support/cli.js";
import { openWriter, useSandbox } from "../warehouses/harness.js";

// A supervisor starts a pipeline again whatever its exit code, so a stop must hold until someone decides.

async function pipeline(flavor, server, options = {}) {
  const table = await server.table("id INT");
  const { streamJson, directory } = await openWriter(flavor, server);
  const checkpoint = join(directory, "checkpoint");
  return {
    run: (...ids) =>
      streamJson(
        table,
        ids.map((id) => JSON.stringify({ id })),
        options,
        "id INT",
      ),
    ids: async () => (await server.rows(table)).map(({ id }) => id),
    backUp: () => cpSync(checkpoint, `${checkpoint}.old`, { recursive: true }),
    restore() {
      rmSync(checkpoint, { recursive: true });
      cpSync(`${checkpoint}.old`, checkpoint, { recursive: true });
    },
    async resolve(decision) {
      const printing = vi.spyOn(console, "log").mockImplementation(() => {});
      await resolveCommand().parseAsync([checkpoint, decision], { from: "user" });
      printing.mockRestore();
    },
  };
}

describe("StarRocks", () => {
  const server = useSandbox("starrocks");
  const ONE_PHASE = { "write.enable.transaction-stream-load": false };

  test.each([{}, ONE_PHASE])("a stale checkpoint stops at every start, with %j", async (options) => {
    const { run, ids, backUp, restore, resolve } = await pipeline("starrocks", server, options);
    await run();
    backUp();
    await run(1);
    restore();
    await expect(run()).rejects.toMatchObject({ code: "CHECKPOINT_STALE" });
    await expect(run()).rejects.toMatchObject({ code: "CHECKPOINT_STALE" });
    await server.sandbox.evictLabels();
    await expect(run()).rejects.toMatchObject({ code: "CHECKPOINT_STALE" });
    await resolve("--committed");
    await run(2);
    expect(await ids()).toEqual([1, 2]);
  });

  test("a batch that the server mostly refuses makes no more dead letters at the next start", async () => {
    await server.sandbox.query(`CREATE TABLE test.closed (id INT NOT NULL) DUPLICATE KEY(id)
      PARTITION BY RANGE(id) (PARTITION none VALUES LESS THAN ("0")) DISTRIBUTED BY HASH(id)`);
    const { session, stream, directory } = await openWriter("starrocks", server);
    dropFile(join(directory, "in", "a.csv"), Array.from({ length: 100 }, (_, id) => `${id}\n`).join(""));
    for (const _ of [1, 2]) {
      const rows = session.readStream.schema("id INT").csv(join(directory, "in"));
      const writer = stream(rows, "test.closed").option("deadLetters.maxRatio", 0.02).trigger({ availableNow: true });
      await expect(writer.start().then((query) => query.awaitTermination())).rejects.toThrow("most of the batch");
    }
    const folder = CheckpointFolder.read(join(directory, "checkpoint"));
    onTestFinished(() => folder.close());
    expect(folder.checkpoint.deadLetters.count()).toBe(2);
  });

  test("a copy that was taken before a commit does not take that commit for proof that it is the newest", async () => {
    const { run, ids, backUp, restore } = await pipeline("starrocks", server, { "write.max.retries": 0 });
    server.inject({ step: "commit", action: "drop" });
    await expect(run(1)).rejects.toThrow();
    backUp();
    // The original's first label for the next batch ends up aborted, and so free to be used again.
    server.inject({ step: "prepare", action: "drop", when: "after" });
    await expect(run(2)).rejects.toThrow();
    await run();
    restore();
    await expect(run()).rejects.toMatchObject({ code: "CHECKPOINT_STALE" });
    expect(await ids()).toEqual([1, 2]);
  });

  test("a one-phase part that is in doubt does not come out of doubt by the passing of time", async () => {
    const { run, ids } = await pipeline("starrocks", server, ONE_PHASE);
    await server.sandbox.query('ADMIN SET FRONTEND CONFIG ("stream_load_task_keep_max_num" = "0")');
    const [now, minutes] = [Date.now, { passed: 0 }];
    const clock = vi.spyOn(Date, "now").mockImplementation(() => now() + minutes.passed * 60_000);
    onTestFinished(() => clock.mockRestore());
    await run(1);
    minutes.passed = 4;
    const lost = server.inject({ step: "stream-load", action: "drop", when: "after" });
    const unanswered = server.inject({ step: "state", action: "drop", skip: 1, times: 99 });
    const running = run(2);
    await Promise.all([lost.reached, unanswered.reached]);
    await server.sandbox.evictLabels();
    unanswered.clear();
    await expect(running).rejects.toMatchObject({ code: "IN_DOUBT" });
    minutes.passed = 6;
    await expect(run()).rejects.toMatchObject({ code: "IN_DOUBT" });
    expect(await ids()).toEqual([1, 2]);
  });
});

describe("Doris", () => {
  const server = useSandbox("doris");

  test.each([true, false])("rows that it took under its own label are not sent again, 2PC %s", async (twoPhases) => {
    const { run, resolve } = await pipeline("doris", server, { "write.enable-2pc": twoPhases });
    const body = { Status: "Success", Label: "group_commit_1", GroupCommit: true, TxnId: 1 };
    const grouped = server.inject({ step: "stream-load", action: "fail", reply: { body }, times: 99 });
    await expect(run(1)).rejects.toMatchObject({ code: "LABEL_DISCARDED" });
    await expect(run()).rejects.toMatchObject({ code: "LABEL_DISCARDED" });
    await resolve("--committed");
    await run();
    expect(grouped.hits).toBe(1);
  });
});

describe("StarRocks' records of loads", () => {
  const server = useSandbox("starrocks");

  test.each(["after", "before"])(
    "settle a forgotten label whose commit was cut off %s it took effect",
    async (when) => {
      const { run, ids } = await pipeline("starrocks", server, { "write.max.retries": 0 });
      const faults = [
        server.inject({ step: "commit", action: "drop", when }),
        server.inject({ step: "state", action: "drop", skip: 1, times: 99 }),
      ];
      await expect(run(1)).rejects.toThrow();
      for (const fault of faults) fault.clear();
      server.sandbox.advanceClock(2 * 86_400_000);
      await server.sandbox.evictLabels();
      const asked = server.inject({ step: "sql", action: "delay", delayMs: 1, match: "information_schema.loads" });
      await run();
      expect([await ids(), asked.hits]).toEqual([[1], 1]);
    },
  );
});
