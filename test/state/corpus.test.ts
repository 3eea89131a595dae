import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { jsonLines } from "../support/cli.js";
import { openStreams } from "./support.js";

const scenarios = ["streams", "streams-more"].flatMap((name) =>
  jsonLines(readFileSync(new URL(`../spark/${name}.jsonl`, import.meta.url), "utf8")),
);

function createView(streams, name, { schema, watermark, dropDuplicates, dropDuplicatesWithinWatermark: within }) {
  let frame = streams.read(schema, name);
  if (watermark) frame = frame.withWatermark(watermark.column, watermark.delay);
  if (dropDuplicates) frame = frame.dropDuplicates(dropDuplicates);
  if (within) frame = frame.dropDuplicatesWithinWatermark(within);
  frame.createOrReplaceTempView(name);
}

test.each(scenarios.map((scenario) => [scenario.id, scenario]))("%s", async (_, scenario) => {
  const streams = await openStreams();
  if (scenario.static) await streams.session.sql(scenario.static);
  createView(streams, "source", scenario);
  if (scenario.other) createView(streams, "other", scenario.other);
  const frame = await streams.session.sql(scenario.sql ?? "SELECT * FROM source");
  if (scenario.error) {
    await expect(streams.run(frame, scenario.outputMode)).rejects.toMatchObject({ code: "STREAM_UNSUPPORTED" });
    return;
  }
  const outputs = [];
  for (const { input, otherInput = [] } of scenario.steps) {
    streams.add(input);
    streams.add(otherInput, "other");
    outputs.push((await streams.run(frame, scenario.outputMode)).rows);
  }
  expect(outputs).toEqual(scenario.steps.map(({ output }) => output));
});
