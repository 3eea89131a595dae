import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { tableFromIPC } from "@uwdata/flechette";
import { expect, test } from "vitest";
import { openSession } from "../../support/session.js";
import { tempDirectory } from "../../support/temp.js";

// The timestamp is the second 01:30 of that night in New York.
const FLAT = `9007199254740993L AS id, 'a,"b"\\n\\\\ é' AS word, CAST(NULL AS INT) AS nothing, 12345678901234567890.12BD AS amount,
  1.0E-7D AS ratio, DATE '2024-02-29' AS day, TIMESTAMP '2024-11-03 06:30:00.000001Z' AS seen, true AS flag`;
const NESTED =
  "array(named_struct('at', TIMESTAMP '2024-11-03 06:30:00Z')) AS list, map('k', 1) AS pairs, X'00FF' AS bytes";

async function open(config = {}) {
  const { session } = await openSession({ "spark.sql.session.timeZone": "America/New_York", ...config });
  const parent = tempDirectory();
  const path = join(parent, "out");
  const ids = async () => (await session.read.schema("id INT").json(path).orderBy("id").collect()).map(({ id }) => id);
  return { session, parent, path, ids, one: (id) => session.createDataFrame([[id]], "id INT").write };
}

test.each([
  ["csv", FLAT, { header: true }],
  ["csv", FLAT, { sep: "\\t", escape: "\\", nullValue: "NA", compression: "gzip" }],
  ["json", `${FLAT}, ${NESTED}`, {}],
  ["parquet", `${FLAT}, ${NESTED}`, { compression: "zstd" }],
])("%s reads back the same, case %#", async (format, columns, options) => {
  const { session, path } = await open();
  const frame = await session.sql(`SELECT ${columns}`);
  await frame.write.options(options)[format](path);
  expect(
    await session.read
      .options(options)
      .schema(await frame.schema())
      [format](path)
      .collect(),
  ).toEqual(await frame.collect());
});

test("only the mode overwrite replaces files, and only those of a write", async () => {
  const { session, path, ids, one } = await open();
  await one(1).json(path);
  await expect(one(2).json(path)).rejects.toThrow("holds files already");
  await one(3).mode("ignore").json(path);
  await one(4).mode("append").json(path);
  expect(await ids()).toEqual([1, 4]);
  await session.read.schema("id INT").json(path).selectExpr("id * 10 AS id").write.mode("overwrite").json(path);
  expect(await ids()).toEqual([10, 40]);

  const notes = join(path, "notes.txt");
  writeFileSync(notes, "mine");
  await expect(one(5).mode("overwrite").json(path)).rejects.toThrow("notes.txt, which no earlier write made");
  await expect(one(5).mode("overwrite").json(notes)).rejects.toThrow("is a file");
  expect(readFileSync(notes, "utf8")).toBe("mine");
});

test("a query that fails leaves the old files, and nothing else", async () => {
  const { session, parent, path, ids, one } = await open();
  await one(1).json(path);
  const failing = await session.sql("SELECT raise_error(concat('no ', id)) AS id FROM range(2)");
  await expect(failing.write.mode("overwrite").json(path)).rejects.toThrow("no 0");
  expect([await ids(), readdirSync(parent), readdirSync(path).length]).toEqual([[1], ["out"], 2]);
});

test("INSERT writes into a view over files", async () => {
  const { session, path, ids } = await open();
  await session.sql(`CREATE TEMPORARY VIEW saved (id INT) USING json OPTIONS (path '${path}', mode 'FAILFAST')`);
  await session.sql("INSERT INTO saved VALUES (1), (2)");
  await session.sql("INSERT OVERWRITE saved SELECT id + 1 FROM saved");
  expect(await ids()).toEqual([2, 3]);
});

test("what a format cannot do is refused", async () => {
  const { session, parent, path, one } = await open();
  await expect((await session.sql("SELECT array(1) AS a")).write.csv(path)).rejects.toThrow(
    "CSV cannot hold the column a",
  );
  await expect((await session.sql("SELECT 1 AS a, 2 AS A")).write.parquet(path)).rejects.toThrow("two columns named");
  await expect(one(1).option("heder", true).csv(path)).rejects.toThrow("header");
  await expect(one(1).format("console").mode("ignore").save()).rejects.toThrow('no save mode "ignore"');
  expect(readdirSync(parent)).toEqual([]);
});

test("toArrowBatches keeps types and digits", async () => {
  const { session } = await open();
  const rows = [];
  for await (const batch of (await session.sql(`SELECT ${FLAT}, ${NESTED}, NULL AS void`)).toArrowBatches()) {
    rows.push(...tableFromIPC(batch, { useBigInt: true, useDecimalInt: true, useBigIntTimestamp: true }).toArray());
  }
  const at = BigInt(Date.parse("2024-11-03T06:30:00Z")) * 1000n;
  expect(rows).toEqual([
    {
      ...{ id: 9007199254740993n, word: 'a,"b"\n\\ é', nothing: null, amount: 1234567890123456789012n, ratio: 1e-7 },
      ...{
        day: Date.parse("2024-02-29"),
        seen: at + 1n,
        flag: true,
        list: [{ at }],
        pairs: [["k", 1]],
        bytes: Uint8Array.of(0, 255),
        void: null,
      },
    },
  ]);
});
