import { describe, expect, test } from "vitest";
import { formatSchema } from "../../src/sql/ddl.js";
import { read } from "./support.js";

const SCHEMA = "id INT, full_name STRING, score DECIMAL(5,1)";
const ROWS = [
  ["1", "Zoë", "2.5"],
  ["2", "Lee", null],
];

describe("an ordinary file gives the clean file's rows", () => {
  test.each(
    Object.entries({
      "no header": "1,Zoë,2.5\n2,Lee,\n",
      "a header": "id,full_name,score\n1,Zoë,2.5\n2,Lee,\n",
      "a byte-order mark": "\ufeffid,full_name,score\n1,Zoë,2.5\n2,Lee,\n",
      CRLF: "id,full_name,score\r\n1,Zoë,2.5\r\n2,Lee,\r\n",
      CR: "id,full_name,score\r1,Zoë,2.5\r2,Lee,\r",
      "mixed line ends": "id,full_name,score\r\n1,Zoë,2.5\n2,Lee,\r\n",
      "no final line end": "1,Zoë,2.5\n2,Lee,",
      "blank rows": "\n\nid,full_name,score\n \n1,Zoë,2.5\n,,\n\n2,Lee,\n,,\n,\n",
      "a title": "Scores of May\n\nid,full_name,score\n1,Zoë,2.5\n2,Lee,\n",
      "a title as wide as the table": "Scores;;\nExported;2024-05-01;\n;;\nid;full_name;score\n1;Zoë;2.5\n2;Lee;\n",
      "Excel's sep= line": "sep=~\r\nid~full_name~score\r\n1~Zoë~2.5\r\n2~Lee~\r\n",
      semicolons: "1;Zoë;2.5\n2;Lee;\n",
      tabs: "id\tfull_name\tscore\n1\tZoë\t2.5\n2\tLee\t\n",
      "names in another order, case and spacing": "SCORE ,Full Name,Id\n2.5,Zoë,1\n,Lee,2\n",
      "one more column": "id,note,full_name,score\n1,x,Zoë,2.5\n2,y,Lee,\n",
      "an empty last column": "id,full_name,score,\n1,Zoë,2.5,\n2,Lee,,\n",
      "quotes around everything": '"id","full_name","score"\n"1","Zoë","2.5"\n"2","Lee",""\n',
      "a space after each separator": 'id, full_name, score\n1, Zoë, 2.5\n2, "Lee", \n',
      "numbers in other spellings": " 1 ,Zoë,25e-1\n2.0,Lee, \n",
    }),
  )("%s", async (_, text) => {
    for (const step of [Infinity, 1])
      expect(await read("csv", SCHEMA, text, {}, { step })).toMatchObject({ rows: ROWS, bad: [] });
  });
});

test("quotes are doubled, may hold line breaks, and are text inside a value", async () => {
  const { rows } = await read("csv", "a STRING, b STRING", '"say ""hi""","up\r\ndown"\r\n5" disk,"C:\\"\r\n');
  expect(rows).toEqual([
    ['say "hi"', "up\ndown"],
    ['5" disk', "C:\\"],
  ]);
});

test("guesses are logged once, and a given option wins", async () => {
  const text = "Title\nid;full_name;score\n1;Zoë;2.5\n";
  const { lines, format } = await read("csv", SCHEMA, text);
  format.layout({ name: "another", bytes: Buffer.from(text), final: true });
  expect(lines).toEqual([
    expect.stringContaining('separated by ";"'),
    expect.stringContaining("header row"),
    expect.stringContaining('"Title"'),
  ]);
  expect((await read("csv", SCHEMA, text, { sep: "," })).rows).toEqual([]);
  expect((await read("csv", SCHEMA, text, { header: false })).bad.map((bad) => bad.line)).toEqual([1, 2]);
});

test.each([
  ["key STRING, value STRING", "a,b\nc,\nkey,value\nd,e\n", 4],
  ["name STRING, n INT", "name,1\nx,2\n", 2],
  ["word STRING", "a;b\nword\nc;d\n", 3],
])("data is never taken for a title or a header: %s in %j", async (schema, text, count) => {
  expect((await read("csv", schema, text)).rows).toHaveLength(count);
});

test("bad records above a repeated header are no title", async () => {
  expect((await read("csv", SCHEMA, "x,a,1\ny,b,2\nid,full_name,score\n3,c,3\n")).bad).toHaveLength(3);
});

test("a header with other names binds by position, below a title too", async () => {
  expect((await read("csv", SCHEMA, "成绩\n编号,姓名,分数\n1,Zoë,2.5\n2,Lee,\n", { header: true })).rows).toEqual(ROWS);
  expect((await read("csv", SCHEMA, "id,name,score\n1,Zoë,2.5\n2,Lee,\n", { header: true })).rows).toEqual(ROWS);
});

