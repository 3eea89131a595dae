import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Sandbox } from "../../src/sandbox/index.js";
import { runCli } from "../support/cli.js";
import { tempDirectory } from "../support/temp.js";

async function warehouse(flavor, tables) {
  const sandbox = await Sandbox.start({ flavor, init: `CREATE DATABASE test; USE test; ${tables}` });
  onTestFinished(() => sandbox.close());
  const options = (table, more = {}) =>
    `OPTIONS(${Object.entries({ ...sandbox.connectorOptions(`test.${table}`), ...more }).map(([key, value]) => `"${key}"="${value}"`)})`;
  const rows = async (query) => (await sandbox.query(query)).map(Object.values);
  return { options, rows };
}

async function expectToRun(script) {
  const file = join(tempDirectory(), "script.sql");
  writeFileSync(file, script);
  const { code, stderr } = await runCli(["sql", "-f", file]);
  expect(code, stderr).toBe(0);
}

test("the SQL writes that the StarRocks connector documents", async () => {
  const board = (name) => `CREATE TABLE ${name} (id int(11) NOT NULL, name varchar(65533) NULL DEFAULT "",
    score int(11) NOT NULL DEFAULT "0") PRIMARY KEY(id); INSERT INTO ${name} VALUES (1, 'starrocks', 100), (2, 'spark', 100);`;
  const visits = (name, type) => `CREATE TABLE ${name} (page_id INT NOT NULL, visit_date datetime NOT NULL,
    visit_users ${type} ${type}_UNION NOT NULL) AGGREGATE KEY(page_id, visit_date);`;
  const { options, rows } = await warehouse(
    "starrocks",
    ["plain", "partial", "conditional"].map(board).join("") + visits("page_uv", "BITMAP") + visits("hll_uv", "HLL"),
  );
  const at = (text) => `CAST('${text}' AS TIMESTAMP)`;
  const asBigint = { "starrocks.column.types": "visit_users BIGINT" };
  await expectToRun(`
    -- Each name is mapped, used and dropped.
    CREATE TABLE \`score_board\` USING starrocks ${options("plain")};
    INSERT INTO \`score_board\` VALUES (5, "starrocks", 100), (6, "spark", 100);
    INSERT INTO score_board (name, id) SELECT 'default', 7;
    DROP TABLE score_board;
    CREATE TABLE score_board USING starrocks ${options("partial", { "starrocks.write.properties.partial_update": true, "starrocks.columns": "id,name" })};
    INSERT INTO score_board VALUES (1, 'starrocks-update'), (2, 'spark-update');
    DROP TABLE score_board;
    CREATE TABLE score_board USING starrocks ${options("conditional", { "starrocks.write.properties.merge_condition": "score" })};
    INSERT INTO score_board VALUES (1, 'starrocks-update', 99), (2, 'spark-update', 101);
    CREATE TABLE page_uv USING starrocks ${options("page_uv", asBigint)};
    INSERT INTO page_uv VALUES (1, ${at("2020-06-23 01:30:30")}, 13), (1, ${at("2020-06-23 01:30:30")}, 23),
      (1, ${at("2020-06-23 01:30:30")}, 33), (1, ${at("2020-06-23 02:30:30")}, 13), (2, ${at("2020-06-23 01:30:30")}, 23);
    CREATE TABLE hll_uv USING starrocks ${options("hll_uv", asBigint)};
    INSERT INTO hll_uv VALUES (3, ${at("2023-07-24 12:00:00")}, 78), (4, ${at("2023-07-24 13:20:10")}, 2), (3, ${at("2023-07-24 12:30:00")}, 674)`);

  expect(await rows("SELECT * FROM plain WHERE id > 2 ORDER BY id")).toEqual([
    [5, "starrocks", 100],
    [6, "spark", 100],
    [7, "default", 0],
  ]);
  expect(await rows("SELECT * FROM partial ORDER BY id")).toEqual([
    [1, "starrocks-update", 100],
    [2, "spark-update", 100],
  ]);
  expect(await rows("SELECT * FROM conditional ORDER BY id")).toEqual([
    [1, "starrocks", 100],
    [2, "spark-update", 101],
  ]);
  const uniques = (table) =>
    rows(`SELECT page_id, COUNT(DISTINCT visit_users) FROM ${table} GROUP BY page_id ORDER BY 1`);
  expect([await uniques("page_uv"), await uniques("hll_uv")]).toEqual([
    [
      [1, 3],
      [2, 1],
    ],
    [
      [3, 2],
      [4, 1],
    ],
  ]);
});

