import { describe, expect, test } from "vitest";
import { createTable, FLAVORS, openSink, signal, useSandbox } from "../harness.js";

describe.each(FLAVORS)("%s", (flavor) => {
  const server = useSandbox(flavor);
  const open = (table, options = {}, request = {}) => openSink(flavor, server.options(table, options), request);
  const queryPort = flavor === "doris" ? "query.port" : "fe.jdbc.url";
  const ids = async (table) => (await server.rows(table)).map(({ id }) => id);
  const leftovers = async () =>
    (await server.sandbox.query("SHOW TABLES FROM test"))
      .flatMap(Object.values)
      .filter((name) => name.startsWith("millrace"));

  describe("overwriting", () => {
    const filled = async () => {
      const table = await server.table("id INT");
      await open(table).write("id INT", "(1)");
      return table;
    };

    test("shows the old rows until the last step, which may run again", async () => {
      const table = await filled();
      const { sink, encode, send } = open(table, {}, { mode: "overwrite" });
      const { parts, before, after } = await encode("id INT", "(2), (3)");
      for (const _ of [1, 2]) await sink.loader.step(before, signal);
      await send(parts[0]);
      expect(await ids(table)).toEqual([1]);
      for (const _ of [1, 2]) await open(table).sink.loader.step(after, signal);
      expect([await ids(table), await leftovers()]).toEqual([[2, 3], []]);
    });

    const statements = flavor === "doris" ? ["REPLACE WITH"] : ["RENAME", "SWAP", "DROP"];
    test.each(
      statements.flatMap((word) => [
        [word, "before"],
        [word, "after"],
      ]),
    )("swaps once when the connection is lost at %s, %s it ran", async (word, when) => {
      const table = await filled();
      const { sink, encode, send } = open(table, {}, { mode: "overwrite" });
      const { parts, before, after } = await encode("id INT", "(2)");
      await sink.loader.step(before, signal);
      await send(parts[0]);
      server.inject({ step: "sql", action: "drop", when, match: new RegExp(word) });
      await expect(sink.loader.step(after, signal)).rejects.toMatchObject({ name: "PassingError" });
      await sink.loader.step(after, signal);
      expect([await ids(table), await leftovers()]).toEqual([[2], []]);
    });

    test("can repeat, also with no rows, and can be undone", async () => {
      const table = await filled();
      const { sink, write, encode } = open(table, {}, { mode: "overwrite" });
      await write("id INT", "(2)");
      const { before, undo } = await encode("id INT", "(3)");
      for (const step of [before, undo]) await sink.loader.step(step, signal);
      expect([await ids(table), await leftovers()]).toEqual([[2], []]);
      await write("id INT", "SELECT 1 WHERE false");
      expect(await ids(table)).toEqual([]);
    });

    test("is refused without the query port, and for named partitions", async () => {
      const table = await filled();
      await expect(
        open(table, { [queryPort]: undefined }, { mode: "overwrite" }).encode("id INT", "(1)"),
      ).rejects.toThrow(queryPort);
      expect(() => open(table, { "properties.partitions": "p1" }, { mode: "overwrite" })).toThrow(/named partitions/);
    });
  });

  test("routes rows by a column, in order, and names those with no table", async () => {
    for (const name of ["to_shop_eu", "to_users"])
      await server.sandbox.query(createTable(flavor, `test.${name}`, "id INT, n INT", "PRIMARY"));
    const { sink, write, misfits, lines } = open("test.to_{topic}", { "write.route.map": "crm.people=users" });
    expect([sink.extraColumns, await sink.schema(signal)]).toEqual([["topic", "__op"], undefined]);
    const ddl = "topic STRING, id INT, n BIGINT";
    const parts = await write(ddl, "('shop.eu', 1, 1), ('crm.people', 1, 2), ('shop-eu', 1, 3)");
    expect(parts.map(({ target, rows }) => [target.table, rows])).toEqual([
      ["test.to_shop_eu", 2],
      ["test.to_users", 1],
    ]);
    expect([await server.rows("test.to_shop_eu"), lines]).toEqual([[{ id: 1, n: 3 }], []]);

    const bad = ["('users', 1, 9999999999)", "('other', 1, 1)", "(NULL, 1, 1)", "('a`b/c', 1, 1)"];
    const reasons = (await misfits(ddl, `('users', 2, 2), ${bad}`)).map(({ row, reason }) => `${row} ${reason}`);
    expect(reasons.join("\n")).toMatch(/^1 .*range.*\n2 there is no table.*to_other.*\n3 .*NULL.*\n4 .*name$/);
    for (const row of bad) await expect(write(ddl, row)).rejects.toMatchObject({ causedByData: true });
  });

  test("creates a missing table from the query and a key, but not in a preview", async () => {
    const ddl =
      "note STRING, id BIGINT, seen TIMESTAMP, tags MAP<STRING, ARRAY<INT>>, s STRUCT<a: DECIMAL(9,2)>, __op STRING";
    const rows =
      "('a', 1, NULL, NULL, NULL, 'c'), ('b', 1, '2026-01-31 01:02:03.456789', MAP {'k': [1]}, {a: 1.5}, 'u')";
    const options = {
      "write.auto-create": true,
      "write.auto-create.key": "ID",
      "write.auto-create.properties": "replication_num=1",
    };
    const preview = open("test.made", options, { preview: true });
    await preview.encode(ddl, rows);
    expect(preview.lines[0]).toMatch(/would create/);
    await expect(open("test.made").encode(ddl, rows)).rejects.toMatchObject({ code: "TABLE_NOT_FOUND" });

    await open("test.made", options).write(ddl, rows);
    expect(await server.rows("test.made")).toEqual([
      { id: 1, note: "b", seen: "2026-01-31 01:02:03.456789", tags: { k: [1] }, s: { a: "1.50" } },
    ]);
  });

  test("adds a column for a field that has none", async () => {
    const table = await server.table("id INT");
    await open(table, { "write.auto-add-columns": true }).write("id INT, `new one` STRING, qty INT", "(1, 'a', 2)");
    expect(await server.rows(table)).toEqual([{ id: 1, "new one": "a", qty: 2 }]);
  });

  test("follows a table that is altered between batches", async () => {
    const table = await server.table("id INT, gone INT");
    const { write } = open(table, { "write.schema.refresh.interval.ms": 0 });
    await write("id INT, gone INT, added INT", "(1, 1, 1)");
    await server.sandbox.query(`ALTER TABLE ${table} ADD COLUMN added INT`);
    await server.sandbox.query(`ALTER TABLE ${table} DROP COLUMN gone`);
    await write("id INT, gone INT, added INT", "(2, 2, 2)");
    expect(await server.rows(table)).toEqual([
      { id: 1, added: null },
      { id: 2, added: 2 },
    ]);
  });

  test("reads the columns seldom, but at once when a row does not fit", async () => {
    const table = await server.table("id INT, note VARCHAR(2)");
    const { write } = open(table, { "write.schema.refresh.interval.ms": 3_600_000 });
    await write("id INT, note STRING", "(1, 'a')");
    const reads = server.inject({
      step: "sql",
      action: "delay",
      delayMs: 0,
      times: Infinity,
      match: /information_schema.columns/,
    });
    await write("id INT, note STRING", "(2, 'b')");
    expect(reads.hits).toBe(0);
    await server.sandbox.query(`ALTER TABLE ${table} MODIFY COLUMN note VARCHAR(9)`);
    await write("id INT, note STRING", "(3, 'longer')");
    expect([reads.hits, await ids(table)]).toEqual([1, [1, 2, 3]]);
  });

  test("goes on encoding while the columns cannot be read", async () => {
    const { encode } = open(await server.table("id INT"), { "write.schema.refresh.interval.ms": 0 });
    await encode("id INT", "(1)");
    server.inject({ step: "sql", action: "drop", times: Infinity });
    expect((await encode("id INT", "(2)")).parts).toHaveLength(1);
  });

  test("knows names and types over HTTP alone", async () => {
    const table = await server.table("id INT, userid TINYINT");
    const { write, misfits } = open(table, { [queryPort]: undefined });
    await write("userId INT, id INT", "(2, 1)");
    expect(await server.rows(table)).toEqual([{ id: 1, userid: 2 }]);
    expect(await misfits("userId INT, id INT", "(300, 1)")).toHaveLength(1);
    await expect(open("test.none", { [queryPort]: undefined }).encode("id INT", "(1)")).rejects.toMatchObject({
      code: "TABLE_NOT_FOUND",
    });
  });

  test.runIf(flavor === "starrocks")("sends the query's columns where the server tells none", async () => {
    const table = await server.table("id INT, note STRING");
    server.inject({ step: "schema", action: "fail", times: Infinity, reply: { status: 404, body: "Not Found" } });
    const { write, lines } = open(table, { [queryPort]: undefined });
    await write("note STRING, id INT", "('a', 1)");
    expect([await server.rows(table), lines]).toEqual([
      [{ id: 1, note: "a" }],
      [expect.stringMatching(/^warn: .* cannot be read/)],
    ]);
  });

  test("a sibling creates its own table, and the first sink delivers its parts", async () => {
    const main = open(await server.table("id INT"), { "properties.where": "id > 5", "write.op.column": "op" });
    const sibling = openSink(flavor, {}, {}, () => main.sink.sibling("test.beside"));
    await main.send((await sibling.encode("id BIGINT, reason STRING", "(1, 'why')")).parts[0]);
    expect(await server.rows("test.beside")).toEqual([{ id: 1, reason: "why" }]);
  });

  test("checks each link, and leaves no rows and no open transaction", async () => {
    const table = await server.table("id INT, users BITMAP BITMAP_UNION", "AGGREGATE");
    const lines = [];
    for await (const line of open(table).sink.check(signal)) lines.push(line);
    expect(lines.join("\n")).toMatch(/query port.*\n.*accepts the user.*\n.*2 columns.*\n.*backend/);
    expect([await ids(table), server.sandbox.transactions.at(-1).state]).toEqual([[], "ABORTED"]);
  });
});