test("against the target table's schema, no field or column is passed over in silence", async () => {
  const { rows, lines, records } = await read(
    "csv",
    undefined,
    "id,note,score,\n1,x,2.5,\n2,y,3,z\n",
    {},
    { target: SCHEMA },
  );
  expect(rows.join(" ")).toBe("1,,2.5 2,,3.0");
  expect(formatSchema(records.unknownFields)).toBe("note STRING");
  expect(lines.filter((line) => line.startsWith("warn"))).toEqual([
    expect.stringContaining('field "note"'),
    expect.stringContaining("lacks the column full_name"),
    expect.stringContaining('field "_c3"'),
  ]);
});

test("each bad record has its line, bytes, column and reason, and the rest load", async () => {
  const lines = [
    "id,full_name,score",
    '1,"two\nlines",1',
    "2.5,a,1",
    "3,a",
    '4,"open,1',
    "5,a,1",
    '6,"a"b,1',
    "7,a,1,more",
    "8,\xff,1",
    "9,a,1",
  ];
  const { rows, bad, sifted } = await read("csv", SCHEMA, Buffer.from(lines.join("\n"), "latin1"));
  expect(rows.map(([id]) => id)).toEqual(["1", "5", "9"]);
  expect(bad.map(({ line, raw, column, reason }) => [line, raw, column, reason])).toEqual([
    [4, "2.5,a,1", "id", "the value is not a whole number"],
    [5, "3,a", undefined, "the record has 2 fields where the header has 3"],
    [6, '4,"open,1', undefined, "text follows a closing quote"],
    [8, '6,"a"b,1', undefined, "text follows a closing quote"],
    [9, "7,a,1,more", undefined, "the record has 4 fields where the header has 3"],
    [10, "8,\ufffd,1", undefined, expect.stringContaining("not valid UTF-8")],
  ]);
  expect(Buffer.from(sifted.bad[5].raw).toString("latin1")).toBe("8,\xff,1");
});

test("beside decimal commas, 1.234 is not guessed", async () => {
  const text = "1;a;1.234\n2;b;7,5\n3;c;8\n";
  const { rows, bad } = await read("csv", SCHEMA, text);
  expect([rows.join(), bad.map(({ reason }) => reason.includes('"locale"'))]).toEqual(["3,c,8.0", [true, true]]);
  expect((await read("csv", SCHEMA, text, { locale: "de-DE" })).rows.join(" ")).toBe("1,a,1234.0 2,b,7.5 3,c,8.0");
});

test("mode FAILFAST names the record", async () => {
  await expect(read("csv", SCHEMA, "1,a,1\n4.0,a,1\n", { mode: "failfast" })).rejects.toThrow(
    "A record is bad (f, line 2): column id: the value is not a whole number.",
  );
});

test("cells of nested columns hold JSON", async () => {
  const { rows, bad } = await read("csv", "id INT, tags ARRAY<INT>", '1,"[1, 2]"\n2,\n3,[2.5]\n');
  expect([rows.join(" "), bad[0].column]).toEqual(["1,[1, 2] 2,", "tags"]);
});

test("lineSep ends records, and maxColumns bounds them", async () => {
  const { rows, bad } = await read("csv", "a STRING, b INT", "x\ny,1~z,2,,,~", { lineSep: "~", maxColumns: 3 });
  expect([rows, bad[0].reason]).toEqual([[["x\ny", "1"]], "the record has more than 3 fields"]);
});

test("decimal commas in every row do not pass for the separator", async () => {
  const text = "id;amount\n1;1,50\n2;2,75\n";
  const { format, rows } = await read("csv", undefined, text, { header: true, inferSchema: true });
  expect([formatSchema(format.schema), rows.length]).toEqual(["id BIGINT, amount STRING", 2]);
  expect((await read("csv", "a INT, b STRING", text, { header: true })).rows[0]).toEqual(["1", "1,50"]);
});

test("a schema is inferred", async () => {
  const text =
    "id;zip;x;x;ok;day;at;\n1;01234;1;a;true;2024-01-02;2024-01-02;\n2;5;2.5;;FALSE;;2024-01-02 10:00:00;q\n";
  const inferred = await read("csv", undefined, text, { header: true, inferSchema: true }, { target: "unused INT" });
  expect(formatSchema(inferred.format.schema)).toBe(
    "id BIGINT, zip STRING, x2 DOUBLE, x3 STRING, ok BOOLEAN, day DATE, at TIMESTAMP, _c7 STRING",
  );
  expect(inferred.rows[1]).toEqual(["2", "5", "2.5", null, "false", null, "2024-01-02 10:00:00", "q"]);
  expect(formatSchema((await read("csv", undefined, "1,a\n")).format.schema)).toBe("_c0 STRING, _c1 STRING");
});
