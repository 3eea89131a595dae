import { describe, expect, onTestFinished, test, vi } from "vitest";
import { StarRocks } from "../../src/warehouses/starrocks/warehouse.js";
import { parseColumnType } from "../../src/warehouses/table/column-type.js";
import { openSink, useSandbox } from "./harness.js";

describe("StarRocks", () => {
  const server = useSandbox("starrocks");

  test.each(["csv", "json"])("VARBINARY keeps every byte in %s, and a longer value is a misfit", async (format) => {
    const table = await server.table("id INT, b VARBINARY(4)");
    // The sandbox keeps no length for this type, where a real server's COLUMN_TYPE has one.
    const { describe: read } = StarRocks.prototype;
    const spy = vi.spyOn(StarRocks.prototype, "describe").mockImplementation(async function (...args) {
      const { columns, ...rest } = await read.apply(this, args);
      return { ...rest, columns: [columns[0], { ...columns[1], type: parseColumnType("varbinary(4)", undefined) }] };
    });
    onTestFinished(() => spy.mockRestore());
    const { write, misfits } = openSink("starrocks", server.options(table, { "properties.format": format }));
    const rows = "(1, unhex('00FF0A09')), (2, unhex('')), (3, NULL), (4, unhex('5C4E'))";
    await write("id INT, b BINARY", rows);
    const stored = await server.sandbox.query(`SELECT hex(b) AS b FROM ${table} ORDER BY id`);
    expect(stored.map(({ b }) => b)).toEqual(["00FF0A09", "", null, "5C4E"]);
    expect(await misfits("id INT, b BINARY", "(5, unhex('0102030405'))")).toMatchObject([{ row: 0, column: "b" }]);
  });
});

describe("Doris", () => {
  const server = useSandbox("doris");

  test.each(["csv", "json", "arrow"])("VARIANT keeps a document in %s, and other text is a misfit", async (format) => {
    const table = await server.table("id INT, v VARIANT");
    const { write, misfits } = openSink("doris", server.options(table, { "properties.format": format }));
    const document = JSON.stringify({ a: [1, null], b: 'tab\t"é"' });
    await write("id INT, v STRING", `(1, '${document}'), (2, NULL)`);
    expect((await server.rows(table)).map(({ v }) => v)).toEqual([document, null]);
    expect(await misfits("id INT, v STRING", "(3, '{')")).toMatchObject([{ row: 0, column: "v" }]);
  });
});
