import { execFileSync } from "node:child_process";
import { deflateSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { findTool } from "../support/tools.js";
import { serve } from "./client.js";

const TEXT = "(k INT, v VARCHAR(20))";
const JSON_LINES = { format: "json", read_json_by_line: "true" };
const STRICT = { strict_mode: "true" };
const typed = (type) => `(k INT, v ${type})`;

/** A case is a table, headers, a body, and the stored `v`s in the order of `k` or a pattern for the refusal. */
async function check(flavor, cases) {
  const { sandbox, load, rows } = await serve({ flavor });
  for (const [table, headers, body, expected] of cases) {
    await sandbox.query(`DROP TABLE db.t; CREATE TABLE db.t ${table}`);
    const reply = await load(body, headers);
    const name = `${table} ${JSON.stringify(headers)} ${JSON.stringify(body)}`;
    if (expected instanceof RegExp) expect.soft(reply.Message, name).toMatch(expected);
    else expect.soft([reply.Message, (await rows()).map((row) => row[1])], name).toEqual(["OK", expected]);
  }
}

test("StarRocks reads CSV", () =>
  check("starrocks", [
    [TEXT, {}, "1\t\\N\n\n2\t\n3\ta\r\n4\t\0é", [null, "", "a\r", "\0é"]],
    [TEXT, { column_separator: "\\x01", row_delimiter: "\\x0D0A" }, "1\x01a\nb\r\n", ["a\nb"]],
    [TEXT, { enclose: '"' }, '1\t"a\t""b"\n2\t"\\N"\n', ['a\t"b', null]],
    [TEXT, { escape: "\\" }, "1\t\\n\n2\t\\N\n3\t\\\\N\n", ["n", "N", null]],
    [TEXT, { skip_header: "1", trim_space: "true" }, "k\tv\n1\t a \n", ["a"]],
    [TEXT, {}, "1\ta\t\n", /too many filtered rows/],
    [TEXT, { max_filter_ratio: "0.5" }, Buffer.from("1\t\xff\n2\tb\n", "latin1"), ["b"]],
    [TEXT, {}, "", /No partitions have data/],
    [typed("ARRAY<STRING>"), {}, '1\t["a""b","\\n",null]\n', [['a"b', "\\n", null]]],
    [typed("MAP<STRING,ARRAY<INT>>"), {}, '1\t{"k":[1],"k":[2,3]}\n', [{ k: [2, 3] }]],
    [typed("STRUCT<a INT>"), {}, "1\t{}\n", /Unsupported CSV type/],
  ]));

test("StarRocks reads JSON", () =>
  check("starrocks", [
    [TEXT, JSON_LINES, '{"k":1,"v":1.50}{"k":2,"v":true,"v":"x"}\n{"k":3,"V":"a"}', ["1.50", "1", null]],
    [typed('INT DEFAULT "7"'), JSON_LINES, '{"k":1}', [null]],
    [typed('INT DEFAULT "7"'), { ...JSON_LINES, columns: "k" }, '{"k":1,"v":2}', [7]],
    [TEXT, { format: "json", strip_outer_array: "true" }, '[{"k":1,"v":{"a": 1}}]', ['{"a":1}']],
    [TEXT, { format: "json", json_root: "$.r", jsonpaths: '["$.a","$.b[1]"]' }, '{"r":{"a":1,"b":[0,"x"]}}', ["x"]],
    [TEXT, { ...JSON_LINES, max_filter_ratio: "1" }, '{"k":1}\n{"k":', /Failed to parse/],
    [typed("JSON"), JSON_LINES, '{"k":1,"v":"{}"}{"k":2,"v":{"a":[1]}}{"k":3,"v":null}', ['"{}"', '{"a":[1]}', null]],
    [typed("ARRAY<INT>"), { ...JSON_LINES, ...STRICT }, '{"k":1,"v":[1,"x"]}', [[1, null]]],
    [typed("STRUCT<a INT, b STRING>"), JSON_LINES, '{"k":1,"v":{"b":"x"}}', [{ a: null, b: "x" }]],
    [
      typed("DECIMAL(38,18)"),
      JSON_LINES,
      '{"k":1,"v":12345678901.123456789012345678}',
      ["12345678901.123456789012345678"],
    ],
  ]));

test("StarRocks casts in silence unless it is strict", () =>
  check("starrocks", [
    [typed("TINYINT"), {}, "1\t128\n2\t\n3\t0x1F\n4\t1_0\n5\t-128\n", [null, null, null, null, -128]],
    [typed("TINYINT"), STRICT, "1\t128\n", /too many filtered rows/],
    [typed("INT"), STRICT, "1\t2.9\n", [2]],
    [typed("INT NOT NULL"), {}, "1\tx\n", /too many filtered rows/],
    [typed("BOOLEAN"), STRICT, "1\ttrue\n2\t0\n3\t5\n", [true, false, true]],
    [typed("LARGEINT"), {}, `1\t${-(2n ** 127n)}\n2\t${2n ** 127n}\n`, [String(-(2n ** 127n)), null]],
    [typed("DATE"), {}, "1\t2023-02-29\n2\t2024-02-29\n3\t1700000000\n", [null, "2024-02-29", null]],
    [typed("DATETIME"), {}, "1\t2024-01-02 03:04:05.000006\n", ["2024-01-02 03:04:05.000006"]],
  ]));

test.each(["starrocks", "doris"])("%s maps columns, filters and partitions", (flavor) => {
  const ranges = `${typed("INT")} DUPLICATE KEY(k) PARTITION BY RANGE(k)
    (PARTITION low VALUES LESS THAN ("5"), PARTITION high VALUES [("5"), ("9")))`;
  const list = `${TEXT} DUPLICATE KEY(k) PARTITION BY LIST(k) (PARTITION odd VALUES IN ("1", "3"))`;
  return check(flavor, [
    [TEXT, { columns: "`V`,other,k" }, "a\tx\t1\n", ["a"]],
    [TEXT, { columns: "k,a,b,v=concat(upper(a),'-',b)" }, "1\tx\ty\n", ["X-y"]],
    [typed("INT"), { columns: "k,tmp,v=tmp * 100 + k" }, "1\t5\n2\tx\n", [501, null]],
    [typed("INT"), { columns: "k,v,v=1 - `v`" }, "1\t5\n", [-4]],
    [typed("INT"), { columns: "k,tmp,v=if(tmp = 1, 10, 20)" }, "1\t1\n2\tx\n", [10, 20]],
    [TEXT, { columns: "k,v,tmp", where: "tmp > 9 and v != 'c'" }, "1\ta\t9\n2\tb\t10\n3\tc\t11\n", ["b"]],
    [TEXT, { columns: "k,v,tmp", where: "tmp > '9'" }, "1\ta\t10\n2\tb\t91\n", ["b"]],
    [typed("DATETIME"), { columns: "k,s,v=from_unixtime(s)" }, "1\t0\n", ["1970-01-01 08:00:00"]],
    [typed("DATETIME"), { columns: "k,s,v=from_unixtime(s)", timezone: "-03:00" }, "1\t0\n", ["1969-12-31 21:00:00"]],
    [typed("DATETIME"), { columns: "k,s,v=from_unixtime(s)", timezone: "+05:30" }, "1\t0\n", ["1970-01-01 05:30:00"]],
    [typed("INT"), { columns: "k,s,v=unix_timestamp(s)", timezone: "-00:30" }, "1\t1970-01-01\n", [1800]],
    [typed("INT NOT NULL"), { columns: "k" }, "1\n", /Column has no default value/],
    [typed("INT AS (k * 2)"), {}, "4\n", [8]],
    [typed("INT AS (k * 2)"), { columns: "k,v" }, "4\t1\n", /can not be specified/],
    [typed("BIGINT NOT NULL AUTO_INCREMENT"), { columns: "k" }, "1\n2\n", [1, 2]],
    [ranges, { max_filter_ratio: "0.5" }, "1\t1\n8\t8\n9\t9\n", [1, 8]],
    [ranges, { partitions: "low" }, "8\t8\n", /too many filtered rows/],
    [list, { max_filter_ratio: "0.5" }, "1\ta\n2\tb\n", ["a"]],
    ["(k INT, v BITMAP BITMAP_UNION) AGGREGATE KEY(k)", {}, "1\t1\n", /bitmap function/],
    ["(k INT, v TINYINT SUM) AGGREGATE KEY(k)", {}, "1\t127\n1\t1\n2\t-128\n2\t-1\n3\t-5\n", [-128, 127, -5]],
    ["(k INT, v DECIMAL(2,0) SUM) AGGREGATE KEY(k)", {}, "1\t99\n1\t1\n2\t3\n", [null, "3"]],
  ]);
});

test("Doris reads CSV and JSON", () =>
  check("doris", [
    [TEXT, {}, "\ufeff1\ta\r\n\n2\t\\N\n", ["a", null]],
    [TEXT, { column_separator: "||", line_delimiter: "\\r" }, "1||a|b\r", ["a|b"]],
    [TEXT, { enclose: '"', escape: "\\" }, '1\t"\\N"\n2\t\\\\N\n3\t"a\n\\"b"\n', [null, "\\N", 'a\n"b']],
    [TEXT, { trim_double_quotes: "true" }, '1\t"\\N"\n', ["\\N"]],
    [TEXT, { format: "csv_with_names" }, "k\tv\n1\ta\n", ["a"]],
    [typed("VARCHAR(3)"), {}, "1\téé\n", ["é"]],
    [typed("VARCHAR(3)"), STRICT, "1\téé\n", /too many filtered rows/],
    [typed("DATETIME(3)"), {}, "1\t2024-01-01 00:00:00.1236\n", ["2024-01-01 00:00:00.124"]],
    [typed('INT DEFAULT "7"'), JSON_LINES, '{"k":1}\n{"k":2,"v":null}\n', [7, null]],
    [TEXT, JSON_LINES, '{"k":1,"v":"\\\\N"}\n{"k":2,"v":false}\n', ["\\N", "0"]],
    [TEXT, JSON_LINES, '{"other":1}\n', /too many filtered rows/],
    [typed("ARRAY<STRING>"), JSON_LINES, '{"k":1,"v":["a\\nb"]}\n', [["anb"]]],
    [typed("STRUCT<a:INT,b:STRING>"), {}, '1\t{"a":1,"b":"x"}\n', [{ a: 1, b: "x" }]],
    [typed("JSON"), {}, "1\t{\n2\t[1]\n", [null, "[1]"]],
  ]));

const bzip2 = findTool("bzip2");

test.runIf(bzip2)("compressed bodies", async () => {
  const [csv, json] = ["1\ta\n", '{"k":1,"v":"a"}\n'];
  const bzipped = (input) => execFileSync(bzip2, { input });
  await check("starrocks", [
    [TEXT, { format: "gzip" }, gzipSync(csv), ["a"]],
    [TEXT, { format: "deflate" }, deflateSync(csv), ["a"]],
    [TEXT, { format: "bzip2" }, bzipped(csv), ["a"]],
    [TEXT, { format: "json", "content-encoding": "gzip" }, gzipSync(json), ["a"]],
    [TEXT, { format: "json", "content-encoding": "gzip", compression: "gzip" }, gzipSync(json), /Only one/],
  ]);
  await check("doris", [
    [TEXT, { ...JSON_LINES, compress_type: "bz2" }, bzipped(json), ["a"]],
    [TEXT, { compress_type: "bz2" }, bzipped(csv).subarray(0, 25), /Failed to decompress/],
    [TEXT, { compress_type: "gz" }, csv, /Failed to decompress/],
  ]);
});
