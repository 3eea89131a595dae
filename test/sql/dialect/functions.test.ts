import { readdirSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { FAMILIES } from "../../../src/sql/dialect/functions/index.js";
import { openDialect, readCases } from "../../support/spark.js";

const FILES = readdirSync(new URL("../../spark/functions/", import.meta.url));

let dialect;
beforeAll(async () => {
  dialect = await openDialect();
});
afterAll(() => dialect.close());

test.each(FILES)(
  "gives Spark's answers to %s, but for the cases marked otherwise",
  { timeout: 120_000 },
  async (file) => {
    expect(await dialect.surprises(readCases(`functions/${file}`))).toEqual([]);
  },
);

test("every function has a case that Spark answered", () => {
  const asked = ["expressions.jsonl", "queries.jsonl", ...FILES.map((file) => `functions/${file}`)].flatMap(readCases);
  const called = new Set(asked.flatMap(({ sql }) => sql.toLowerCase().match(/\w+(?=\()/g) ?? []));
  const { "Not supported": _, ...supported } = FAMILIES;
  const definitions = Object.values(supported).flat();
  expect(definitions.filter(({ names }) => !names.some((name) => called.has(name)))).toEqual([]);
});

test("no name is defined twice", () => {
  const names = Object.values(FAMILIES).flatMap((family) => family.flatMap(({ names }) => names));
  expect(names.filter((name, index) => names.indexOf(name) < index)).toEqual([]);
});
