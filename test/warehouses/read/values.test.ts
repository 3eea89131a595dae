import { describe, expect, test } from "vitest";
import { openSession } from "../../support/session.js";
import { asText, MODES, table, useCluster } from "./support.js";

const SCALARS = `${table(
  "scalars",
  `id INT, b BOOLEAN, t TINYINT, s SMALLINT, l BIGINT, h LARGEINT, f FLOAT, d DOUBLE, small DECIMAL(9,2),
  wide DECIMAL(38,10), c CHAR(4), v VARCHAR(400), day DATE, j JSON`,
  1,
)}
  INSERT INTO scalars VALUES
  (1, true, -128, -32768, -9223372036854775807, '-170141183460469231731687303715884105727', 1.5, -2.25, -9999999.99,
    '-9999999999999999999999999999.9999999999', 'ab', 'it''s "x" \\\\ 数据😀', '0001-01-01', '{"a":1}'),
  (2, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
  (3, false, 127, 32767, 9007199254740993, 5, 0, 1e300, 0.01, 1.0000000001, '', '${"long ".repeat(60)}', '9999-12-31', '[]');`;

const nested = (colon) => `${table(
  "nested",
  `id INT, a ARRAY<INT>, aa ARRAY<ARRAY<STRING>>, m MAP<STRING,DECIMAL(5,1)>, s STRUCT<x${colon}INT, y${colon}ARRAY<DATETIME>>`,
  1,
)}
  INSERT INTO nested VALUES
  (1, [1, NULL, 3], [['a', NULL], [], NULL, ['b']], map('k', 1.5, 'n', NULL), named_struct('x', 1, 'y', ['2024-01-02 03:04:05'])),
  (2, NULL, NULL, NULL, NULL), (3, [], [[]], map(), named_struct('x', NULL, 'y', NULL));`;

const TIMES = `${table("times", "id INT, t0 DATETIME, t3 DATETIME(3), t6 DATETIME(6), day DATE")}
  INSERT INTO times VALUES (1, '2024-03-10 12:30:45', '1969-12-31 23:59:59.123', '9999-12-31 01:02:03.000456', '2024-02-29'),
  (2, NULL, NULL, NULL, NULL);`;
const TIME_TEXTS = [
  ["1", "2024-03-10 12:30:45", "1969-12-31 23:59:59.123", "9999-12-31 01:02:03.000456", "2024-02-29"],
  ["2", null, null, null, null],
];

describe.each(["doris", "starrocks"])("%s", (flavor) => {
  const cluster = useCluster(flavor, SCALARS + nested(flavor === "doris" ? ":" : " "));

  test.each(MODES)("scalars keep every digit and byte by %s", async (mode) => {
    const frame = await cluster.read("scalars", mode);
    expect(await asText(frame)).toEqual([
      [
        ..."1 true -128 -32768 -9223372036854775807 -170141183460469231731687303715884105727 1.5 -2.25 -9999999.99".split(
          " ",
        ),
        ...["-9999999999999999999999999999.9999999999", "ab", `it's "x" \\ 数据😀`, "0001-01-01", '{"a":1}'],
      ],
      ["2", ...Array(13).fill(null)],
      [
        ..."3 false 127 32767 9007199254740993 5 0.0 1.0E300 0.01 1.0000000001".split(" "),
        "",
        "long ".repeat(60),
        "9999-12-31",
        "[]",
      ],
    ]);
  });

  test.each(MODES)("nested values tell NULL from empty at every level by %s", async (mode) => {
    expect(await asText(await cluster.read("nested", mode))).toEqual([
      ["1", "[1, null, 3]", "[[a, null], [], null, [b]]", "{k -> 1.5, n -> null}", "{1, [2024-01-02 03:04:05]}"],
      ["2", null, null, null, null],
      ["3", "[]", "[[]]", "{}", "{null, null}"],
    ]);
  });
});

describe.each(["2.0.15", "2.1.8", "3.0.8", "4.1.0"])("DATETIME of Doris %s", (version) => {
  const cluster = useCluster("doris", TIMES + nested(":"), { version });

  test.each(version === "2.0.15" ? ["thrift"] : MODES)("keeps its wall clock by %s", async (mode) => {
    const frame = await cluster.read("times", mode, {}, { "spark.sql.session.timeZone": "America/New_York" });
    expect(await asText(frame)).toEqual(TIME_TEXTS);
  });

  if (version === "3.0.8") {
    test("is an instant of doris.timezone", async () => {
      const frame = await cluster.read("times", "thrift", { timezone: "Asia/Tokyo", "read.field": "id,t0" });
      expect((await asText(frame))[0]).toEqual(["1", "2024-03-10 03:30:45"]);
    });
  }

  if (version === "2.1.8" || version === "4.1.0") {
    test("is read without a cast when the option says what it means", async () => {
      const meaning = { "read.zoneless-datetime": version === "2.1.8" ? "doris-2.1" : "utc" };
      expect(await asText(await cluster.read("times", "thrift", meaning))).toEqual(TIME_TEXTS);
      expect(cluster.lastSql()).not.toContain("CAST");
      expect((await asText(await cluster.read("nested", "thrift", meaning)))[0][4]).toBe("{1, [2024-01-02 03:04:05]}");
    });
  }

  if (version === "2.1.8") {
    test("is refused, not guessed, inside a nested value", async () => {
      await expect((await cluster.read("nested")).collect()).rejects.toThrow(/column s arrive without a time zone/);
    });
  }
});

describe("Doris's own types", () => {
  const cluster = useCluster(
    "doris",
    `${table("odd", "id INT, v4 IPV4, v6 IPV6, v VARIANT, big LARGEINT")}
    INSERT INTO odd VALUES (1, '255.1.2.3', '::1', '{"a":[1]}', 300); ${nested(":")}`,
  );

  test.each(MODES)("are text by %s", async (mode) => {
    expect(await (await cluster.read("odd", mode)).collect()).toEqual([
      { id: 1, v4: "255.1.2.3", v6: "::1", v: '{"a":[1]}', big: "300" },
    ]);
  });

  test("nested columns are JSON text where no query port tells their members", async () => {
    const { session } = await openSession();
    const { "doris.query.port": _, ...options } = cluster.options("nested");
    expect((await asText(session.read.format("doris").options(options).load()))[0]).toEqual([
      ...[
        "1",
        "[1,null,3]",
        '[["a",null],[],null,["b"]]',
        '{"k":"1.5","n":null}',
        '{"x":1,"y":["2024-01-02 03:04:05"]}',
      ],
    ]);
  });

  test("a declared schema picks and converts columns, and never turns a value into NULL", async () => {
    const { session } = await openSession();
    const read = (schema) =>
      session.read.format("doris").options(cluster.options("odd")).schema(schema).load().collect();
    expect(await read("BIG SMALLINT, id STRING")).toEqual([{ BIG: 300, id: "1" }]);
    await expect(read("big TINYINT")).rejects.toThrow("The column big holds a value that is no TINYINT");
    await expect(read("bog INT")).rejects.toThrow(/no column "bog".*\n.*big/);
  });
});
