import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as turn } from "node:timers/promises";
import { expect, test } from "vitest";
import { z } from "zod";
import { dropFile, jsonLines, runCli, writePipeline } from "../support/cli.js";
import { openSession } from "../support/session.js";
import { tempDirectory } from "../support/temp.js";

const EXACT = "id BIGINT, amount DECIMAL(20,0), at TIMESTAMP";
const EXACT_TEXT = { id: "9223372036854775807", amount: "12345678901234567891", at: "2024-05-06 10:00:00.000001" };

test("every digit and microsecond survives user code", async () => {
  const { session } = await openSession();
  session.udf.register("same", (value) => value, "STRUCT<id: BIGINT, amount: DECIMAL(20,0), at: TIMESTAMP>");
  const frame = session
    .createDataFrame([EXACT_TEXT], EXACT)
    .filter(async () => true)
    .map((row) => ({ ...row }), EXACT)
    .flatMap(
      (row) => [row],
      z.object({ id: z.bigint(), amount: z.string().meta({ sqlType: "DECIMAL(20,0)" }), at: z.date() }),
    )
    .selectExpr("same(struct(id, amount, at)) AS s")
    .selectExpr("string(s.id) id", "string(s.amount) amount", "string(s.at) at");
  expect(await frame.collect()).toEqual([EXACT_TEXT]);
});

test("a zod object gives the schema, checks the rows and types them", async () => {
  const { session } = await openSession();
  const Shape = z.object({
    n: z.int(),
    note: z.string().optional(),
    parts: z.array(z.object({ kind: z.enum(["a"]), size: z.number().nullable() })),
    by: z.record(z.string(), z.int32()),
  });
  const row = { n: 2 ** 40, parts: [{ kind: "a", size: null }], by: { k: 1 } };
  const typed = session.createDataFrame([[1]]).map(() => row, Shape);
  expect((await typed.schema()).toDDL()).toBe(
    "n BIGINT, note STRING, parts ARRAY<STRUCT<kind: STRING, size: DOUBLE>>, by MAP<STRING, INT>",
  );
  expect(
    await typed
      .where("n > 0")
      .filter(({ n }) => n === 2 ** 40)
      .collect(),
  ).toEqual([row]);
  await expect(typed.map((each) => ({ ...each, n: 0.5 }), Shape).collect()).rejects.toThrow(
    /row 1: column n: the result of map fails its schema/,
  );
});

test("async calls overlap up to the concurrency, once a row, and rows keep their order", async () => {
  const { session } = await openSession();
  let [running, most, calls] = [0, 0, 0];
  const slowFirst = async ({ n }) => {
    [calls, most] = [calls + 1, Math.max(most, ++running)];
    for (let turns = n % 7; turns > 0; turns--) await turn();
    running--;
    return [[n], [-n]];
  };
  const frame = (await session.sql("SELECT explode(sequence(1, 50)) AS n")).flatMap(slowFirst, "n INT", {
    concurrency: 4,
  });
  const numbers = Array.from({ length: 50 }, (_, index) => [index + 1, -index - 1]).flat();
  expect((await frame.union(frame).collect()).map(({ n }) => n)).toEqual([...numbers, ...numbers]);
  expect([calls, most]).toEqual([50, 4]);
});

test("a SQL function takes any types and NULL, and its failure names the row", async () => {
  const { session } = await openSession();
  session.udf.register(
    "Kind",
    (...values) => values.map((value) => (value === null ? "null" : typeof value)).join(),
    "STRING",
  );
  session.udf.register("half", (n) => n / 2, "INT");
  expect(await (await session.sql("SELECT kind(1, 2L, 'a', NULL) AS a, kind() AS b")).collect()).toEqual([
    { a: "number,bigint,string,null", b: "" },
  ]);
  await expect(
    session
      .createDataFrame([[2], [3]], ["n"])
      .selectExpr("half(n)")
      .collect(),
  ).rejects.toThrow(/row 2: .*half does not fit INT/);
});

test.each([
  [
    "a function of rows",
    'export const schema = "id INT"; export default async ({ id }) => { if (id === 2) throw new Error("not two"); return id === 3 ? null : { id: id * 10 }; };',
  ],
  [
    "a function of the DataFrame",
    'export default (rows, session) => { session.udf.register("f", (id) => { if (id === 2) throw new Error("not two"); return id * 10; }, "INT"); return rows.where("id != 3").selectExpr("f(id) AS id"); };',
  ],
])("a pipeline's module may be %s, and a row on which it throws is a dead letter", async (_, code) => {
  const directory = tempDirectory();
  dropFile(join(directory, "in/a.csv"), "1\n2\n3\n4\n");
  writeFileSync(join(directory, "transform.mjs"), code);
  const file = writePipeline(directory, {
    source: { format: "csv", path: "in", schema: "id INT" },
    transform: "transform.mjs",
    sql: "SELECT id + 1 AS id FROM source",
    sink: { format: "console", options: { format: "json" } },
  });
  const { code: exit, stdout, stderr } = await runCli(["run", file, "--once"]);
  expect([exit, jsonLines(stdout)], stderr).toEqual([3, [{ id: 11 }, { id: 41 }]]);
  const letters = await runCli(["dead-letters", join(directory, "checkpoints/pipeline"), "--json"]);
  expect(jsonLines(letters.stdout)).toMatchObject([
    { raw: "2", origin: { line: 2 }, reason: expect.stringContaining("not two") },
  ]);
});
