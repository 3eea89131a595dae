// Arrow forms that the sandbox does not send.
import { join } from "node:path";
import * as arrow from "@uwdata/flechette";
import fc from "fast-check";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Database } from "../../../src/sql/database.js";
import { spooledValue } from "../../../src/warehouses/read/conversion.js";
import { spooledRecords } from "../../../src/warehouses/read/records.js";
import { SpoolFile } from "../../../src/warehouses/read/spool/file.js";
import { decodeArrow } from "../../../src/warehouses/read/transport.js";
import { parseColumnType } from "../../../src/warehouses/table/column-type.js";
import { tempDirectory } from "../../support/temp.js";

let [database, connection] = [];
beforeAll(async () => {
  database = await Database.open();
  connection = await database.connect();
});
afterAll(() => database.close());

async function spool(stored, type, batches, builtAs = type, wrap = (sql) => `CAST(${sql} AS VARCHAR)`) {
  const file = new SpoolFile(join(tempDirectory(), "spool.parquet"), [type]);
  for (const values of batches) {
    const table = new arrow.Table({ fields: [arrow.field("v", type)] }, [arrow.columnFromArray(values, builtAs)]);
    await file.add(decodeArrow([arrow.tableToIPC(table, { format: "stream" })]));
  }
  await file.finish();
  const text = { kind: "string" };
  const column = {
    name: "v",
    stored: stored === "ipv6" ? { kind: stored } : parseColumnType(stored, 6),
    natural: text,
    type: text,
  };
  const conversions = `${wrap(spooledValue("spool.c0", type, column, { table: "UTC", session: "UTC" }))} AS v`;
  return { path: file.path, rows: file.rows, bytes: file.bytes, conversions };
}

async function valuesOf(file) {
  return (await connection.values(await spooledRecords([file], 0).select(connection))).flat();
}

const { NANOSECOND, SECOND } = arrow.TimeUnit;

test.each([
  ["decimal(50,3)", arrow.decimal(50, 3, 256), [-(10n ** 49n), null, 5n], [`-1${"0".repeat(46)}.000`, null, "0.005"]],
  ["decimal(9,2)", arrow.decimal(27, 9, 128), [-1_250_000_000n], ["-1.25"]],
  ["decimal(15,2)", arrow.decimal(15, 2, 64), [null, -125n], [null, "-1.25"]],
  ["largeint", arrow.fixedSizeBinary(16), [new Uint8Array(16).fill(255), null], ["-1", null]],
  ["largeint", arrow.decimal(38, 0, 128), [10n ** 37n], [`1${"0".repeat(37)}`]],
  ["string", arrow.largeUtf8(), ["é", null, ""], ["é", null, ""]],
  ["int", arrow.nullType(), [null, null], [null, null]],
  ["ipv6", arrow.utf8(), ["258", "::1"], [`${"0000:".repeat(7)}0102`, "::1"]],
  ["datetime", arrow.timestamp(SECOND, "Europe/Paris"), [1_720_000_000n], ["2024-07-03 11:46:40"], arrow.int64()],
  ["datetime", arrow.timestamp(NANOSECOND), [1_000_001_000n], ["1970-01-01 00:00:01.000001"], arrow.int64()],
  ["timestamptz", arrow.timestamp(SECOND, "+08:00"), [60n], ["1970-01-01 00:01:00"], arrow.int64()],
])("%s, case %#", async (stored, type, values, expected, builtAs?) => {
  expect(await valuesOf(await spool(stored, type, [values], builtAs))).toEqual(expected);
});

test.each([
  ["decimal(9,2)", arrow.decimal(9, 3, 128)],
  ["int", arrow.float64()],
  ["float", arrow.float64()],
  ["datetime", arrow.int64()],
  ["datetime", arrow.timestamp(SECOND, "Mars/Olympus")],
])("a %s that would change its value is refused, case %#", async (stored, type) => {
  await expect(spool(stored, type, [[null]])).rejects.toThrow("does not fit the type");
});

test("random nested values survive, over several batches", async () => {
  const maybe = (value) => fc.option(value, { freq: 4 });
  const value = maybe(
    fc.array(
      maybe(fc.record({ a: maybe(fc.boolean()), b: maybe(fc.array(maybe(fc.string()))) }, { noNullPrototype: true })),
    ),
  );
  const type = arrow.list(arrow.struct({ a: arrow.bool(), b: arrow.list(arrow.utf8()) }));
  const property = fc.asyncProperty(
    fc.array(fc.array(value, { minLength: 1 }), { minLength: 1, maxLength: 3 }),
    async (batches) => {
      const file = await spool(
        "array<struct<a:boolean,b:array<string>>>",
        type,
        batches,
        type,
        (sql) => `to_json(${sql})`,
      );
      expect((await valuesOf(file)).map((text) => JSON.parse(text))).toEqual(batches.flat());
    },
  );
  await fc.assert(property, { seed: 8, numRuns: 25 });
});

test("a row that fails later can be found again", async () => {
  const files = [await spool("int", arrow.int32(), [[5, 6]]), await spool("int", arrow.int32(), [[7, 8]])];
  const [found] = await (await spooledRecords(files, 100).sift(connection)).locate([2]);
  expect([found.origin, String(found.raw)]).toEqual([{ kind: "row", row: 103 }, '{"v":"7"}']);
});
