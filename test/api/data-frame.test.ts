import { expect, test, vi } from "vitest";
import { col, expr, lit, when } from "../../src/index.js";
import { openSession } from "../support/session.js";

async function frames() {
  const { session } = await openSession();
  const people = session.createDataFrame(
    [
      [1, "Ada", 3.5, ["x", "y"]],
      [2, null, Number.NaN, []],
      [2, "Bo", null, null],
    ],
    "id INT, name STRING, `order` DOUBLE, tags ARRAY<STRING>",
  );
  const towns = session.createDataFrame(
    [
      [2, "Oslo"],
      [3, "Lima"],
    ],
    "id INT, town STRING",
  );
  return { session, people, towns };
}

const valuesOf = async (frame) => (await frame.collect()).map(Object.values);
const namesOf = async (frame) => (await frame.schema()).fieldNames;

test("column operators", async () => {
  const { people } = await frames();
  const [id, name] = [col("id"), col("name")];
  const cases = [
    [id.plus(1).multiply(3).minus(-1).mod(4), 3],
    [id.divide(2), 0.5],
    [id.gt(0).and(id.leq(1)).or(false).not(), false],
    [id.geq(1).and(id.lt(2)).and(id.notEqual(2)).and(id.between(0, 1)), true],
    [name.eqNullSafe(null), false],
    [name.isNull().equalTo(name.isNotNull()), false],
    [id.isin([3, 4], 1), true],
    [id.isin(), false],
    [name.like("A%").and(name.ilike("a%")).and(name.rlike("^\\w+$")), true],
    [name.contains("d").and(name.startsWith("A")).and(name.endsWith("a")), true],
    [name.substr(2, 1), "d"],
    [col("tags").getItem(1), "y"],
    [lit({ "a b": 2n }).getField("a b"), 2n],
    [col("order").cast("decimal(4,2)"), "3.50"],
    [col("order").isNaN(), false],
    [id.bitwiseOR(6).bitwiseAND(5).bitwiseXOR(1), 4],
    [when(id.equalTo(0), "a").when(id.equalTo(1), "b").otherwise("c"), "b"],
    [when(id.equalTo(0), "a"), null],
    [expr("id + 1 -- a comment").multiply(2), 4],
  ];
  const [row] = await valuesOf(people.select(cases.map(([column]) => column)).limit(1));
  expect(row).toEqual(cases.map(([, value]) => value));
});

test("text stays text, in values and in names", async () => {
  const { people } = await frames();
  const text = "\ufeff'; \\' \\% \0 \n\"`--";
  expect((await people.select(lit(text).as("a`b. c")).limit(1).collect())[0]).toEqual({ "a`b. c": text });
  expect(await namesOf(people.withColumnRenamed("id", "a.b").select("`a.b`", expr("name AS `n``m`")))).toEqual([
    "a.b",
    "n`m",
  ]);
});

test("changing columns", async () => {
  const { people } = await frames();
  const changed = people
    .withColumn("ID", col("id").plus(10))
    .withColumn("k", lit("k"))
    .drop("tags", col("order"), "none");
  expect((await changed.collect())[0]).toEqual({ ID: 11, name: "Ada", k: "k" });
  expect(await namesOf(changed.toDF("a", "b", "c"))).toEqual(["a", "b", "c"]);
  let deep = people;
  for (let step = 0; step < 100; step++) deep = deep.withColumn("id", col("id").plus(1));
  expect(await valuesOf(deep.select("id"))).toEqual([[101], [102], [102]]);
});

test("duplicates, order and missing values", async () => {
  const { people } = await frames();
  expect(await valuesOf(people.select("id").distinct().orderBy(col("id").desc()))).toEqual([[2], [1]]);
  expect(await valuesOf(people.dropDuplicates("id").orderBy("id").select("name"))).toEqual([["Ada"], [null]]);
  expect(await valuesOf(people.orderBy(col("name").asc_nulls_last()).select("name"))).toEqual([
    ["Ada"],
    ["Bo"],
    [null],
  ]);
  expect(await valuesOf(people.na.fill(0).na.fill({ name: "?" }).select("name", "order"))).toEqual([
    ["Ada", 3.5],
    ["?", 0],
    ["Bo", 0],
  ]);
  const counts = [
    people.na.drop(),
    people.na.drop(["name"]),
    people.na.drop("all", ["name", "order"]),
    people.na.drop(2),
  ];
  expect(await Promise.all(counts.map((frame) => frame.count()))).toEqual([1, 2, 2, 3]);
});

test("joins and unions", async () => {
  const { people, towns } = await frames();
  expect(await namesOf(people.join(towns, "id"))).toEqual(["id", "name", "order", "tags", "town"]);
  const types = ["inner", "left_outer", "right", "full", "semi", "left_anti"];
  expect(await Promise.all(types.map((how) => people.join(towns, ["id"], how).count()))).toEqual([2, 3, 3, 4, 2, 1]);
  const on = people.col("id").lt(towns.col("id"));
  expect(
    await valuesOf(people.join(towns, on).where(people.col("id").equalTo(1)).select(towns.col("id")).orderBy("id")),
  ).toEqual([[2], [3]]);
  expect(await namesOf(people.join(towns, on).drop(towns.col("id")))).toEqual(["id", "name", "order", "tags", "town"]);
  const pairs = towns.as("a").join(towns.as("b"), expr("a.id < b.id")).select("a.town", "b.town");
  expect(await pairs.collect()).toEqual([{ town: "Oslo", town_1: "Lima" }]);
  expect(await towns.join(towns).count()).toBe(4);

  expect(await towns.union(towns).count()).toBe(4);
  expect((await towns.unionByName(people.select("name", "id"), true).collect())[2]).toEqual({
    id: 1,
    town: null,
    name: "Ada",
  });
  expect(() => people.join(towns, "id", "lefft")).toThrow('Did you mean "left"');
});

