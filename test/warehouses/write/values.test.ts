import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { FLAVORS, openSink, signal, useSandbox } from "../harness.js";

/** Column type, the query's type, a value in DuckDB's SQL, and what is stored. */
const FITS = [
  ["BOOLEAN", "STRING", "' TRUE '", true],
  ["BOOLEAN", "INT", "0", false],
  ["TINYINT", "BIGINT", "-128", -128],
  ["INT", "DOUBLE", "2.0", 2],
  ["INT", "STRING", "' +12.00 '", 12],
  ["INT", "BOOLEAN", "true", 1],
  ["INT", "VOID", "NULL", null],
  ["BIGINT", "STRING", "'9223372036854775807'", "9223372036854775807"],
  ["LARGEINT", "STRING", "'-170141183460469231731687303715884105727'", "-170141183460469231731687303715884105727"],
  ["LARGEINT", "DECIMAL(38,0)", `'${"9".repeat(38)}'`, "9".repeat(38)],
  ["DOUBLE", "BIGINT", "9007199254740992", 9007199254740992],
  ["DECIMAL(3,3)", "DECIMAL(3,3)", "-0.5", "-0.500"],
  ["DECIMAL(30,20)", "DOUBLE", "0.1", "0.10000000000000000000"],
  ["DECIMAL(10,2)", "STRING", "'1e3'", "1000.00"],
  ["DECIMAL(10,2)", "DECIMAL(10,3)", "1.005", "1.01"],
  ["VARCHAR(4)", "STRING", "'éé'", "éé"],
  ["VARCHAR(4)", "BINARY", "'ab'", "ab"],
  ["VARCHAR(40)", "TIMESTAMP", "'2026-01-31 23:30:00'", "2026-02-01 07:30:00"],
  [
    "VARCHAR(40)",
    "STRUCT<a: ARRAY<DECIMAL(21,1)>>",
    "{a: [12345678901234567890.1, NULL]}",
    '{"a":[12345678901234567890.1,null]}',
  ],
  ["DATE", "TIMESTAMP", "'2026-01-31 16:00:00'", "2026-02-01"],
  ["DATE", "STRING", "'2026-1-31'", "2026-01-31"],
  ["DATETIME", "TIMESTAMP_NTZ", "'2026-01-31 23:30:00'", "2026-01-31 23:30:00"],
  ["DATETIME", "DATE", "'2026-01-31'", "2026-01-31 00:00:00"],
  ["DATETIME", "STRING", "'2026-01-31T23:30'", "2026-01-31 23:30:00"],
  ["DATETIME", "STRING", "'2026-01-31T23:30+02:00'", "2026-02-01 05:30:00"],
  ["DATETIME", "STRING", "'2026-01-31 23:30:15Z'", "2026-02-01 07:30:15"],
  ["ARRAY<INT>", "ARRAY<BIGINT>", "[1, NULL]", [1, null]],
  ["ARRAY<ARRAY<INT>>", "STRING", `'[[1], [], null, ["2"]]'`, [[1], [], null, [2]]],
  ["ARRAY<DECIMAL(25,5)>", "STRING", "'[12345678901234567890.12345]'", ["12345678901234567890.12345"]],
  ["MAP<VARCHAR(9),INT>", "STRING", `'{"a": 1, "b": null}'`, { a: 1, b: null }],
] as const;

