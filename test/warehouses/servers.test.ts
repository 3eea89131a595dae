import { randomUUID } from "node:crypto";
import { createConnection } from "mysql2/promise";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { Sandbox } from "../../src/sandbox/index.js";
import { eventually } from "../support/cli.js";
import { createTable, FLAVORS, openWriter, spelled } from "./harness.js";

/** Uses only what real servers have too: their HTTP and query ports. docs/sinks.md lists the variables. */

const IMAGES = { starrocks: "starrocks/allin1-ubuntu:3.3-latest", doris: "apache/doris:doris-all-in-one-2.1.0" };
const START_MS = 900_000;

const STARTERS = {
  async sandbox(flavor) {
    const sandbox = await Sandbox.start({ flavor });
    const [httpPort, queryPort] = [sandbox.httpAddress, sandbox.queryAddress].map((address) => address.split(":")[1]);
    return { host: "127.0.0.1", httpPort, queryPort, stop: () => sandbox.close() };
  },
  async container(flavor) {
    const { GenericContainer } = await import("testcontainers");
    const container = await new GenericContainer(IMAGES[flavor])
      .withExposedPorts(8030, 8040, 9030)
      .withStartupTimeout(START_MS)
      .start();
    const [host, port] = [container.getHost(), (inner) => container.getMappedPort(inner)];
    return {
      host,
      httpPort: port(8030),
      queryPort: port(9030),
      backend: `${host}:${port(8040)}`,
      stop: () => container.stop(),
    };
  },
  async cluster(flavor) {
    const variable = `MILLRACE_TEST_${flavor.toUpperCase()}`;
    const parts = /^(?<user>[^:]+):(?<password>.*)@(?<host>[^@]+):(?<httpPort>\d+):(?<queryPort>\d+)$/.exec(
      process.env[variable],
    );
    if (parts === null) throw new Error(`${variable} must be user:password@host:httpPort:queryPort.`);
    return { ...parts.groups, backend: process.env[`${variable}_BACKEND`] };
  },
};

const PLACES = FLAVORS.flatMap((flavor) => [
  [flavor, "sandbox"],
  ...(process.env.MILLRACE_TEST_CONTAINERS?.includes(flavor) ? [[flavor, "container"]] : []),
  ...(process.env[`MILLRACE_TEST_${flavor.toUpperCase()}`] ? [[flavor, "cluster"]] : []),
]);

describe.each(PLACES)("%s in a %s", (flavor, kind) => {
  const database = `millrace_${randomUUID().slice(0, 8)}`;
  const isDoris = flavor === "doris";
  let place;
  let mysql;
  let tables = 0;

  beforeAll(async () => {
    place = { user: "root", password: "", ...(await STARTERS[kind](flavor)) };
    const { host, user, password } = place;
    const typeCast = (field) => field.string("utf8");
    // A container opens its ports some time before it has a backend that can hold a table.
    const ready = async () => {
      mysql ??= await createConnection({ host, port: Number(place.queryPort), user, password, typeCast });
      await mysql.query(`CREATE DATABASE IF NOT EXISTS ${database}`);
      return mysql.query(createTable(flavor, `${database}.ready`, "id INT"));
    };
    await (kind === "container" ? eventually(() => ready().catch(() => false), START_MS) : ready());
  }, 2 * START_MS);

  afterAll(async () => {
    await mysql?.query(`DROP DATABASE IF EXISTS ${database} FORCE`);
    mysql?.destroy();
    await place?.stop?.();
  });

  const options = (table, more) => {
    const { host, httpPort, queryPort, user, password, backend } = place;
    const ports = isDoris
      ? { fenodes: `${host}:${httpPort}`, "query.port": queryPort }
      : { "fe.http.url": `${host}:${httpPort}`, "fe.jdbc.url": `jdbc:mysql://${host}:${queryPort}` };
    return spelled(flavor, {
      ...ports,
      user,
      password,
      "table.identifier": table,
      ...(backend && { "be.address.override": backend }),
      ...more,
    });
  };
  const start = async (columns, model = undefined) => {
    const table = `${database}.t${++tables}`;
    if (columns) await mysql.query(createTable(flavor, table, columns, model));
    const read = async () => (await mysql.query(`SELECT * FROM ${table} ORDER BY 1`))[0].map(Object.values);
    // A commit becomes visible a moment later.
    const holds = (rows) => expect.poll(read, { timeout: 30_000 }).toEqual(rows);
    return { ...(await openWriter(flavor, { options })), table, holds };
  };

  test.each([
    {},
    { [isDoris ? "write.enable-2pc" : "write.enable.transaction-stream-load"]: false },
    isDoris ? { "properties.format": "arrow" } : { "properties.format": "json", "properties.compression": "lz4_frame" },
  ])("stores awkward values unchanged with %j", async (more) => {
    const { save, table, holds } = await start("id LARGEINT, note VARCHAR(20), amount DECIMAL(30,2), seen DATETIME");
    const ddl = "id STRING, note STRING, amount DECIMAL(30,2), seen TIMESTAMP_NTZ";
    const rows = ["", null, 'é"\\', "a\tb\nc", "\\N"].map((note, index) => [
      `1${"0".repeat(30)}${index}`,
      note,
      `${"9".repeat(28)}.01`,
      "2026-01-31 08:30:00",
    ]);
    for (const some of [rows.slice(0, 3), rows.slice(3)]) await save(table, ddl, some, more);
    await holds(rows);
  });

  test("upserts, deletes and updates in part", async () => {
    const { save, table, holds } = await start("id INT NOT NULL, a INT, b INT", "PRIMARY");
    await save(table, "id INT, a INT, b INT", [
      [1, 1, 1],
      [5, 5, 5],
    ]);
    await save(table, "id INT, a INT, b INT, __op STRING", [
      [4, 4, 4, "c"],
      [4, null, null, "d"],
      [5, null, null, "d"],
      [5, 6, 6, "c"],
    ]);
    await save(table, "id INT, b INT", [[1, 2]], {
      [isDoris ? "properties.partial_columns" : "properties.partial_update"]: true,
    });
    await holds([
      ["1", "1", "2"],
      ["5", "6", "6"],
    ]);
  });

  test("creates a table, adds a column and overwrites", async () => {
    const { save, table, holds } = await start();
    await save(table, "id INT", [[1]], {
      "write.auto-create": true,
      "write.auto-create.key": "id",
      "write.auto-create.properties": "replication_num=1",
    });
    await save(table, "id INT, note STRING", [[2, "b"]], {
      "write.auto-add-columns": true,
      "write.retry.interval.ms": 2000,
    });
    await holds([
      ["1", null],
      ["2", "b"],
    ]);
    await save(table, "id INT, note STRING", [[3, "c"]], {}, "overwrite");
    await holds([["3", "c"]]);
  });

  test("a stream sets aside what does not fit, and loads nothing twice", async () => {
    const { streamJson, table, holds } = await start("id INT, note VARCHAR(4)");
    await streamJson(table, ['{"id":1,"note":"ok"}', '{"id":2,"note":"ééé"}']);
    await streamJson(table, ['{"id":3,"note":null}']);
    await holds([
      ["1", "ok"],
      ["3", null],
    ]);
  });
});
