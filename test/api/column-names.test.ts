import { join } from "node:path";
import { expect, test } from "vitest";
import { CheckpointFolder } from "../../src/checkpoint/folder.js";
import { openSession } from "../support/session.js";
import { openWriter, useSandbox } from "../warehouses/harness.js";

// Exports from Oracle and SQLite have a column with the name of DuckDB's own row number.

const server = useSandbox("starrocks");

test("a column named rowid hides no row from collect or from user code", async () => {
  const { session } = await openSession();
  const rows = [7, null, -1, 7, 100_000].map((ROWID) => ({ ROWID }));
  const frame = session.createDataFrame(rows, "ROWID INT");
  expect(await frame.collect()).toEqual(rows);
  expect(await frame.filter(() => true).count()).toBe(rows.length);
});

test.each([
  ["rowid", "INT", [5, 5, null]],
  ["__row", "INT", [5, 5, null]],
  ["rowid", "STRING", ["AAAR3sAAE", "AAAR3sAAF", "AAAR3sAAG"]],
])("beside a column %s %s, only the row that does not fit is set aside", async (column, type, values) => {
  const table = await server.table(`id INT, ${column} ${type}, name VARCHAR(2)`);
  const { streamJson, directory } = await openWriter("starrocks", server);
  const records = values.map((value, id) => ({ id, [column]: value, name: id === 1 ? "long" : "ok" }));
  await streamJson(
    table,
    records.map((record) => JSON.stringify(record)),
  );
  expect(await server.rows(table)).toEqual([records[0], records[2]]);
  const folder = CheckpointFolder.read(join(directory, "checkpoint"));
  expect([...folder.checkpoint.deadLetters.all()]).toMatchObject([{ origin: { line: 2 }, column: "name" }]);
  folder.close();
});
