import { statSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { FLAVORS, openSink, signal, useSandbox } from "../harness.js";

const DDL = "id INT, note STRING";

async function rowsOf(loader, part) {
  const rows = [];
  for await (const row of loader.rows(part)) rows.push(Buffer.from(row));
  return rows;
}

const BODIES = {
  starrocks: [
    {},
    { "properties.column_separator": "<>", "properties.row_delimiter": "\\x0D0A" },
    { "properties.format": "gzip" },
    { "properties.format": "json", "properties.compression": "lz4_frame" },
  ],
  doris: [
    { "properties.format": "arrow" },
    { "properties.format": "json", "properties.compress_type": "gz" },
    {
      "properties.format": "csv",
      "properties.compress_type": "lz4",
      "properties.enclose": '"',
      "properties.escape": "\\",
    },
  ],
};

describe.each(FLAVORS)("%s", (flavor) => {
  const server = useSandbox(flavor);
  const open = (table, options = {}) => openSink(flavor, server.options(table, options));
  const maxRows = flavor === "doris" ? "write.batch.size" : "write.buffer.rows";
  const lanes = flavor === "doris" ? "write.task.partition.size" : "write.num.partitions";

  test("no rows make no part, and many rows one", async () => {
    const { encode } = open(await server.table("id INT, note STRING"));
    expect((await encode(DDL, "SELECT 1, 'a' WHERE false")).parts).toEqual([]);
    expect((await encode(DDL, "SELECT range, 'a' FROM range(600000)")).parts.map(({ rows }) => rows)).toEqual([600000]);
  });

  test.each(BODIES[flavor])("cuts, splits and packs parts of %j without changing a row", async (options) => {
    const table = await server.table("id INT, note STRING");
    const { sink, encode, send, newPath } = open(table, { ...options, [maxRows]: 301 });
    const note = `é${"x".repeat(8000)}${options["properties.enclose"] ? '"\n\\' : ""}`;
    const { parts } = await encode(DDL, `SELECT range, '${note}' || range FROM range(310)`);
    expect(parts.map(({ rows }) => rows)).toEqual([301, 9]);

    const halves = await sink.loader.split(parts[0], [newPath(), newPath()]);
    expect(halves.map(({ rows }) => rows)).toEqual([151, 150]);
    const packed = await sink.loader.pack(await rowsOf(sink.loader, parts[1]), parts[1].target, newPath());
    for (const part of [...halves, packed]) await send(part);
    const stored = await server.rows(table);
    expect(stored.map((row) => row.note === note + row.id && row.id)).toEqual([...Array(310).keys()]);
  });

  test.runIf(flavor === "starrocks")("cuts by bytes, and gives a longer row a part of its own", async () => {
    const { encode } = open(await server.table("id INT, note STRING"), { "write.buffer.size": "1k" });
    const { parts } = await encode(
      DDL,
      "SELECT range, repeat('x', CASE range WHEN 5 THEN 2000 ELSE 509 END) FROM range(8)",
    );
    expect(parts.map(({ rows, path }) => [rows, statSync(path).size])).toEqual([
      [2, 1024],
      [2, 1024],
      [1, 512],
      [1, 2003],
      [2, 1024],
    ]);
  });

  test("keeps the rows of one key in one lane and in order, whatever the partition columns", async () => {
    const table = await server.table("id INT, note STRING", "PRIMARY");
    const { sink, write } = open(table, {
      [lanes]: 3,
      ...(flavor === "starrocks" && { "write.partition.columns": "note" }),
    });
    const parts = await write(
      "id STRING, note STRING",
      "SELECT repeat('0', range % 3) || range % 20, range FROM range(200)",
    );
    expect(parts.map(({ lane }) => lane)).toEqual([0, 1, 2]);
    const keys = await Promise.all(
      parts.map(async (part) => new Set((await rowsOf(sink.loader, part)).map((row) => Number.parseInt(row, 10)))),
    );
    expect(keys.reduce((sum, { size }) => sum + size, 0)).toBe(20);
    expect((await server.rows(table)).map(({ note }) => Number(note))).toEqual(
      [...Array(20).keys()].map((id) => 180 + id),
    );
  });

  describe("with an operation column", () => {
    const CHANGES = "id INT, note STRING, day DATE, __op STRING";

    test("sends StarRocks the last row of each key and Doris all, and needs only the key of a delete", async () => {
      const table = await server.table("id INT NOT NULL, note VARCHAR(4) NOT NULL, day DATE NOT NULL", "PRIMARY");
      const { write, misfits } = open(table);
      await write(
        CHANGES,
        "(1, 'a', '2026-01-01', 'r'), (2, 'b', '2026-01-01', 'upsert'), (5, 'old', '2026-01-01', '0')",
      );
      const changes = `(4, 'd', '2026-01-02', 'c'), (4, NULL, NULL, 'd'), (5, NULL, NULL, 'DELETE'), (5, 'new', '2026-01-02', 'c'),
        (1, 'too long', NULL, '1')`;
      expect(await misfits(CHANGES, changes)).toEqual([]);
      expect(await write(CHANGES, changes)).toMatchObject([{ rows: flavor === "doris" ? 5 : 3 }]);
      expect((await server.rows(table)).map(({ id, note }) => `${id}${note}`)).toEqual(["2b", "5new"]);
    });

    test("judges rows that a later one replaces, unknown operations and a delete's key", async () => {
      const { encode, misfits } = open(await server.table("id INT NOT NULL, note VARCHAR(4), day DATE", "PRIMARY"));
      const rows = [
        "(1, 'too long', NULL, 'c'), (1, 'ok', NULL, 'u')",
        "(2, 'a', NULL, 'x')",
        "(3, 'a', NULL, NULL)",
        "(NULL, 'a', NULL, 'd')",
      ];
      expect((await misfits(CHANGES, rows.join())).map(({ row, column }) => `${row} ${column}`)).toEqual([
        "0 note",
        "2 __op",
        "3 __op",
        "4 id",
      ]);
      for (const bad of rows) await expect(encode(CHANGES, bad)).rejects.toMatchObject({ causedByData: true });
    });

    test("takes the column that an option names, also with several lanes", async () => {
      const table = await server.table("id INT, note STRING", "PRIMARY");
      const { write } = open(table, { "write.op.column": "Gone", [lanes]: 2 });
      await write("id INT, gone BOOLEAN", "SELECT range % 10, range >= 12 FROM range(20)");
      expect((await server.rows(table)).map(({ id }) => id)).toEqual([0, 1]);
    });

    test("refuses a table without a key, as output mode update does", async () => {
      const table = await server.table("id INT, note STRING");
      await expect(open(table).encode(CHANGES, "(1, 'a', NULL, 'd')")).rejects.toThrow(/no primary or unique key/);
      const updating = openSink(flavor, server.options(table), { mode: "upsert" });
      await expect(updating.encode(DDL, "(1, 'a')")).rejects.toThrow(/no primary or unique key/);
    });
  });

  test("a part goes to the table that it was staged for, and to no other cluster", async () => {
    const [first, second] = [await server.table("id INT, note STRING"), await server.table("id INT, note STRING")];
    const [part] = JSON.parse(JSON.stringify((await open(first).encode(DDL, "(1, 'a')")).parts));
    const elsewhere = open(first, {
      [flavor === "doris" ? "fenodes" : "fe.http.url"]: server.sandbox.backendAddresses[0],
    });
    await expect(elsewhere.send(part)).rejects.toMatchObject({ code: "CLUSTER_CHANGED" });
    const newer = { ...part, target: { ...part.target, details: { ...part.target.details, version: 2 } } };
    await expect(open(first).send(newer)).rejects.toThrow(/newer Millrace/);

    await open(second, { "properties.column_separator": "," }).send(part);
    expect([await server.rows(first), await server.rows(second)]).toEqual([[{ id: 1, note: "a" }], []]);
  });

  test("tells each state of a label, and rolls one back by the label alone", async () => {
    const { sink, encode, attempt } = open(await server.table("id INT, note STRING"));
    const [part] = (await encode(DDL, "(1, 'a')")).parts;
    const [kept, dropped] = [attempt(part), attempt(part)];
    const states = [await sink.loader.state(kept, signal)];
    const { receipt } = await sink.loader.prepare(kept, part, signal);
    states.push(await sink.loader.state(kept, signal));
    await sink.loader.commit({ ...kept, receipt }, signal);
    await sink.loader.prepare(dropped, part, signal);
    await sink.loader.rollback(dropped, signal);
    states.push(await sink.loader.state(kept, signal), await sink.loader.state(dropped, signal));
    expect(states).toEqual(["unknown", "prepared", "committed", "aborted"]);
    await expect(sink.loader.commit(dropped, signal)).rejects.toThrow(/did not confirm the commit/);
    await expect(sink.loader.rollback(kept, signal)).rejects.toThrow(/did not confirm/);
  });

  test("refuses to commit a load in which the server counted other rows", async () => {
    const { encode, send } = open(await server.table("id INT, note STRING"));
    const [part] = (await encode(DDL, "(1, 'a'), (2, 'b')")).parts;
    await expect(send({ ...part, rows: 3 })).rejects.toThrow(/read 2 rows where 3 were sent/);
  });
});
