import { readdirSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { openDialect, readCases } from "../../support/spark.js";

const dialect = await openDialect();
afterAll(dialect.close);

const files = readdirSync(new URL("../../spark", import.meta.url)).filter((name) =>
  /^(expressions|queries).*\.jsonl$/.test(name),
);

test.each(files)("%s gives Spark's answers", { timeout: 120_000 }, async (file) => {
  const cases = readCases(file);
  expect(await dialect.surprises(cases)).toEqual([]);
  expect(cases.length).toBeGreaterThan(0);
});
