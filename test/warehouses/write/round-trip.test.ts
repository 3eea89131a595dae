import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { FLAVORS, openWriter, useSandbox } from "../harness.js";

const orNull = (values) => fc.option(values, { freq: 8 });
const integer = (bits) => fc.bigInt(-(2n ** (bits - 1n)) + 1n, 2n ** (bits - 1n) - 1n);
const decimal = (precision, scale) =>
  fc.bigInt(1n - 10n ** precision, 10n ** precision - 1n).map((units) => {
    const digits = String(units < 0n ? -units : units).padStart(scale + 1, "0");
    return `${units < 0n ? "-" : ""}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
  });
const iso = fc
  .date({ min: new Date("0001-01-01"), max: new Date("9999-12-31"), noInvalidDate: true })
  .map((date) => date.toISOString());
const datetime = fc
  .tuple(iso, fc.integer({ min: 1, max: 9 }))
  .map(([time, last]) => `${time.slice(0, 23).replace("T", " ")}00${last}`);
const PIECES = ["a", "é", "订", "😀", " ", ",", "'", "[", "}", ":", "null", "\x01", "\x7f", "\u2028"];
const [FRAMING, QUOTING] = [
  ["\t", "\n", "\r", "\r\n", "\ufeff", "\\N"],
  ['"', "\\"],
];
const text = (pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 5 }).map((parts) => parts.join(""));

/** Column type, Spark type, values, and how a value reads back. */
function columnsFor(flavor, { framing, nestedQuoting, struct }) {
  const nested = text([...PIECES, ...(framing ? FRAMING.slice(0, -1) : []), ...(nestedQuoting ? QUOTING : [])]);
  const list = (values) => fc.array(orNull(values), { maxLength: 3 });
  const exact = (value) => (Number.isSafeInteger(Number(value)) ? Number(value) : String(value));
  const finite = { noNaN: true, noDefaultInfinity: true };
  const between = flavor === "doris" ? ":" : " ";
  const entries = fc.uniqueArray(fc.tuple(nested, orNull(fc.integer())), { maxLength: 3, selector: ([key]) => key });
  return [
    ["BOOLEAN", "BOOLEAN", fc.boolean()],
    ["TINYINT", "TINYINT", integer(8n).map(Number)],
    ["SMALLINT", "SMALLINT", integer(16n).map(Number)],
    ["INT", "INT", fc.integer()],
    ["BIGINT", "BIGINT", integer(64n), exact],
    ["LARGEINT", "STRING", integer(128n).map(String), exact],
    ["FLOAT", "FLOAT", fc.float({ ...finite, min: -(2 ** 127), max: 2 ** 127 }).map((number) => number + 0)],
    ["DOUBLE", "DOUBLE", fc.double(finite).map((number) => number + 0)],
    ["DECIMAL(38,10)", "DECIMAL(38,10)", decimal(38n, 10)],
    ["DECIMAL(4,4)", "DECIMAL(4,4)", decimal(4n, 4)],
    ["DATE", "DATE", iso.map((time) => time.slice(0, 10))],
    [flavor === "doris" ? "DATETIME(6)" : "DATETIME", "TIMESTAMP_NTZ", datetime],
    ["VARCHAR(40)", "STRING", text([...PIECES, ...QUOTING, ...(framing ? FRAMING : [])])],
    [
      "JSON",
      "STRING",
      fc
        .record({ a: text([...PIECES, ...QUOTING, ...FRAMING]), b: list(fc.integer()) })
        .map((value) => JSON.stringify(value)),
    ],
    ["ARRAY<STRING>", "ARRAY<STRING>", list(nested)],
    ["ARRAY<ARRAY<DECIMAL(30,3)>>", "ARRAY<ARRAY<DECIMAL(30,3)>>", list(list(decimal(30n, 3)))],
    ["MAP<STRING,INT>", "MAP<STRING,INT>", entries.map((pairs) => new Map(pairs)), Object.fromEntries],
    ...(struct
      ? [
          [
            `STRUCT<s${between}STRING,d${between}DATE>`,
            "STRUCT<s: STRING, d: DATE>",
            fc.record(
              { s: orNull(nested), d: orNull(iso.map((time) => time.slice(0, 10))) },
              { noNullPrototype: true },
            ),
          ],
        ]
      : []),
  ].map(([column, spark, values, back = (value) => value], index) => ({
    name: `c${index}`,
    column,
    spark,
    values,
    back,
  }));
}

const ALL = { framing: true, nestedQuoting: true, struct: true };
const FORMATS = {
  starrocks: [
    [{}, ALL],
    [{ "properties.format": "json", "properties.compression": "lz4_frame" }, ALL],
    [{ "properties.format": "csv" }, { nestedQuoting: true }],
    [
      { "properties.format": "gzip", "properties.column_separator": "\\x0203", "properties.row_delimiter": "~|" },
      { nestedQuoting: true },
    ],
  ],
  doris: [
    [{}, ALL],
    [{ "properties.format": "arrow" }, ALL],
    [
      { "properties.format": "json", "properties.compress_type": "gz" },
      { ...ALL, nestedQuoting: false },
    ],
    [{ "properties.format": "csv" }, { struct: true }],
    [
      {
        "properties.format": "csv",
        "properties.column_separator": ",",
        "properties.enclose": '"',
        "properties.escape": "\\",
      },
      { ...ALL, nestedQuoting: false },
    ],
  ],
};

describe.each(FLAVORS)("%s", (flavor) => {
  const server = useSandbox(flavor);

  test.each(FORMATS[flavor])(
    "reads back random values of every type that were sent with %j",
    async (options, carried) => {
      const columns = columnsFor(flavor, carried);
      const definitions = (pick) => ["id INT", ...columns.map((column) => `${column.name} ${column[pick]}`)].join(", ");
      const table = await server.table(definitions("column"));
      const rows = fc.sample(fc.tuple(...columns.map(({ values }) => orNull(values))), {
        seed: 20260131,
        numRuns: 150,
      });
      const { save } = await openWriter(flavor, server);
      await save(
        table,
        definitions("spark"),
        rows.map((row, id) => [id, ...row]),
        options,
      );

      const normal = ({ column }, value) =>
        value === null ? null : column === "JSON" ? JSON.parse(value) : column === "FLOAT" ? Math.fround(value) : value;
      const stored = (await server.rows(table)).map((row) => columns.map((column) => normal(column, row[column.name])));
      expect(stored).toEqual(
        rows.map((row) =>
          columns.map((column, index) => normal(column, row[index] === null ? null : column.back(row[index]))),
        ),
      );
    },
  );
});
