import { join } from "node:path";
import { expect, test } from "vitest";
import { dropFile } from "../support/cli.js";
import { openSession } from "../support/session.js";
import { tempDirectory } from "../support/temp.js";

async function shell() {
  const { session } = await openSession();
  return async (text, parameters = undefined) =>
    (await (await session.sql(text, parameters)).collect()).map(Object.values);
}

test("views are made, looked up anew, described, listed and dropped", async () => {
  const sql = await shell();
  await sql("CREATE TEMPORARY VIEW base (N) AS VALUES (1);");
  await sql("create temp view `twice` as select n * 2 AS n, named_struct('Up', array(1.5)) AS s from BASE");
  await sql("CREATE OR REPLACE TEMPORARY VIEW base AS SELECT 5 AS n");
  await sql("CREATE TEMPORARY VIEW IF NOT EXISTS base AS SELECT 6 AS n");
  expect(await sql("SELECT n FROM twice")).toEqual([[10]]);
  expect(await sql("DESCRIBE twice")).toEqual([
    ["n", "int", null],
    ["s", "struct<Up:array<decimal(2,1)>>", null],
  ]);
  expect(await sql("DESC SELECT 1L AS a")).toEqual([["a", "bigint", null]]);
  expect(await sql("SHOW TABLES LIKE 't*c*|none'")).toEqual([["", "twice", true]]);
  expect(await sql("SHOW FUNCTIONS 'to_j*'")).toEqual([["to_json"]]);
  expect((await sql("EXPLAIN SELECT n FROM base"))[0][0]).toContain("DuckDB runs");

  await expect(sql("CREATE TEMPORARY VIEW base AS SELECT 1")).rejects.toThrow("already");
  await expect(sql("CREATE OR REPLACE TEMPORARY VIEW base AS SELECT n FROM twice")).rejects.toThrow(
    "base -> twice -> base",
  );
  await expect(sql("INSERT INTO base VALUES (1)")).rejects.toThrow("cannot be written to");
  await sql("DROP VIEW twice");
  await sql("DROP TABLE IF EXISTS twice");
  await expect(sql("DROP TABLE bsae")).rejects.toThrow('Did you mean "base"');
});

test("a view can be made USING a file format", async () => {
  const sql = await shell();
  const directory = tempDirectory();
  dropFile(join(directory, "a.csv"), "name;id\nAda;1\n");
  await sql(
    `CREATE TEMPORARY VIEW people (id INT, name STRING) USING csv OPTIONS (path '${directory}', header true, "sep" = ";")`,
  );
  expect(await sql("SELECT * FROM people")).toEqual([[1, "Ada"]]);
});

test("named parameters are values, never SQL", async () => {
  const sql = await shell();
  const parameters = { text: "' OR 1=1 --\\", n: -5, big: 2n ** 62n, at: new Date(1500), list: [1, null] };
  expect(await sql("SELECT :text, 1-:n, :big, :at, :list, ':n'", parameters)).toEqual([
    [parameters.text, 6, 2n ** 62n, new Date(1500), [1, null], ":n"],
  ]);
  await expect(sql("SELECT :missing")).rejects.toThrow("missing");
});

test("SET changes later statements, and RESET undoes it", async () => {
  const sql = await shell();
  const epoch = "SELECT string(timestamp_seconds(0))";
  await sql("SET spark.sql.session.timeZone = Asia/Tokyo");
  expect(await sql(epoch)).toEqual([["1970-01-01 09:00:00"]]);
  await sql("SET TIME ZONE '-01:00'");
  expect(await sql("SET spark.sql.session.timezone")).toEqual([["spark.sql.session.timeZone", "-01:00"]]);
  await sql("RESET");
  expect(await sql(epoch)).toEqual([["1970-01-01 00:00:00"]]);
  await expect(sql("SET spark.sql.session.timeZone=Mars")).rejects.toThrow("Mars");
  await expect(sql("SET spark.sql.ansi.enabled=true")).rejects.toThrow("false");
  await expect(sql("SET spark.sql.session.timeZon")).rejects.toThrow("Did you mean");
});

test.each([
  ["DELETE FROM t", /not a statement that Millrace runs/],
  ["INSTALL httpfs", /not a statement that Millrace runs/],
  ["SELECT 1; SELECT 2", /2 statements/],
  ["CREATE VIEW v AS SELECT 1", /CREATE TEMPORARY VIEW/],
  ["CREATE TABLE t (id INT)", /MySQL client/],
  ["CREATE TABLE t USING kafak", /Did you mean "kafka"/],
  ["INSERT OVERWRITE SELECT 1", /Expected a table's name/],
  ["\n\nCREATE TEMP VIEW v AS\n  SELECT nope", /line 4, column 10/],
  [
    "CREATE TABLE t USING doris OPTIONS ('password'='hunter2' 'x')",
    /Expected a comma or \)\. At line 1, column 58\.\n/,
  ],
  ["CREATE TABLE t USING doris OPTIONS ('password'='hunter2)", /never closed/],
])("%j is refused", async (text, message) => {
  const error = await (await shell())(text).catch((error) => error);
  expect(error.message).toMatch(message);
  expect(error.message).not.toContain("hunter2");
});
