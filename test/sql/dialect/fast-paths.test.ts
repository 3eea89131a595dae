// Usual input is handled in DuckDB's SQL and the rest in JavaScript. Both must give the same answer.
import fc from "fast-check";
import { afterAll, beforeAll, expect, test } from "vitest";
import { parseSchema } from "../../../src/sql/ddl.js";
import { parseDateTime, readParsePattern } from "../../../src/sql/dialect/patterns/date-parse.js";
import { readDateTime } from "../../../src/sql/dialect/patterns/date-reader.js";
import { quoteText } from "../../../src/sql/quote.js";
import { checkTimeZone } from "../../../src/sql/time-zone.js";
import { openDialect, queryOver } from "../../support/spark.js";

let dialect;
beforeAll(async () => {
  dialect = await openDialect();
});
afterAll(() => dialect.close());

async function load(arbitrary, numRuns) {
  const texts = fc.sample(arbitrary, { seed: 7, numRuns });
  await dialect.connection.run(`CREATE OR REPLACE TEMP TABLE texts AS SELECT unnest([${texts.map(quoteText)}]) AS t`);
  return texts;
}

async function disagreements(quick, exact) {
  const texts = { kind: "table", name: "texts", schema: parseSchema("t STRING"), streaming: false };
  const { rows } = await dialect.run(queryOver(`SELECT t, ${quick}, ${exact} FROM texts`, { texts }));
  expect(new Set(rows.map(([, answer]) => answer)).size).toBeGreaterThan(1);
  return rows.filter(([, a, b]) => a !== b);
}

const SCALARS =
  `0 -0 7 -12 200 3000000000 9223372036854775808 1.5 1.005 0.0001 12345678.5 1e3 1E-7 1e21 true null NaN nan
  "7" "x" "" "1.25" "\\n\\u00e9" "😀" "2024-02-09" "2024-02-09T10:00:00Z" 01`.split(/\s+/);
const separator = fc.constantFrom(",", ",", ", ", " ,\n");
const ending = fc.constantFrom("", "", "", "", "", "", "", "", "", " ", ",");
const { object } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    { arbitrary: fc.constantFrom(...SCALARS), weight: 5 },
    { arbitrary: fc.oneof(tie("array"), tie("object")), weight: 2 },
  ),
  array: fc
    .tuple(fc.array(tie("value"), { maxLength: 3 }), separator, ending)
    .map(([items, comma, end]) => `[${items.join(comma)}${end}]`),
  object: fc
    .tuple(
      fc.array(fc.tuple(fc.constantFrom("a", "b", "ab", "z", "a", "b", "\\u0061", "z\t"), tie("value")), {
        maxLength: 3,
      }),
      separator,
      ending,
    )
    .map(([members, comma, end]) => `{${members.map(([key, value]) => `"${key}":${value}`).join(comma)}${end}}`),
}));

test.each([
  "a INT",
  "a INT, b STRING",
  "b DOUBLE, a BIGINT, ab BOOLEAN",
  "a DECIMAL(6,2), b DECIMAL(30,4), ab TINYINT, z FLOAT",
  "a ARRAY<INT>, b ARRAY<STRING>",
  "a STRUCT<a: INT, b: STRING>, b ARRAY<STRUCT<a: DOUBLE>>, z TIMESTAMP",
])("from_json with %s", async (schema) => {
  await load(object, 1000);
  // Spark ignores what follows the value, and DuckDB cannot read such text.
  expect(await disagreements(`from_json(t, '${schema}')`, `from_json(t || ' x', '${schema}')`)).toEqual([]);
});

test.each(["$.a", "$.a.b"])("get_json_object with %s", async (path) => {
  await load(object, 1000);
  expect(await disagreements(`get_json_object(t, '${path}')`, `get_json_object(t || ' x', '${path}')`)).toEqual([]);
});

test.each(["\\s+", "\\ba\\w*", "a.$", "(?i)(a|é)b?", "[^\\d\\s]{2}", "^.", "(a)?b+?", "\\p{L}\\B", "\\|"])(
  "the regular expression %s",
  async (regex) => {
    await load(fc.string({ unit: fc.constantFrom(..."aAbéÉ1 |\n\r\v😀"), maxLength: 8 }), 500);
    const calls = (pattern) =>
      `struct(t RLIKE ${pattern}, regexp_replace(t, ${pattern}, '<$0>'), split(t, ${pattern}), regexp_extract_all(t, ${pattern}, 0))`;
    expect(await disagreements(calls(`r'${regex}'`), calls(`concat(r'${regex}', left(t, 0))`))).toEqual([]);
  },
);

test.each([
  ["yyyy-MM-dd HH:mm:ss", "2024-03-31 02:30:00"],
  ["yyyy-MM-dd'T'HH:mm:ss[.SSS]XXX", "2024-02-29T23:59:59.12+01:00"],
  ["M/d/yyyy h:mm a", "2/28/2023 12:05 AM"],
  ["dd/MMM/yyyy:HH:mm:ss Z", "30/Apr/2024:20:11:12 -0730"],
  ["yyyyMMddHHmm", "202410270230"],
  ["d MMMM yyyy", "1 May 1500"],
])("parsing by %s", async (pattern, usual) => {
  const edit = fc.tuple(fc.nat(usual.length), fc.nat(1), fc.constantFrom(..."0123469 :-+Zz", ""));
  const edited = (text, [at, removed, added]) => text.slice(0, at) + added + text.slice(at + removed);
  const texts = await load(
    fc.array(edit, { maxLength: 2 }).map((edits) => edits.reduce(edited, usual)),
    1500,
  );
  const timeZone = "Europe/Berlin";
  const rows = await dialect.connection.rows(
    `SELECT t, epoch_us(${parseDateTime("t", pattern, { timeZone })}) AS micros FROM texts`,
  );
  const exact = texts.map((t) => ({
    t,
    micros: readDateTime(t, readParsePattern(pattern), checkTimeZone(timeZone), false) ?? null,
  }));
  expect(rows).toEqual(exact);
});

test("a regular expression that backtracks without end fails its row", { timeout: 60_000 }, async () => {
  const match = (text) => dialect.run(`SELECT t RLIKE '(a+)+(?=b)' FROM VALUES ('ab'), ('${text}') AS texts(t)`);
  const failure = { causedByData: true, reason: expect.stringContaining("rlike took more than 2 seconds") };
  await expect(match("a".repeat(60))).rejects.toMatchObject(failure);
  expect((await match("aaa")).rows).toEqual([["true"], ["false"]]);
});
