import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { openFormat } from "../../src/formats/open.js";
import { addFile, batchOf, contentOf, duckdb, read, requestOf } from "./support.js";

async function open(name, schema, options, settings) {
  const format = await openFormat(name, requestOf(schema, options, settings).request);
  const batch = batchOf(format, settings?.columns);
  return { format, batch, builder: format.builder(batch) };
}

const kafka = (index) => ({ origin: { kind: "kafka", topic: "t", partition: 0, offset: String(index) } });
const shown = ({ origin, raw }) => `${origin.path ?? ""}:${origin.line ?? origin.offset} ${Buffer.from(raw)}`;

test("many files in many layouts keep their order, constants and lines, in a few scans", async () => {
  const { format, builder, batch } = await open(
    "csv",
    "id INT, name STRING",
    {},
    { extra: "meta STRUCT<file: STRING, at: TIMESTAMP>" },
  );
  const layouts = [(id) => `id,name\n${id},a\n`, (id) => `name;id\r\na;${id}\r\n`, (id) => `id\n${id}\n`];
  const ids = Array.from({ length: 300 }, (_, id) => id);
  for (const id of ids) {
    const constants = { meta: { file: `'é${id}`, at: 1000 } };
    await addFile(format, builder, layouts[id % 3](id), { path: `f${id}`, constants });
  }
  const records = await builder.finish();
  const { rows, sifted } = await contentOf(records, format.schema);
  expect(rows).toEqual(ids.map((id) => [String(id), id % 3 === 2 ? null : "a", `{'é${id}, 1970-01-01 00:00:01}`]));
  expect(sifted.sql.match(/read_csv/g).length).toBeLessThan(10);
  expect((await sifted.locate([298, 0, 298])).map(shown)).toEqual(["f298:2 a;298", "f0:2 0,a", "f298:2 a;298"]);
  await records.dispose(duckdb.connection);
  expect(readdirSync(batch.scratchDirectory)).toEqual([]);
});

test.each([
  ["csv", (id) => `${id},"${id % 1000 === 500 ? "two\nlines" : "text"}"`],
  ["json", (id) => `{"id":${id},${id % 1000 === 500 ? "\n" : ""}"name":"text"}`],
])("a large %s file keeps its order, and any record can be found again", async (name, spell) => {
  const ids = Array.from({ length: 300_000 }, (_, id) => (id % 50_000 === 7 ? id + 0.5 : id));
  const { format, builder } = await open(name, "id INT, name STRING");
  await addFile(format, builder, ids.map(spell).join("\n"), { step: 1_000_003 });
  const records = await builder.finish();
  const { sql, bad, locate } = await records.sift(duckdb.connection);
  expect([records.count, bad.length, shown(bad[5])]).toEqual([300_000, 6, `f:250258 ${spell(250_007.5)}`]);
  const [found] =
    await duckdb.connection.rows(`SELECT count(*) AS n, max(__millrace_record) FILTER (id = 299000) AS record,
    bool_and(__millrace_record = id - (id + 49993) // 50000) AS ordered FROM (${sql})`);
  expect(found).toMatchObject({ n: 299_994n, ordered: true });
  expect((await locate([Number(found.record)])).map(shown)).toEqual([`f:299300 ${spell(299_000)}`]);
});

test.each([
  ["json", ['{"id":1}', '{\n"id": 2\n}\n', '{"id":', "", '[{"id":3},{"id":4}]', '{"id":5}', '{"id":6}']],
  ["csv", ["1", "2\r\n", '"x\n7', "", "3\n4", "5", "6"]],
])("%s messages carry their extras, and a broken one is one bad record", async (name, values) => {
  const extra = "key BINARY, offset BIGINT, headers ARRAY<STRUCT<key: STRING, value: BINARY>>";
  const { format, builder } = await open(name, "id INT", {}, { extra });
  const messages = values.map((value, at) => ({
    bytes: Buffer.from(`<${value}>`),
    start: 1,
    end: value.length + 1,
    extras: {
      key: at === 0 ? Buffer.alloc(0) : null,
      offset: 2n ** 62n + BigInt(at),
      headers: [{ key: 'é"', value: Buffer.from("v") }],
    },
    fault: at === 5 ? { reason: "the source says so" } : undefined,
  }));
  await builder.addMessages(messages, kafka);
  const { rows, sifted } = await contentOf(await builder.finish(), format.schema);
  expect(rows[0]).toEqual(["1", "", "4611686018427387904", '[{é", v}]']);
  expect(rows.map(([id, , offset]) => `${id}@${BigInt(offset) - 2n ** 62n}`)).toEqual([
    "1@0",
    "2@1",
    "3@4",
    "4@4",
    "6@6",
  ]);
  expect(sifted.bad.map(shown)).toEqual([2, 3, 5].map((at) => `:${at} ${values[at]}`));
  expect((await sifted.locate([4])).map(shown)).toEqual([`:6 ${values[6]}`]);
});

test("csv messages may have a header and a line end of their own", async () => {
  const { format, builder } = await open("csv", "id INT, name STRING", { header: true, lineSep: "~" });
  await builder.addMessages([{ bytes: Buffer.from("name,id~a,1~") }, { bytes: Buffer.from("id,name~2,b") }], kafka);
  expect((await contentOf(await builder.finish(), format.schema)).rows.join(" ")).toBe("1,a 2,b");
});