test("the SQL writes that the Doris connector documents", async () => {
  const { options, rows } = await warehouse(
    "doris",
    `CREATE TABLE kept (a VARCHAR(9), b VARCHAR(9)) DUPLICATE KEY(a); CREATE TABLE replaced LIKE kept; INSERT INTO replaced VALUES ('old', 'old');
    CREATE TABLE bitmaps (col1 INT, bitmap_col2 BITMAP BITMAP_UNION, bitmap_col3 BITMAP BITMAP_UNION) AGGREGATE KEY(col1);
    CREATE TABLE hlls (col1 INT, hll_col1 HLL HLL_UNION) AGGREGATE KEY(col1)`,
  );
  const bitmapFields = "col1,col2,col3,bitmap_col2=to_bitmap(col2),bitmap_col3=bitmap_hash(col3)";
  // The manual's two sketch examples lack the comma after the password.
  const view = (name, more) =>
    `CREATE TEMPORARY VIEW ${name} USING doris ${options(name, more).replaceAll('"doris.', '"').replace(',"ignore', ' "doris.ignore')};`;
  await expectToRun(`
    CREATE TEMPORARY VIEW other AS SELECT 'x', 'y';
    ${view("kept")} INSERT INTO kept VALUES ("VALUE1", "VALUE2"); INSERT INTO kept SELECT * FROM other;
    ${view("replaced")} INSERT OVERWRITE replaced SELECT * FROM other;
    ${view("bitmaps", { "doris.ignore-type": "bitmap", "doris.write.fields": bitmapFields })}
    INSERT INTO bitmaps VALUES (1, 5, 'a'), (1, 9, 'a');
    ${view("hlls", { "doris.ignore-type": "hll", "doris.write.fields": "col1,hll_col1=hll_hash(col1)" })}
    INSERT INTO hlls VALUES (1), (1);`);

  expect(await rows("SELECT * FROM kept ORDER BY a")).toEqual([
    ["VALUE1", "VALUE2"],
    ["x", "y"],
  ]);
  expect(await rows("SELECT * FROM replaced")).toEqual([["x", "y"]]);
  expect(await rows("SELECT bitmap_to_string(bitmap_col2), bitmap_count(bitmap_col3) FROM bitmaps")).toEqual([
    ["5,9", 1],
  ]);
  expect(await rows("SELECT hll_cardinality(hll_col1) FROM hlls")).toEqual([[1]]);
});

test("JSON keeps every digit and NULL, and a script stops at its first error, with the line", async () => {
  const script =
    "SET TIME ZONE '+01:00';\nSELECT 9223372036854775807 AS big, 0.10 AS exact, NULL AS none, 'a;b' AS text, timestamp_seconds(0) AS at;\n  SELECT nope; SELECT 1";
  const { code, stdout, stderr } = await runCli(["sql", "--output", "json"], { input: script });
  expect(stdout).toBe('{"big":9223372036854775807,"exact":0.10,"none":null,"text":"a;b","at":"1970-01-01 01:00:00"}\n');
  expect([code, stderr]).toEqual([2, expect.stringContaining("line 3, column 10")]);
});

test("tables are aligned, and --conf sets the session", async () => {
  const { stdout } = await runCli([
    "sql",
    "--conf",
    "spark.sql.session.timeZone=Asia/Tokyo",
    "-e",
    "SELECT hour(timestamp_seconds(0)) AS h, '陈静' AS name",
  ]);
  expect(stdout).toBe("+---+----+\n|h  |name|\n+---+----+\n|9  |陈静|\n+---+----+\n");
});
