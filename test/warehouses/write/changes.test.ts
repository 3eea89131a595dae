import { describe, expect, test } from "vitest";
import { sharedKafka } from "../../support/kafka/index.js";
import { createTable, FLAVORS, openWriter, useSandbox } from "../harness.js";

const kafka = await sharedKafka();
const change = (op, id, name = null) =>
  JSON.stringify({ op, before: op === "d" ? { id, name } : null, after: op === "d" ? null : { id, name } });

describe.skipIf(!kafka).each(FLAVORS)("%s", (flavor) => {
  const server = useSandbox(flavor);

  test("Debezium's changes from two topics reach a table each", async () => {
    const [orders, users] = [await kafka.create(), await kafka.create()];
    const [first, second] = [`test.${orders.replaceAll("-", "_")}`, "test.people"];
    for (const table of [first, second])
      await server.sandbox.query(createTable(flavor, table, "id INT NOT NULL, name VARCHAR(9) NOT NULL", "PRIMARY"));
    const { session, stream, lines } = await openWriter(flavor, server);
    const source = {
      "kafka.bootstrap.servers": kafka.brokers,
      subscribe: `${orders},${users}`,
      startingOffsets: "earliest",
      valueFormat: "debezium",
    };
    const load = async () => {
      const frame = session.readStream.format("kafka").options(source).schema("id INT, name STRING").load();
      const writer = stream(frame, "test.{topic}", { "write.route.map": `${users}=people` });
      await (await writer.trigger({ availableNow: true }).start()).awaitTermination();
    };

    await kafka.send(orders, [change("r", 5, "old")]);
    await kafka.send(users, [change("c", 4, "kept")]);
    await load();
    await kafka.send(orders, [
      change("c", 4, "brief"),
      change("d", 4),
      { key: "4", value: null },
      change("d", 5),
      change("c", 5, "new"),
    ]);
    await load();
    expect([await server.rows(first), await server.rows(second)]).toEqual([
      [{ id: 5, name: "new" }],
      [{ id: 4, name: "kept" }],
    ]);
    expect(lines.filter((line) => line.startsWith("warn"))).toEqual([]);
  });
});
