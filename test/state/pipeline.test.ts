import { join } from "node:path";
import { expect, test } from "vitest";
import { dropFile, jsonLines, runCli, writePipeline } from "../support/cli.js";
import { tempDirectory } from "../support/temp.js";
import { minute } from "./support.js";

const SINK = { format: "console", options: { format: "json" } };
const stream = (path: string, schema: string) => ({
  format: "csv",
  path,
  schema,
  watermark: { column: "ts", delay: "0 seconds" },
});

test("a pipeline joins a second stream", async () => {
  const directory = tempDirectory();
  dropFile(join(directory, "shown/1.csv"), `${minute(0)},a\n${minute(1)},b\n${minute(30)},c\n`);
  dropFile(join(directory, "clicks/1.csv"), `${minute(2)},a\n${minute(30)},x\n`);
  const file = writePipeline(directory, {
    source: stream("shown", "ts TIMESTAMP, ad STRING"),
    streams: { clicks: stream("clicks", "ts TIMESTAMP, ad STRING") },
    sql: `SELECT s.ad, c.ts IS NOT NULL AS clicked FROM source s
      LEFT JOIN clicks c ON s.ad = c.ad AND c.ts BETWEEN s.ts AND s.ts + INTERVAL 5 MINUTES`,
    sink: SINK,
  });
  expect(jsonLines((await runCli(["run", file, "--once"])).stdout)).toEqual([
    { ad: "a", clicked: true },
    { ad: "b", clicked: false },
  ]);
});

test("a replayed dead letter counts in its window, or stays a dead letter if that has closed", async () => {
  const directory = tempDirectory();
  dropFile(join(directory, "in/1.csv"), `${minute(1)},1.5\n${minute(21)},2.5\n${minute(22)},1\n`);
  const write = (type: string) =>
    writePipeline(directory, {
      checkpointLocation: "checkpoint",
      source: stream("in", `ts TIMESTAMP, v ${type}`),
      sql: "SELECT minute(window.start) AS start, count(*) AS n FROM source WHERE v > 0 GROUP BY window(ts, '10 minutes')",
      outputMode: "update",
      sink: SINK,
    });
  const letters = (...flags: string[]) => runCli(["dead-letters", join(directory, "checkpoint"), ...flags]);
  expect(await runCli(["run", write("INT"), "--once"])).toMatchObject({ code: 3, stdout: '{"start":20,"n":1}\n' });
  expect(await letters("--replay", write("DOUBLE"))).toMatchObject({ code: 3, stdout: '{"start":20,"n":2}\n' });
  expect(jsonLines((await letters("--json")).stdout)).toMatchObject([
    { origin: { line: 1 }, reason: expect.stringContaining("watermark") },
  ]);
});
