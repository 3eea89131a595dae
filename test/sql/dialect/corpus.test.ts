import { readdirSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { openDialect, readCases } from "../../support/spark.js";

const dialect = await openDialect();
afterAll(dialect.close);

const files = readdirSync(new URL("../../spark", import.meta.url)).filter((name) =>
  /^(expressions|queries).*\.jsonl$/.test(name),
);

// A case that Millrace turns down on purpose says `refused: true`. One that only Spark turns down says `lenient: true`.
test.each(files)("%s gives Spark's answers", { timeout: 120_000 }, async (file) => {
  const cases = readCases(file);
  const surprises = [];
  for (const each of cases) {
    const { verdict, got } = await dialect.judge(each);
    const isLenient = each.lenient && each.error && verdict === "wrong" && typeof got === "object";
    if (!isLenient && (each.lenient || verdict !== (each.refused ? "refused" : "right")))
      surprises.push(JSON.stringify({ verdict, ...each, got }));
  }
  expect(surprises).toEqual([]);
  expect(cases.length).toBeGreaterThan(0);
});