test("a quote that one csv message leaves open is not closed by the next", async () => {
  const { format, builder } = await open("csv", "id INT, name STRING", {});
  // The first teaches the pattern for plain records that they may span lines.
  const texts = ['1,"a\nb"', '2,"c\nd"', '3,"open', '4,shut"', "5,e\n6,f", "7,g"];
  await builder.addMessages(
    texts.map((text) => ({ bytes: Buffer.from(text) })),
    kafka,
  );
  const { rows, bad } = await contentOf(await builder.finish(), format.schema);
  expect(rows.join(" ")).toBe('1,a\nb 2,c\nd 4,shut" 5,e 6,f 7,g');
  expect(bad).toMatchObject([{ raw: '3,"open' }]);
});

test("dead letters are read again under their file's header and constants", async () => {
  const settings = { extra: "part INT", constants: { part: 7 } };
  const { sifted } = await read("csv", "id INT, day DATE", "day;id\n03/04/2025;1\nnever;2\n", {}, settings);
  const stored = sifted.bad.map((bad) => ({ ...bad, context: JSON.parse(JSON.stringify(bad.context)) }));
  const { format, builder } = await open("csv", "id INT, day DATE", { dateFormat: "dd/MM/yyyy" }, settings);
  await builder.addStored(stored);
  expect(await contentOf(await builder.finish(), format.schema)).toMatchObject({
    rows: [["1", "2025-04-03", "7"]],
    bad: [{ line: 3, raw: "never;2", column: "day" }],
  });
  await expect(builder.addStored([{ ...stored[0], context: { layout: { version: 2 } } }])).rejects.toThrow("newer");
});

test.each([
  ["csv", "1,x\n2,y\n"],
  ["json", '{"id":1,"n":"x"}\n{"id":2,"n":"y"}\n'],
])("%s judges only the columns that the query reads", async (name, text) => {
  const { format, builder } = await open(name, "id INT, n INT", {}, { columns: ["id"] });
  await addFile(format, builder, text);
  expect(await contentOf(await builder.finish(), format.schema.slice(0, 1))).toMatchObject({
    rows: [["1"], ["2"]],
    bad: [],
  });
});

test.each([
  ["csv", (text) => text],
  ["json", (text) => `{"value":"${text}"}`],
  ["text", (text) => text],
])("a %s record past the limit is refused, and one below it loads", async (name, spell) => {
  const text = ["a", "x".repeat(5000), "b"].map(spell).join("\r\n");
  for (const step of [Infinity, 700]) {
    const { rows, bad } = await read(name, "value STRING", text, { maxRecordBytes: "1k" }, { step });
    expect(rows.flat()).toEqual(["a", "b"]);
    expect(bad).toMatchObject([{ line: 2, reason: expect.stringContaining("larger than 1 KB") }]);
  }
  const large = await read(name, "value STRING", `${["a", "x".repeat(9e6), "b"].map(spell).join("\n")}\n`);
  expect(large.rows.map(([value]) => value.length)).toEqual([1, 9e6, 1]);
});

test("a JSON value whose end is out of reach stops the reading", async () => {
  const text = `[{"v":"${"x".repeat(5000)}"},{"v":"a"}]`;
  await expect(read("json", "v STRING", text, { maxRecordBytes: "1k" }, { step: 700 })).rejects.toThrow(
    "maxRecordBytes",
  );
});

test("text gives every line as it is", async () => {
  const text = 'a "b"\r\n\n\\N\rlast';
  for (const step of [Infinity, 1]) {
    expect((await read("text", undefined, text, {}, { step })).rows.flat()).toEqual(['a "b"', "", "\\N", "last"]);
  }
  expect((await read("text", undefined, text, { wholetext: true })).rows).toEqual([[text]]);
  expect((await read("text", undefined, "a||b\n||", { lineSep: "||" }, { step: 1 })).rows.flat()).toEqual(["a", "b\n"]);
});

test.each([
  ["json", '{"id":"x"}\n{"id":1}', undefined],
  ["json", '{"id":1}\n{"id":', 2],
  ["json", '[{"id":1},', 1],
  ["csv", "x,y,z\n", undefined],
  ["csv", '1,a\n2,"b\n', 2],
])("the syntax of the %s body %j breaks on line %s", async (name, body, line) => {
  expect((await open(name, "id INT, name STRING")).format.syntaxFault(Buffer.from(body))?.line).toBe(line);
});

test.each([
  ["json", '{"id":1}', false],
  ["json", '{"id":1', true],
  ["csv", "1,a", false],
  ["csv", "1", true],
  ["csv", '1,"a', true],
])("the %s tail %j looks cut: %s", async (name, tail, isCut) => {
  const { format } = await open(name, "id INT, name STRING");
  const { layout, position } = format.layout({ name: "f", bytes: Buffer.alloc(0), final: true });
  expect(format.looksCut(Buffer.from(tail), layout, position)).toBe(isCut);
});

test("quotes and separators inside values mislead no thread of DuckDB in a large file", async () => {
  const values = ['",', ',"', '","', "x".repeat(200)];
  const lines = values.flatMap((a) =>
    values.map((b) => `${[a, b].map((cell) => `"${cell.replaceAll('"', '""')}"`)}\n`),
  );
  const { format, builder } = await open("csv", "a STRING, b STRING");
  await addFile(format, builder, lines.join("").repeat(10_000));
  const sql = await (await builder.finish()).select(duckdb.connection);
  const counts = await duckdb.connection.rows(`SELECT count(*) AS n FROM (${sql}) GROUP BY a, b`);
  expect(counts).toEqual(lines.map(() => ({ n: 10_000n })));
});
