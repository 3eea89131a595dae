import { afterAll, describe, expect, test } from "vitest";
import { parseSchema } from "../../../src/sql/ddl.js";
import { analyse } from "../../../src/sql/dialect/analyse.js";
import { conjuncts, inputsOf } from "../../../src/sql/dialect/plan.js";
import { tokenize } from "../../../src/sql/dialect/tokens.js";
import { translate } from "../../../src/sql/dialect/translate.js";
import { openDialect, queryOver, VIEWS } from "../../support/spark.js";

const dialect = await openDialect();
const { connection } = dialect;
afterAll(dialect.close);

const settings = { timeZone: "UTC" };
const schema = [
  ...parseSchema("id INT, tags ARRAY<STRING>, ts TIMESTAMP"),
  { name: "file", type: { kind: "string" }, hidden: true },
];
const source = { kind: "table", name: "source_1", schema, streaming: true };
const names = { kind: "table", name: "names_1", schema: parseSchema("id INT, name STRING"), streaming: false };
await connection.run(`CREATE TABLE source_1 AS SELECT CAST(range AS INT) AS id, ['a', 'b'] AS tags,
  make_timestamp(range) AS ts, 'f' AS file, range + 10 AS __millrace_record FROM range(3)`);
await connection.run("CREATE TABLE names_1 AS SELECT 1 AS id, 'one' AS name");

const over = (text, more) => queryOver(text, { source, names, ...VIEWS }, more);
const translated = (text) => translate(over(text), settings, connection);
const step = (input, text, edit) => queryOver(text, { input, ...VIEWS }, { step: true, edit });
const stepsOf = (plan) => [plan, ...inputsOf(plan).flatMap(stepsOf)];

describe("what the engine is told", () => {
  test("SELECT * is one plain SELECT without the hidden columns", async () => {
    const { sql, tables, keepsOrder } = await translated("SELECT * FROM source");
    expect(sql).toBe('SELECT "id" AS "id", "tags" AS "tags", "ts" AS "ts" FROM source_1');
    expect(tables.get("source_1")).toEqual({
      columns: new Set(["id", "tags", "ts"]),
      needs: [{ condition: { kind: "and", operands: [] }, limit: Infinity }],
      piecewise: true,
    });
    expect(keepsOrder).toBe(true);
  });

  test("only the columns that are used are read", async () => {
    const { tables } = await translated("SELECT file FROM (SELECT *, size(tags) AS n FROM source) WHERE id > 0");
    expect([...tables.get("source_1").columns].sort()).toEqual(["file", "id"]);
  });

  test.each([
    ["SELECT explode(tags) FROM source", true, true],
    ["SELECT * FROM source LEFT JOIN names USING (id)", true, false],
    ["SELECT * FROM names LEFT JOIN source USING (id)", false, false],
    ["SELECT a.id FROM source a JOIN source b USING (id)", false, false],
    ["SELECT id FROM source UNION ALL SELECT id FROM names", false, true],
    ["SELECT id FROM source WHERE id IN (SELECT id FROM names)", true, false],
    ["SELECT id FROM source WHERE id = (SELECT max(id) FROM source)", false, false],
    ["SELECT count(*) FROM source", false, false],
    ["SELECT DISTINCT id FROM source", false, false],
    ["SELECT id FROM source ORDER BY id LIMIT 1", false, true],
  ])("%s: piecewise %s, in order %s", async (text, piecewise, keepsOrder) => {
    const translation = await translated(text);
    expect([translation.tables.get("source_1").piecewise, translation.keepsOrder]).toEqual([piecewise, keepsOrder]);
  });

  test.each([
    ["SELECT explode(tags) FROM source WHERE id > 0", [11n, 11n, 12n, 12n]],
    ["SELECT name FROM names JOIN source USING (id)", [11n]],
    ["SELECT id FROM source WHERE id = 0 UNION ALL SELECT 5", [10n, null]],
    ["SELECT count(*) FROM source", [null]],
  ])("%s traces its records", async (text, records) => {
    const rows = await connection.rows((await translated(text)).tracedSql);
    expect(rows.map((row) => row.__millrace_record)).toEqual(records);
  });

  test("a long IN list makes no join, which could reorder the rows", async () => {
    const { sql } = await translated(
      "SELECT id FROM source WHERE id + 1 IN (1, 2, 3, 4, 5, 6, 7, 8) OR id IN (1, 2, 3, 9)",
    );
    expect(JSON.stringify(await connection.rows(`EXPLAIN ${sql}`))).not.toMatch(/JOIN/);
  });

  test("the plan shows filters, windows, keys and aggregations", async () => {
    const text =
      "SELECT id, count(*) FROM source WHERE id > '1' AND file LIKE 'f%' GROUP BY window(ts, '1 minute'), id";
    const steps = stepsOf((await analyse(over(text), settings, connection)).plan);
    const find = (kind) => steps.find((each) => each.kind === kind);
    expect(conjuncts(find("filter").condition).map(({ shape }) => shape)).toMatchObject([
      { kind: "compare", operator: ">", left: { shape: { id: find("scan").columns[0].id } }, right: { value: 1 } },
      { kind: "like", pattern: "f%" },
    ]);
    expect(find("timeWindow").micros).toEqual({ duration: 60_000_000n, slide: 60_000_000n, offset: 0n });
    expect(find("aggregate")).toMatchObject({ keys: { length: 2 }, aggregations: [{ name: "count" }] });
  });
});