/** Column type, the query's type, a value, and why it does not fit. */
const MISFITS = [
  ["INT NOT NULL", "INT", "NULL", /NOT NULL/],
  ["BOOLEAN", "INT", "2", /not true, false/],
  ["TINYINT", "INT", "128", /out of range for TINYINT/],
  ["INT", "DOUBLE", "2.5", /fraction/],
  ["INT", "DOUBLE", "'nan'", /out of range/],
  ["INT", "DECIMAL(5,2)", "2.01", /fraction/],
  ["INT", "STRING", "'2.5'", /not a whole number/],
  ["INT", "STRING", "'1_000'", /not a whole number/],
  ["INT", "STRING", "''", /not a whole number/],
  ["LARGEINT", "STRING", "'170141183460469231731687303715884105728'", /out of range/],
  ["FLOAT", "INT", "16777217", /every digit/],
  ["FLOAT", "DOUBLE", "1e300", /out of range/],
  ["DOUBLE", "BIGINT", "9223372036854775807", /every digit/],
  ["DOUBLE", "DOUBLE", "'inf'", /infinity/],
  ["DOUBLE", "STRING", "'nan'", /not a number/],
  ["DECIMAL(3,2)", "DECIMAL(4,3)", "9.999", /out of range/],
  ["DECIMAL(3,2)", "INT", "10", /out of range/],
  ["VARCHAR(4)", "STRING", "'ééé'", /longer than the column's 4 bytes/],
  ["VARCHAR(4)", "INT", "12345", /longer/],
  ["VARCHAR(4)", "BINARY", String.raw`'\xFF'`, /UTF-8/],
  ["DATE", "TIMESTAMP_NTZ", "'2026-01-31 00:00:01'", /time of day/],
  ["DATE", "DATE", "'10000-01-01'", /year/],
  ["DATE", "STRING", "'2026-02-30'", /not a date/],
  ["DATETIME", "STRING", "'03/04/2025'", /not a date/],
  ["DATETIME", "STRING", "'infinity'", /not a date/],
  ["DATETIME", "TIMESTAMP", "'9999-12-31 20:00:00'", /year/],
  ["JSON", "STRING", `'{"a":'`, /not valid JSON/],
  ["JSON", "STRING", "'[1,]'", /not valid JSON/],
  ["JSON", "ARRAY<DOUBLE>", "['nan']", /NaN/],
  ["ARRAY<TINYINT>", "ARRAY<INT>", "[1, 300]", /out of range/],
  ["ARRAY<ARRAY<VARCHAR(1)>>", "ARRAY<ARRAY<STRING>>", "[['a'], ['bb']]", /longer/],
  ["ARRAY<INT>", "STRING", "'{}'", /not a JSON array/],
  ["MAP<INT,INT>", "MAP<STRING,INT>", "MAP {'1': 1, '01': 2}", /repeats a key/],
] as const;

describe.each(FLAVORS)("%s", (flavor) => {
  const server = useSandbox(flavor);
  const open = (table, options = {}) => openSink(flavor, server.options(table, options));
  const list = (cases, pick) => cases.map(pick).join(", ");

  test.each(["csv", "json"])("converts between types in %s", async (format) => {
    const table = await server.table(`id INT, ${list(FITS, ([type], index) => `c${index} ${type}`)}`);
    const { write } = open(table, { timezone: "Asia/Shanghai", "properties.format": format });
    await write(
      list(FITS, ([, type], index) => `c${index} ${type}`),
      `(${list(FITS, ([, , value]) => value)})`,
    );
    const [row] = await server.rows(table);
    expect(Object.values(row).slice(1)).toEqual(FITS.map(([, , , stored]) => stored));
  });

  test("encode fails for exactly the rows that misfits names, with the same reason", async () => {
    const table = await server.table(
      `id INT, ${list(MISFITS, ([type], index) => `c${index} ${type.replace("NOT NULL", 'NOT NULL DEFAULT "0"')}`)}`,
    );
    const { encode, misfits } = open(table, { timezone: "+08:00" });
    for (const [index, [type, from, value, reason]] of MISFITS.entries()) {
      const [ddl, good] = [`c${index} ${from}`, type.includes("NOT NULL") ? "(1)" : "(NULL)"];
      const rows = `${good}, (${value}), ${good}`;
      const found = await misfits(ddl, rows);
      expect(found, `${value} as ${type}`).toEqual([
        { row: 1, column: `c${index}`, reason: expect.stringMatching(reason) },
      ]);
      await expect(encode(ddl, rows)).rejects.toMatchObject({
        causedByData: true,
        reason: `column c${index}: ${found[0].reason}`,
      });
    }
  });

  test("refuses at the start a type that can never fit, and a NOT NULL column that nothing fills", async () => {
    const { encode } = open(await server.table("id INT NOT NULL, seen DATETIME"));
    await expect(encode("id INT, seen BIGINT", "(1, 1)")).rejects.toThrow(/seen is BIGINT, which cannot fill DATETIME/);
    await expect(encode("seen DATE", "(NULL)")).rejects.toThrow(/Nothing fills the column id/);
    await expect(encode("other INT", "(1)")).rejects.toThrow(/None of the query's columns \(other\)/);
  });

  test("says once that a field has no column, and that digits are rounded", async () => {
    const { write, lines } = open(await server.table("id INT, price DECIMAL(9,2)"), {
      "write.schema.refresh.interval.ms": 0,
    });
    for (const id of [1, 2]) await write("id INT, price DOUBLE, extra INT", `(${id}, 1.234, 0)`);
    expect(lines).toEqual([
      expect.stringMatching(/^warn: The field extra is not written/),
      expect.stringMatching(/price .* rounded/),
    ]);
  });

  test("sends CSV while it carries the values, and otherwise JSON", async () => {
    const table = await server.table("id INT, note VARCHAR(20)");
    const { write } = open(table);
    await write("id INT, note STRING", `(1, 'a,"b"\\'), (2, ''), (3, NULL)`);
    expect(server.lastLoad()).toMatchObject({ format: "csv", strict_mode: "true" });
    await write("id INT, note STRING", "(4, 'a\tb')");
    expect(server.lastLoad().format).toBe("json");
    expect((await server.rows(table)).map(({ note }) => note)).toEqual(['a,"b"\\', "", null, "a\tb"]);
  });

  test.each([
    [{}, "a\tb", /column separator/],
    [{}, "a\nb", /row delimiter/],
    [{}, "\\N", /the text \\N/],
    [{ "properties.column_separator": "||" }, "a|", /column separator/],
    [{ "properties.column_separator": "\\x01" }, "a\x01", /column separator/],
  ])("a chosen CSV %j refuses %j", async (options, value, reason) => {
    const { misfits, encode } = open(await server.table("note VARCHAR(20), id INT"), {
      "properties.format": "csv",
      ...options,
    });
    const rows = `('fine', 1), ('${value}', 2)`;
    expect(await misfits("note STRING, id INT", rows)).toEqual([
      { row: 1, column: "note", reason: expect.stringMatching(reason) },
    ]);
    await expect(encode("note STRING, id INT", rows)).rejects.toThrow(reason);
  });

  test("a separator that numbers hold, and a row of one empty string, go as JSON", async () => {
    const table = await server.table("id INT, note VARCHAR(9)");
    await open(table, { "properties.column_separator": "-" }).write("id INT, note STRING", "(-1, 'a')");
    await open(table).write("note STRING", "('')");
    expect(await server.sandbox.query(`SELECT * FROM ${table} ORDER BY note`)).toEqual([
      { id: null, note: "" },
      { id: -1, note: "a" },
    ]);
  });

  test("writes the year 0 as the servers spell it", async () => {
    const { encode } = open(await server.table("day DATE, seen DATETIME"));
    const { parts } = await encode("day STRING, seen STRING", "('0000-01-01', '0000-12-31 01:02:03')");
    expect(readFileSync(parts[0].path, "utf8")).toBe("0000-01-01\t0000-12-31 01:02:03\n");
  });

  test("fills a STRUCT by its fields' names, and refuses a field that it lacks", async () => {
    const table = await server.table(
      `id INT, s ${flavor === "doris" ? "STRUCT<a:INT,b:STRING>" : "STRUCT<a INT, b STRING>"}`,
    );
    const { write, misfits } = open(table);
    await write("id INT, s STRUCT<B: STRING, a: BIGINT>", "(1, {B: 'x', a: 7}), (2, NULL)");
    await write("id INT, s STRING", `(3, '{"b": "y"}')`);
    expect((await server.rows(table)).map(({ s }) => s)).toEqual([{ a: 7, b: "x" }, null, { a: null, b: "y" }]);
    expect(await misfits("id INT, s STRING", `(4, '{"c": 1}')`)).toMatchObject([{ reason: /no field/ }]);
    await expect(write("id INT, s STRUCT<c: INT>", "(1, {c: 1})")).rejects.toThrow(/cannot fill STRUCT/);
  });

  test("offers the table's columns as Spark types, without those that the server fills", async () => {
    const columns = `id INT NOT NULL, n BIGINT NOT NULL AUTO_INCREMENT, big LARGEINT, seen DATETIME, qty INT DEFAULT "7", twice BIGINT AS (id * 2)`;
    const table = await server.table(columns, "PRIMARY");
    const { sink, write, lines } = open(table);
    expect((await sink.schema(signal)).map(({ name, type }) => `${name} ${type.kind}`)).toEqual([
      "id int",
      "big string",
      "seen timestamp",
      "qty int",
    ]);
    await write("id INT, twice INT", "(4, 0)");
    expect(await server.rows(table)).toEqual([
      { id: 4, n: expect.any(Number), big: null, seen: null, qty: 7, twice: 8 },
    ]);
    expect(lines).toEqual([expect.stringMatching(/lacks qty gives NULL/), expect.stringMatching(/twice .* generated/)]);
  });

  test("a negative number is no member of a BITMAP", async () => {
    const { misfits } = open(await server.table("id INT, users BITMAP BITMAP_UNION", "AGGREGATE"));
    expect(await misfits("id INT, users BIGINT", "(1, 1), (1, -1)")).toEqual([
      { row: 1, column: "users", reason: expect.stringMatching(/negative/) },
    ]);
  });

  test.runIf(flavor === "doris")("rounds a time to the column's scale before it compares keys", async () => {
    const table = await server.table("seen DATETIME(3), n INT", "PRIMARY");
    const rows = "('1969-12-31 23:59:58.1235', 1, 'd'), ('1969-12-31 23:59:58.1244', 2, 'u')";
    const { write } = open(table, { "properties.partial_columns": true });
    // The delete goes ahead only because an upsert of the same key follows.
    expect(await write("seen TIMESTAMP, n INT, __op STRING", rows)).toMatchObject([{ rows: 1 }, { rows: 1 }]);
    expect(await server.rows(table)).toEqual([{ seen: expect.stringMatching(/^1969-12-31 23:59:58.1240*$/), n: 2 }]);
  });

  test.runIf(flavor === "doris")("takes Arrow for nested strings that Doris' text would change", async () => {
    const table = await server.table("id INT, tags ARRAY<STRING>");
    const rows = String.raw`(1, ['say "hi"', 'a\n'])`;
    await open(table).write("id INT, tags ARRAY<STRING>", rows);
    expect(await server.rows(table)).toEqual([{ id: 1, tags: ['say "hi"', "a\\n"] }]);
    const found = await open(table, { "properties.format": "json" }).misfits("id INT, tags ARRAY<STRING>", rows);
    expect(found[0].reason).toMatch(/JSON cannot carry .* the arrow format can/);
  });
});
