import { join } from "node:path";
import { expect, test } from "vitest";
import { CheckpointFolder } from "../../../src/checkpoint/folder.js";
import { Database } from "../../../src/sql/database.js";
import { quoteText } from "../../../src/sql/quote.js";
import { dropFile } from "../../support/cli.js";
import { openWriter, useSandbox } from "../harness.js";

const server = useSandbox("starrocks");

async function writeFile(format, path, select) {
  dropFile(path, "");
  const database = await Database.open();
  const connection = await database.connect();
  await connection.run(`COPY (${select}) TO ${quoteText(path)} (FORMAT ${format})`);
  connection.close();
  await database.close();
}

test.each(["csv", "parquet"])("a %s file that lacks a column erases nothing in a partial update", async (format) => {
  const table = await server.table("id INT NOT NULL, color STRING, qty INT", "PRIMARY");
  await server.sandbox.query(`INSERT INTO ${table} VALUES (1, 'red', 5), (2, 'blue', 6)`);
  const { session, stream, directory } = await openWriter("starrocks", server);
  await writeFile(format, join(directory, "in", "a"), "SELECT 1 AS id, 7 AS qty");
  await writeFile(format, join(directory, "in", "b"), "SELECT 2 AS id, NULL::VARCHAR AS color, 8 AS qty");
  const load = async (frame, checkpoint) => {
    const writer = stream(frame, table, { "properties.partial_update": true }).trigger({ availableNow: true });
    await (await writer.option("checkpointLocation", join(directory, checkpoint)).start()).awaitTermination();
    return (await server.rows(table)).map((row) => Object.values(row).join());
  };

  expect(await load(session.readStream.format(format).load(join(directory, "in")), "all")).toEqual(["1,red,5", "2,,8"]);
  const folder = CheckpointFolder.read(join(directory, "all"));
  expect([...folder.checkpoint.deadLetters.all()]).toMatchObject([
    { column: "color", reason: expect.stringContaining("absent") },
  ]);
  folder.close();

  const files = session.readStream.format(format).schema("id INT, color STRING, qty INT").load(join(directory, "in"));
  expect(await load(files.select("id", "qty"), "some")).toEqual(["1,red,7", "2,,8"]);
});