describe("DataFrame steps", () => {
  const start = over("SELECT * FROM VALUES (1, 'a', 1D), (1, NULL, double('nan')), (NULL, NULL, NULL) t(k, s, d)");

  test.each([
    [{ kind: "drop", names: ["S", "d", "none"] }, "k: 1 1 null"],
    [{ kind: "rename", from: "K", to: "key" }, "key,s,d: 1,a,1.0 1,null,NaN null,null,null"],
    [{ kind: "toDF", names: ["x", "y", "z"] }, "x,y,z: 1,a,1.0 1,null,NaN null,null,null"],
    [{ kind: "dropDuplicates", names: ["k"] }, "k,s,d: 1,a,1.0 null,null,null"],
    [{ kind: "fillNulls", fills: [{ value: "2.5D" }] }, "k,s,d: 1,a,1.0 1,null,2.5 2,null,2.5"],
    [{ kind: "dropNulls", least: "all" }, "k,s,d: 1,a,1.0"],
    [{ kind: "dropNulls", least: 1 }, "k,s,d: 1,a,1.0 1,null,NaN"],
  ])("%j", async (edit, expected) => {
    const { columns, rows } = await dialect.run(step(start, "SELECT * FROM input", edit));
    const lines = rows.map((row) => row.map(String).join()).sort();
    expect(`${columns.map(([name]) => name)}: ${lines.join(" ")}`).toBe(expected);
  });

  test("unionByName matches names, and fills missing columns only if asked", async () => {
    const text = "SELECT 1 AS a, 2 AS b UNION ALL SELECT 3 AS B, 4 AS c";
    const union = (allowMissingColumns) => dialect.run(step(start, text, { kind: "unionByName", allowMissingColumns }));
    expect((await union(true)).rows).toEqual([
      ["1", "2", null],
      [null, "3", "4"],
    ]);
    await expect(union(false)).rejects.toThrow('has the column "a"');
  });

  test("a hundred withColumn steps run, each replacing the column in its place", async () => {
    let frame = over("SELECT 0 AS n, 'x' AS s");
    for (let count = 0; count < 100; count++)
      frame = step(frame, "SELECT *, n + 1 AS n FROM input", { kind: "withColumns", count: 1 });
    expect((await dialect.run(step(frame, "SELECT * FROM input WHERE n > 0"))).rows).toEqual([["100", "x"]]);
  });

  test("aliases and hidden columns outlive a join and a filter", async () => {
    const joined = over("SELECT * FROM source s JOIN names n ON s.id = n.id", { step: true });
    const filtered = step(joined, "SELECT * FROM input WHERE n.id > 0");
    expect((await dialect.run(step(filtered, "SELECT s.id, n.name, file FROM input"))).rows).toEqual([
      ["1", "one", "f"],
    ]);
  });

  test("a filter may use a column that the step before left out, but a select may not", async () => {
    const narrow = over("SELECT name FROM customers", { step: true });
    expect((await dialect.run(step(narrow, "SELECT * FROM input WHERE country = 'FR'"))).rows).toEqual([["Élodie"]]);
    await expect(dialect.run(step(narrow, "SELECT country FROM input"))).rejects.toThrow("no column country");
  });
});

