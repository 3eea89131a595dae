import { join } from "node:path";
import { expect, test } from "vitest";
import { dropFile } from "../../support/cli.js";
import { openWriter, useSandbox } from "../harness.js";

const server = useSandbox("starrocks");

test("a source that took its types from the table follows when columns are widened", async () => {
  const table = await server.table("id INT, n INT, price DECIMAL(9,2), ratio FLOAT");
  const { session, stream, directory } = await openWriter("starrocks", server);
  dropFile(join(directory, "in", "a.csv"), "1,1,1.25,0.5\n");
  const files = session.readStream.format("csv").load(join(directory, "in"));
  const query = await stream(files, table, { "write.schema.refresh.interval.ms": 0 }).start();
  await query.processAllAvailable();

  for (const column of ["n BIGINT", "price DECIMAL(18,4)", "ratio DOUBLE"])
    await server.sandbox.query(`ALTER TABLE ${table} MODIFY COLUMN ${column}`);
  dropFile(join(directory, "in", "b.csv"), "2,2,1.2345,0.123456789012\n3,3000000000,0,0\n");
  await query.processAllAvailable();
  expect((await server.rows(table)).map(Object.values)).toEqual([
    [1, 1, "1.2500", 0.5],
    [2, 2, "1.2345", 0.123456789012],
    [3, 3_000_000_000, "0.0000", 0],
  ]);
});
