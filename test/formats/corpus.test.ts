import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { read } from "./support.js";

const cases = readFileSync(new URL("../spark/readers.jsonl", import.meta.url), "utf8")
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));

/** The differences that test/spark/README.md lists: our rows, and what restores Spark's. */
const DIFFERENCES = {
  "csv-header-binds-by-position": { rows: [["Kari", "Oslo"]], options: { enforceSchema: true } },
  "json-keys-are-case-sensitive": {
    rows: [
      ["1", null],
      ["2", "yes"],
    ],
    settings: { caseSensitive: true },
  },
};

test.each(cases)("$id", async ({ id, format, schema, options, text, rows }) => {
  const difference = DIFFERENCES[id];
  const asSpark = [{ ...options, ...difference?.options }, difference?.settings];
  expect(await read(format, schema, text, ...asSpark)).toMatchObject({ rows, bad: [] });
  expect((await read(format, schema, text, options, { step: 1 })).rows).toEqual(difference?.rows ?? rows);
  if (options.mode === undefined) {
    expect((await read(format, schema, text, { ...asSpark[0], mode: "FAILFAST" }, asSpark[1])).rows).toEqual(rows);
  }
});
