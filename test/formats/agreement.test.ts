import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { PlainPattern } from "../../src/formats/spool/plain-pattern.js";
import { read } from "./support.js";

/** Plain records are read by DuckDB and the others by JavaScript. Whichever reads a record, the result is the same. */

const RUNS = { seed: Number(process.env.SEED ?? 6), numRuns: Number(process.env.RUNS ?? 30), endOnFailure: true };

async function expectAgreement(format, schema, text, options, settings) {
  const outcome = async (more) => {
    const { rows, bad } = await read(format, schema, text, options, { ...settings, ...more });
    return { rows, bad };
  };
  const quick = await outcome({});
  expect(await outcome({ step: 61 })).toEqual(quick);
  const noPattern = vi.spyOn(PlainPattern.prototype, "compile").mockImplementation(() => {});
  try {
    expect(quick).toEqual(await outcome({}));
  } finally {
    noPattern.mockRestore();
  }
}

const pick = (...items) => fc.constantFrom(...items);
const joined = (...parts) => fc.tuple(...parts).map((each) => each.join(""));
const digits = (most) => fc.string({ unit: pick(..."0123456789999"), minLength: 1, maxLength: most });
const mostly = (usual, rare) => fc.oneof({ arbitrary: usual, weight: 8 }, { arbitrary: rare, weight: 1 });
const rows = (row) => fc.array(row, { minLength: 20, maxLength: 150, size: "max" });

const number = fc.oneof(
  joined(pick("", "-"), digits(3)),
  joined(pick("", "", "-"), digits(12), pick(".", ".", ".", ","), digits(7)),
  joined(pick("", "-", "+", " "), digits(21), pick("", "", ".0", "e2", "E-3", "e39", "_0")),
  pick(
    "127",
    "128",
    "-128",
    "2147483647",
    "2147483648",
    "9223372036854775807",
    "9223372036854775808",
    "0x1f",
    "NaN",
    "-0",
  ),
  pick("0.001", "0.0001", "1234567.5", "12345678.5", "0.1", "999.995", "4.0", "1.2500", "true", "TRUE", "1", "yes"),
);
const day = joined(
  pick("2024", "2023", "1900", "2000", "0001"),
  pick("-01", "-02", "-03", "-04", "-13", "-2"),
  pick("-01", "-28", "-29", "-30", "-31"),
);
const time = fc.oneof(
  day,
  joined(
    day,
    pick(" 02:30", "T23:59", " 24:00"),
    pick("", ":00", ":59.5", ":60", ":01.123456", ":01.123456789"),
    pick("", "", "Z", "+02:00", "-0330", "+00", "-14:59", " UTC"),
  ),
  pick("epoch", "infinity", "1714989600", "31/01/2024", "29/02/2023", "29/02/2024", "1/2/2024", "31/04/2024"),
);
const text = fc.string({ unit: pick(..."aaé中  \"',;|\t\n\r\\#\0", "NULL", "\\N", "\ufeff"), maxLength: 4 });

const NUMBERS = ["TINYINT", "INT", "BIGINT", "FLOAT", "DOUBLE", "BOOLEAN", "STRING"];
NUMBERS.push(...["5,2", "3,3", "15,4", "18,2", "38,18", "20,0"].map((size) => `DECIMAL(${size})`));
const column = fc.oneof(
  fc.tuple(pick(...NUMBERS), fc.constant(number)),
  fc.tuple(pick("DATE", "TIMESTAMP", "TIMESTAMP_NTZ"), fc.constant(time)),
  fc.constant(["STRING", text]),
);
const valueOptions = fc.record(
  {
    mode: pick("PERMISSIVE", "DROPMALFORMED"),
    locale: pick("de-DE", "en-US"),
    dateFormat: pick("d/M/yyyy", "dd/MM/yyyy"),
    timestampFormat: pick("yyyy-MM-dd HH:mm:ssXXX", "yyyy-MM-dd'T'HH:mm"),
  },
  { requiredKeys: [] },
);
const settings = fc.record({ timeZone: pick("UTC", "UTC", "+08:00", "Europe/Berlin") });