describe("beyond Spark's own functions", () => {
  test("parameters stay values", async () => {
    const parameters = { text: "'it\\'s; --'", n: "-2" };
    expect((await dialect.run(over("SELECT :text, 1 -:n", { parameters }))).rows).toEqual([["it's; --", "3"]]);
  });

  test("DuckDB's functions have a prefix, and a Spark type", async () => {
    expect(await dialect.run("SELECT duckdb.hamming(name, 'Zoe') AS d FROM customers WHERE customer_id = 6")).toEqual({
      columns: [["d", "BIGINT"]],
      rows: [["2"]],
    });
  });

  test("a user's function is found in any letter case", async () => {
    const text = { kind: "string" };
    const functions = [{ name: "Mirror", result: text, sqlOf: ([value]) => `reverse(CAST(${value.sql} AS VARCHAR))` }];
    expect((await dialect.run("SELECT mirror(123)", { functions })).rows).toEqual([["321"]]);
  });
});

describe("refusals", () => {
  test("an error points into the user's text", async () => {
    const text = "INSERT INTO t\nSELECT 'é', `id`,\n  upper(nmae) FROM names";
    await expect(translate(over(text, { start: 13 }), settings, connection)).rejects.toMatchObject({
      problem: "There is no column nmae. At line 3, column 9:\n    upper(nmae) FROM names\n          ^",
      remedy: 'Did you mean "name"?',
    });
  });

  test.each([
    ["SELECT uper('a')", 'Did you mean "upper"'],
    ["SELECT * FROM nowhere", /no table nowhere.*column 15/],
    ["SELECT * FROM read_csv('data.csv')", "no table function read_csv"],
    ["SELECT * FROM duckdb.read_text('data.csv')", "no table function"],
    ["SELECT * FROM 'data.csv'", "Syntax error"],
    ["SELECT duckdb.sum(1)", "Only its scalar functions"],
    ["SELECT duckdb.current_setting('temp_directory')", "not available"],
    ["SELECT 1; SELECT 2", "expected the end"],
    ["SELECT [1, 2]", "Syntax error"],
    ["SELECT * EXCLUDE (id) FROM names", "Syntax error"],
    ["SELECT :missing", "has no value"],
    ["SELECT (1", "never closed"],
    ["WITH r AS (SELECT rand() x) SELECT * FROM r a, r b", "used twice"],
  ])("%s", async (text, message) => {
    await expect(translated(text)).rejects.toThrow(message);
  });

  test.each([
    ["length", `SELECT '${"x".repeat(1_000_000)}'`, "longer than"],
    ["brackets", `SELECT ${"(".repeat(50_000)}1${")".repeat(50_000)}`, "nests deeper"],
    ["CASE", `SELECT ${"CASE WHEN true THEN ".repeat(5000)}1${" END".repeat(5000)}`, "nests deeper"],
    ["operators", `SELECT 1${" + id".repeat(5000)} FROM names`, "nests deeper"],
    ["signs", `SELECT ${"NOT ".repeat(5000)}true`, "nests deeper"],
    ["joins", `SELECT 1 FROM names${", names".repeat(5000)}`, "nests deeper"],
    [
      "doubling views",
      `WITH v0 AS (SELECT 1 a)${Array.from({ length: 40 }, (_, n) => `, v${n + 1} AS (TABLE v${n} UNION TABLE v${n})`).join("")} TABLE v40`,
      "too large",
    ],
  ])("past the limit of %s", async (_, text, message) => {
    await expect(translated(text)).rejects.toThrow(message);
  });

  test("a view that reads itself", async () => {
    const views = {};
    views.loop = queryOver("SELECT * FROM loop", views);
    await expect(dialect.run(views.loop)).rejects.toThrow("reads itself");
  });

  test("nested casts do not grow exponentially", async () => {
    const { sql } = await translated(`SELECT ${"string(double(".repeat(15)}name${"))".repeat(15)} FROM names`);
    expect(sql.length).toBeLessThan(50_000);
  });
});

test("the tokenizer keeps a semicolon in quotes and comments from ending a statement", () => {
  expect(tokenize("set `a;` = ';' /* ; /* ; */ */ ; -- ;").map(({ key }) => key)).toEqual(["SET", "", "=", "", ";"]);
  expect(() => tokenize("SELECT 'open")).toThrow(expect.objectContaining({ code: "UNFINISHED_SQL" }));
});
