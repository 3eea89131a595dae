import { describe, expect, test } from "vitest";
import { formatSchema } from "../../src/sql/ddl.js";
import { read } from "./support.js";

const SCHEMA = "userid INT, name STRING";
const RECORDS = [1, 2, 3].map((userid) => ({ userid, name: `é ${userid}` }));
const ROWS = RECORDS.map(({ userid, name }) => [String(userid), name]);
const LINES = RECORDS.map((record) => JSON.stringify(record));
const PRETTY = RECORDS.map((record) => JSON.stringify(record, null, 2));

describe("an ordinary file gives the clean file's rows", () => {
  test.each(
    Object.entries({
      "a byte-order mark and CRLF": `\ufeff${LINES.join("\r\n")}\r\n\r\n`,
      CR: LINES.join("\r"),
      "an array": JSON.stringify(RECORDS),
      "a pretty-printed array": JSON.stringify(RECORDS, null, "\t"),
      "an array with a last comma": `[\n${LINES.join(",\n")},\n]`,
      "pretty-printed objects": PRETTY.join("\n"),
      "objects back to back": LINES.join(""),
      "keys in another case": LINES.join("\n").replace("userid", "userId").replaceAll("name", "NAME"),
      "numbers as text": LINES.join("\n").replace(/:(\d)/g, ':"$1"'),
    }),
  )("%s", async (_, text) => {
    for (const step of [Infinity, 1])
      expect(await read("json", SCHEMA, text, {}, { step })).toMatchObject({ rows: ROWS, bad: [] });
  });
});

describe("a broken record is one bad record, and its neighbours load", () => {
  const inner = '{\n  "userid": 9\n  "items": [\n    {"userid": 8}\n  ]\n}';
  const indented = (text) => text.replaceAll("\n", "\n  ");
  test.each([
    ["cut short", [LINES[0], '{"userid":', LINES[1]].join("\n"), 2, '{"userid":'],
    ["cut inside text", [LINES[0], '{"name":"a', LINES[1]].join("\n"), 2, '{"name":"a'],
    ["closed too soon", [LINES[0], '{"userid":9},"name":"a"}', LINES[1]].join("\n"), 2, '{"userid":9},"name":"a"}'],
    ["a log line", [LINES[0], '[INFO] {"userid":9}', LINES[1]].join("\n"), 2, '[INFO] {"userid":9}'],
    ["pretty-printed", [PRETTY[0], inner, PRETTY[1]].join("\n"), 5, inner],
    [
      "in a pretty-printed array",
      indented(`[\n${[PRETTY[0], inner, PRETTY[1]].join(",\n")}`).concat("\n]"),
      6,
      `${indented(inner)},`,
    ],
    ["in an array on one line", `[${LINES[0]},{"userid":x,"o":{}},${LINES[1]}]`, 1, '{"userid":x,"o":{}}'],
    ["no object, in an array", `[${LINES[0]},7,${LINES[1]}]`, 1, "7"],
    ["at the end of a cut array", `[${LINES[0]},\n${LINES[1]},\n{"user`, 3, '{"user'],
    ["half of a surrogate pair", [LINES[0], '{"name":"\\ud83d"}', LINES[1]].join("\n"), 2, '{"name":"\\ud83d"}'],
  ])("%s", async (_, text, line, raw) => {
    for (const step of [Infinity, 1]) {
      expect(await read("json", SCHEMA, text, {}, { step })).toMatchObject({
        rows: ROWS.slice(0, 2),
        bad: [{ line, raw }],
      });
    }
  });
});

test("the exact key wins over one in another case", async () => {
  expect((await read("json", "id INT", '{"ID":1}\n{"id":2,"ID":3}\n{"ID":4,"id":5}\n{"id":6}\n')).rows.join()).toBe(
    "1,2,5,6",
  );
});

test("a fault inside a column names its path", async () => {
  const { bad } = await read("json", "a STRUCT<b: ARRAY<STRUCT<c: INT>>>", '{"a":{"b":[{"c":1},{"c":2.5}]}}');
  expect(bad).toMatchObject([{ column: "a.b.c", reason: "the value is not a whole number" }]);
});

test("JSON read into a STRING keeps every digit", async () => {
  const text = '{"v":{"n": 0.12345678901234567890123}}\n{"v":0.12345678901234567890123}\n';
  expect((await read("json", "v STRING", text.repeat(2))).rows.slice(2).flat()).toEqual([
    '{"n":0.12345678901234567890123}',
    "0.12345678901234567890123",
  ]);
});

test("requireAllKeys tells an absent key from null", async () => {
  const text = '{"id":1,"qty":2}\n{"id":2,"qty":null}\n{"id":3}\n{"qty":4,"id":4}\n';
  const { rows, bad } = await read("json", "id INT, qty INT", text, { requireAllKeys: true });
  expect(rows.join(" ")).toBe("1,2 2, 4,4");
  expect(bad).toMatchObject([{ line: 3, column: "qty", reason: expect.stringContaining("lacks its key") }]);
});

test("against the target table's schema, a key with no column is reported once, however late it comes", async () => {
  const text = `${'{"id":1}\n'.repeat(50)}${'{"id":2,"size":1.5,"at":{"x":1,"y":2}}\n'.repeat(50)}`;
  const { lines, records } = await read("json", undefined, text, {}, { target: "id INT, at STRUCT<x: INT>" });
  expect(lines).toEqual([expect.stringContaining('field "size"'), expect.stringContaining('field "at.y"')]);
  expect(formatSchema(records.unknownFields)).toBe("size DOUBLE");
  expect((await read("json", "id INT", text)).lines).toEqual([]);
});

test("against the target table's schema, a wrapper around the records is no row of NULLs", async () => {
  const { rows, bad } = await read(
    "json",
    undefined,
    '{"data":[{"id":1}]}\n{"id":2}\n{"data":[{"id":1}]}\n',
    {},
    { target: "id INT" },
  );
  expect([rows, bad.map((each) => each.line)]).toEqual([[["2"]], [1, 3]]);
});

test("nesting is limited", async () => {
  const { rows, bad } = await read("json", "id INT", `{"x":${"[".repeat(100_000)}\n{"id":1}\n`);
  expect([rows, bad[0].reason]).toEqual([[["1"]], "the record nests deeper than 100 levels"]);
});

test("a leniency that is off is named", async () => {
  expect((await read("json", "id INT", "{id:1}")).bad[0].reason).toContain("allowUnquotedFieldNames");
});

test("a schema is inferred", async () => {
  const text = '{"b":1,"a":{"x":[1,2.5],"e":{}},"n":null}\n{"B":123456789012345678901,"c":true}\n{"c":1}\nbroken';
  expect(formatSchema((await read("json", undefined, text)).format.schema)).toBe(
    "a STRUCT<e: STRING, x: ARRAY<DOUBLE>>, b DECIMAL(38,0), c STRING, n STRING",
  );
  await expect(read("json", undefined, "")).rejects.toThrow("Give a schema");
});