test("grouping", async () => {
  const { session, people } = await frames();
  expect(await people.groupBy("id").count().orderBy("id").collect()).toEqual([
    { id: 1, count: 1n },
    { id: 2, count: 2n },
  ]);
  const odd = people
    .groupBy(col("id").mod(2).as("odd"))
    .agg({ name: "max" }, "count(name) AS n", expr("min(id)").as("least"));
  expect((await odd.orderBy("odd").collect())[0]).toEqual({ odd: 0, "max(name)": "Bo", n: 1n, least: 2 });
  expect(await people.groupBy().sum("id").collect()).toEqual([{ "sum(id)": 5n }]);
  const times = session.createDataFrame([["2024-01-01 00:07:00"]], "ts TIMESTAMP");
  const windows = times
    .groupBy(expr("window(ts, '5 minutes')"))
    .count()
    .selectExpr("string(window.start) AS start", "count");
  expect(await windows.collect()).toEqual([{ start: "2024-01-01 00:05:00", count: 1n }]);
});

test("an error quotes the user's own text", async () => {
  const { people } = await frames();
  await expect(people.where("id > 0 AND nmae = 'x'").collect()).rejects.toThrow(
    /\n {2}id > 0 AND nmae = 'x'\n {13}\^[\s\S]*"name"/,
  );
});

test("printSchema and explain", async () => {
  const { people } = await frames();
  const printed = vi.spyOn(console, "log").mockImplementation(() => {});
  await people.select("id", "tags").printSchema();
  await people.select("name").explain();
  const [[tree], [plan]] = printed.mock.calls;
  printed.mockRestore();
  expect(tree).toBe(
    "root\n |-- id: integer (nullable = true)\n |-- tags: array (nullable = true)\n |    |-- element: string (containsNull = true)\n",
  );
  expect(plan).toMatch(/rows in memory\n {2}columns: name\n[\s\S]*DuckDB runs: SELECT/);
});

test("an iteration that the session's end cuts short fails", async () => {
  const { session } = await frames();
  const rows = (await session.sql("SELECT explode(sequence(1, 40000)) AS n")).toLocalIterator();
  expect((await rows.next()).value).toEqual({ n: 1 });
  await session.close();
  await expect(async () => {
    for await (const _ of rows);
  }).rejects.toMatchObject({ code: "SESSION_CLOSED" });
});

test("unionByName matches the fields of structs by name, inside arrays too", async () => {
  const { session } = await openSession();
  const left = await session.sql("SELECT named_struct('a', 1, 'b', 2) AS s, array(named_struct('x', 1, 'y', 2)) AS l");
  const swapped = await session.sql(
    "SELECT array(named_struct('y', 4, 'x', 3), NULL) AS l, named_struct('B', 0.5D, 'a', 3) AS s",
  );
  expect(await valuesOf(left.unionByName(swapped))).toEqual([
    [{ a: 1, b: 2 }, [{ x: 1, y: 2 }]],
    [{ a: 3, b: 0.5 }, [{ x: 3, y: 4 }, null]],
  ]);
  const partial = await session.sql("SELECT named_struct('c', 'new', 'a', 3) AS s");
  expect(await valuesOf(left.unionByName(partial, true).select("s"))).toEqual([
    [{ a: 1, b: 2, c: null }],
    [{ a: 3, b: null, c: "new" }],
  ]);
  await expect(left.select("s").unionByName(partial).collect()).rejects.toThrow('has the column "b"');
});

test("edits follow Spark on NaN, letter case and the type of a filler", async () => {
  const { session } = await openSession();
  const rows = await session.sql(
    "SELECT * FROM VALUES (1, double('NaN'), 1.50, 'x', true), (NULL, NULL, NULL, NULL, NULL) AS t(i, d, m, s, b)",
  );
  const second = async (frame) => (await valuesOf(frame.selectExpr("string(struct(*))")))[1][0];
  expect(await second(rows.na.fill(2.7))).toBe("{2, 2.7, 2.70, null, null}");
  expect(await second(rows.na.fill("?", ["I", "S"]))).toBe("{null, null, null, ?, null}");
  expect(await second(rows.na.fill({ i: "7", s: 0, b: false }))).toBe("{7, null, null, 0, false}");
  expect(await valuesOf(rows.na.fill(0).select("d"))).toEqual([[0], [0]]);
  const dropped = [rows.na.drop(), rows.na.drop("all"), rows.na.drop(4), rows.na.drop(5), rows.na.drop([])];
  for (const [index, count] of [0, 1, 1, 0, 2].entries()) expect(await dropped[index].count()).toBe(count);
  expect(await rows.union(rows).dropDuplicates("D").count()).toBe(2);
  expect(await namesOf(rows.withColumn("D", lit(1)).withColumn("a.b", col("d")))).toEqual([
    "i",
    "D",
    "m",
    "s",
    "b",
    "a.b",
  ]);
});
