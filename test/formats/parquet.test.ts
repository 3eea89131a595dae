import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openParquet } from "../../src/formats/open.js";
import { formatSchema } from "../../src/sql/ddl.js";
import { quoteText } from "../../src/sql/quote.js";
import { tempDirectory } from "../support/temp.js";
import { batchOf, contentOf, duckdb, requestOf } from "./support.js";

async function parquet(select, name = "a [1].parquet") {
  const path = join(tempDirectory(), name);
  await duckdb.connection.run(`COPY (${select}) TO ${quoteText(path)} (FORMAT parquet, ROW_GROUP_SIZE 2048)`);
  return path;
}

async function open(schema, paths, settings = {}, options = {}) {
  const { request, lines } = requestOf(schema, options, { samples: paths, ...settings });
  const format = await openParquet(request);
  const pieces = [];
  for (const path of paths) pieces.push(...(await format.pieces(path)));
  return { format, pieces, lines };
}

const careful = (records) => ({ select: async () => undefined, sift: (connection) => records.sift(connection) });

test("every type arrives the same by the quick and the careful pass", async () => {
  const path = await parquet(`SELECT 9223372036854775807 AS id, 18446744073709551615::UBIGINT AS u, 1.1::FLOAT AS f,
    'nan'::DOUBLE AS d, 12345678901234567890.120::DECIMAL(38,3) AS m, e'a"\\n,é' AS s, 'hi'::BLOB AS b, DATE '2024-02-29' AS day,
    TIMESTAMPTZ '2024-01-01 10:00:00.123456+02' AS "at", TIMESTAMP '2024-01-01 10:00:00' AS wall,
    [{x: 1, t: TIMESTAMPTZ '2024-01-01 00:00:00+00'}, NULL] AS items, MAP {1: 'ab'::BLOB} AS pairs`);
  const { format, pieces } = await open(undefined, [path], { timeZone: "Asia/Tokyo" });
  expect(formatSchema(format.schema)).toBe(
    "id BIGINT, u DECIMAL(20,0), f FLOAT, d DOUBLE, m DECIMAL(38,3), s STRING, b BINARY, day DATE, at TIMESTAMP, " +
      "wall TIMESTAMP_NTZ, items ARRAY<STRUCT<x: INT, t: TIMESTAMP>>, pairs MAP<INT, BINARY>",
  );
  const records = await format.records(pieces, batchOf(format));
  const row = ["9223372036854775807", "18446744073709551615", "1.1", "NaN", "12345678901234567890.120", 'a"\n,é', "hi"];
  row.push(
    "2024-02-29",
    "2024-01-01 08:00:00.123456",
    "2024-01-01 10:00:00",
    "[{1, 2024-01-01 00:00:00}, null]",
    "{1 -> ab}",
  );
  expect((await contentOf(records, format.schema)).rows).toEqual([row]);
  expect((await contentOf(careful(records), format.schema)).rows).toEqual([row]);
});

test("a value that a cast would change is a bad record, which can be replayed", async () => {
  const path = await parquet("FROM (VALUES (1, 4.0::DOUBLE), (2, 2.5), (3, 7)) t(id, n)");
  const { format, pieces } = await open("id INT, n INT", [path]);
  const { rows, bad, sifted } = await contentOf(await format.records(pieces, batchOf(format)), format.schema);
  expect(rows.join(" ")).toBe("1,4 3,7");
  expect(bad).toEqual([{ line: 2, raw: '{"id":2,"n":2.5}', column: "n", reason: "the value is not a whole number" }]);

  const mended = (await open("id INT, n DOUBLE", [])).format;
  expect((await contentOf(await mended.reread(sifted.bad, batchOf(mended)), mended.schema)).rows).toEqual([
    ["2", "2.5"],
  ]);
});

test("an overflow fails the quick pass with a data error, and the careful pass names the row", async () => {
  const { format, pieces } = await open("n INT", [
    await parquet("SELECT if(i = 5000, 3000000000, i) AS n FROM range(6000) t(i)"),
  ]);
  const records = await format.records(pieces.slice(1), batchOf(format));
  const quick = duckdb.connection.rows(`SELECT sum(n) FROM (${await records.select(duckdb.connection)})`);
  await expect(quick).rejects.toMatchObject({ causedByData: true });
  const { rows, bad } = await contentOf(careful(records), format.schema);
  expect([rows[0], rows.length, bad.map((record) => record.line)]).toEqual([["2048"], 3951, [5001]]);
});

test("files bind by name, keep their order and constants, and unknown columns are reported", async () => {
  const selects = [
    "SELECT 1 AS id, 'a' AS name",
    "SELECT 2 AS id, 'b' AS name",
    "SELECT true AS more, 3::BIGINT AS ID, 9 AS file_index",
  ];
  const paths = await Promise.all(selects.map((select) => parquet(select)));
  const { format, pieces, lines } = await open(undefined, paths, { target: "id INT, name STRING", extra: "day INT" });
  const records = await format.records(
    pieces.map((piece, at) => ({ ...piece, constants: { day: 10 + at } })),
    batchOf(format),
  );
  expect((await contentOf(records, format.schema)).rows.join(" ")).toBe("1,a,10 2,b,11 3,,12");
  expect(formatSchema(records.unknownFields)).toBe("more BOOLEAN, file_index INT");
  expect(lines.join("\n")).toContain("lacks the column name");
});

test("a timestamp without zone is the session's wall clock", async () => {
  const path = await parquet("SELECT TIMESTAMP '2024-01-01 10:00:00' AS t");
  const { format, pieces } = await open("t TIMESTAMP", [path], { timeZone: "Asia/Tokyo" });
  const records = await format.records(pieces, batchOf(format));
  for (const each of [records, careful(records)]) {
    expect((await contentOf(each, format.schema)).rows).toEqual([["2024-01-01 01:00:00"]]);
  }
});

test("a file without its footer has no pieces yet", async () => {
  const path = join(tempDirectory(), "a.parquet");
  writeFileSync(path, "PAR1 and some of the first row group");
  expect(await (await open("id INT", [])).format.pieces(path)).toBeUndefined();
});
