import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CheckpointFolder } from "../../src/checkpoint/folder.js";
import { events, openStreams } from "./support.js";

async function afterOneBatch(sql: string, mode = "update") {
  const streams = await openStreams();
  streams.read().withWatermark("ts", "5 minutes").createOrReplaceTempView("t");
  const run = async (text: string, as = mode) => streams.run(await streams.session.sql(text), as);
  streams.add(events([1, "a", 1], [2, "a", 2]));
  await run(sql);
  return { ...streams, run };
}

const byWindow = (items: string, keys = "window(ts, '10 minutes'), k") => `SELECT ${items} FROM t GROUP BY ${keys}`;

test("a changed query goes on where the state still fits, and is otherwise refused with what differs", async () => {
  const { run, add } = await afterOneBatch(byWindow("k, count(*), sum(v), max(v)"));
  const refusal = (sql: string, mode?: string) => expect(run(sql, mode)).rejects;
  await refusal(byWindow("k, min(v)")).toThrow("were: count(*), sum(v), max(v). Now they are: min(v).");
  await refusal(byWindow("k, sum(v * 2)")).toThrow("Now they are: sum(an expression of v)");
  await refusal(byWindow("count(*)", "window(ts, '5 minutes'), k")).toThrow(
    /keys of the aggregation were: window\(ts, 10/,
  );
  await refusal(byWindow("count(*)", "window(ts, '10 minutes'), upper(k)")).toThrow("an expression of k");
  await refusal(byWindow("count(*)"), "append").toThrow("the output mode append");
  await refusal("SELECT * FROM t").toThrow("It keeps state for the aggregation, which this query would drop.");

  add(events([3, "a", 4], [3, "a", -1]));
  const moved =
    "SELECT sum(n) + 100, upper(key), count(*) FROM (SELECT v AS n, k AS key, ts FROM t WHERE v > 0) GROUP BY key, window(ts, '10 minutes')";
  expect((await run(moved)).rows).toEqual([["107", "A", "3"]]);
  // The maximum has missed a batch.
  await refusal(byWindow("k, max(v)")).toThrow("does not fit");
});

test("a checkpoint that ran without state refuses a query that needs it", async () => {
  const { run } = await afterOneBatch("SELECT * FROM t");
  await expect(run(byWindow("count(*)"))).rejects.toThrow("Its batches so far ran without state");
});

test("state that is outdated, missing or too new is refused", async () => {
  const sql = "SELECT k, count(*) FROM t GROUP BY k";
  const { run, add, checkpoint, directory } = await afterOneBatch(sql);
  const [state, old] = [join(checkpoint, "state"), join(directory, "old")];
  cpSync(state, old, { recursive: true });
  add(events([3, "a", 1]));
  await run(sql);
  cpSync(old, state, { recursive: true });
  await expect(run(sql)).rejects.toMatchObject({ code: "STATE_DAMAGED", message: /instead of/ });
  rmSync(state, { recursive: true });
  await expect(run(sql)).rejects.toThrow("is missing");

  const folder = await CheckpointFolder.own(checkpoint);
  folder.checkpoint.facts.set("state", { format: 2 });
  folder.close();
  await expect(run(sql)).rejects.toMatchObject({ code: "CHECKPOINT_TOO_NEW" });
});
