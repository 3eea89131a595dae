import { readdirSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { FAMILIES } from "../../../src/sql/dialect/functions/index.js";
import { openDialect, readCases } from "../../support/spark.js";

const FILES = readdirSync(new URL("../../spark/functions/", import.meta.url));
const BATCH = 25;

let dialect;
beforeAll(async () => {
  dialect = await openDialect();
});
afterAll(() => dialect.close());

/** One statement answers many expressions. Only when it disagrees is each asked alone, to name the culprit. */
async function allAgree(cases) {
  const sql = `SELECT ${cases.map((each, index) => `${each.sql} AS c${index}`).join(", ")}`;
  const columns = cases.map(({ type }, index) => [`c${index}`, type]);
  const rows = [cases.map(({ value }) => value)];
  return (await dialect.judge({ sql, timeZone: cases[0].timeZone, columns, rows })).verdict === "right";
}

test.each(FILES)(
  "gives Spark's answers to %s, but for the cases marked otherwise",
  { timeout: 120_000 },
  async (file) => {
    const cases = readCases(`functions/${file}`);
    const plain = cases.filter((each) => "type" in each && !each.refused && !each.differs);
    const alone = cases.filter((each) => !plain.includes(each));
    for (const zone of new Set(plain.map(({ timeZone }) => timeZone))) {
      const rest = plain.filter(({ timeZone }) => timeZone === zone);
      while (rest.length > 0) {
        const batch = rest.splice(0, BATCH);
        if (!(await allAgree(batch))) alone.push(...batch);
      }
    }
    const surprises = [];
    for (const each of alone) {
      const { verdict, got } = await dialect.judge(each);
      if (verdict !== (each.refused ? "refused" : each.differs ? "wrong" : "right"))
        surprises.push({ ...each, verdict, got });
    }
    expect(surprises).toEqual([]);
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