test("csv", async () => {
  const dialect = fc.record(
    {
      nullValue: pick("NULL", "\\N", "1"),
      emptyValue: pick("a"),
      escape: pick("\\"),
      quote: pick("'", ""),
      comment: pick("#"),
      multiLine: fc.boolean(),
      ignoreLeadingWhiteSpace: fc.boolean(),
      ignoreTrailingWhiteSpace: fc.boolean(),
    },
    { requiredKeys: [] },
  );
  const file = fc
    .tuple(
      fc.array(column, { minLength: 1, maxLength: 3 }),
      pick(",", ",", ";", "\t", "||", " "),
      pick("\n", "\r\n", "\r"),
    )
    .chain(([columns, sep, eol]) => {
      const cell = (value) =>
        mostly(
          fc.oneof(
            value,
            value.map((each) => `"${each.replaceAll('"', '""')}"`),
          ),
          text,
        );
      const line = fc.tuple(...columns.map(([, value]) => cell(value))).map((cells) => cells.join(sep));
      const schema = columns.map(([type], at) => `c${at} ${type}`).join();
      return rows(joined(line, mostly(pick(eol), pick("\n")))).map((lines) => ({
        schema,
        sep,
        content: lines.join(""),
      }));
    });
  const some = (options) => fc.oneof(fc.constant({}), options);
  await fc.assert(
    fc.asyncProperty(file, some(dialect), some(valueOptions), settings, ({ schema, sep, content }, a, b, where) =>
      expectAgreement("csv", schema, content, { sep, ...a, ...b }, where),
    ),
    RUNS,
  );
}, 600_000);

test("json", async () => {
  const file = fc
    .tuple(
      column,
      pick("T", "T", "ARRAY<T>", "STRUCT<a: T>", "MAP<STRING, ARRAY<T>>", "STRING"),
      pick("", " "),
      pick("\n", "\r\n", ",\n", ","),
    )
    .chain(([[type, value], nesting, space, between]) => {
      const leaf = mostly(
        fc.oneof(value, value.map(JSON.stringify), pick("null")),
        pick('"\\ud800"', '"\\u001f\\u00e9"', "{}", "[]"),
      );
      const list = fc.array(leaf, { maxLength: 2 }).map((items) => `[${items.join(`,${space}`)}]`);
      const object = (keys, item) =>
        fc
          .array(fc.tuple(keys, item), { maxLength: 2 })
          .map((members) => `{${members.map(([key, each]) => `"${key}":${space}${each}`).join(`,${space}`)}}`);
      const key = pick("a", "a", "A", "b");
      const inner = { T: leaf, A: list, S: object(key, leaf), M: object(key, list) }[nesting.charAt(0)];
      const schema = `v ${nesting.replace(/\bT\b/, type)}`;
      return rows(object(mostly(pick("v"), pick("V", "other")), inner)).map((records) => ({
        schema,
        content: between.startsWith(",") ? `[${records.join(between)}]` : records.join(between),
      }));
    });
  await fc.assert(
    fc.asyncProperty(file, fc.oneof(fc.constant({}), valueOptions), settings, ({ schema, content }, options, where) =>
      expectAgreement("json", schema, content, options, where),
    ),
    RUNS,
  );
}, 600_000);

test("any text survives a round trip", async () => {
  const value = fc.oneof(text, fc.string({ unit: "grapheme" })).filter((each) => each !== "");
  await fc.assert(
    fc.asyncProperty(rows(fc.tuple(value, value)), async (table) => {
      const csv = table.map((row) => `${row.map((cell) => `"${cell.replaceAll('"', '""')}"`).join()}\n`).join("");
      const json = table.map(([one, two]) => `${JSON.stringify({ one, two })}\n`).join("");
      expect((await read("csv", "one STRING, two STRING", csv)).rows).toEqual(table);
      expect((await read("json", "one STRING, two STRING", json)).rows).toEqual(table);
    }),
    RUNS,
  );
}, 600_000);
