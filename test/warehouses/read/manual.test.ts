// The read and catalog examples of the Doris connector's manual, and their like for StarRocks.
import { tableFromIPC } from "@uwdata/flechette";
import { describe, expect, test, vi } from "vitest";
import { complete } from "../../../src/cli/sql/complete.js";
import { Session } from "../../../src/index.js";
import { dropFile, runCli } from "../../support/cli.js";
import { openSession } from "../../support/session.js";
import { tempDirectory } from "../../support/temp.js";
import { MODES, rowsOf, table, useCluster } from "./support.js";

const ROWS = [
  { id: 1, name: "ann" },
  { id: 2, name: "bob" },
];
const PEOPLE = `${table("people", "id INT, name VARCHAR(9)")} INSERT INTO people VALUES (1, 'ann'), (2, 'bob');`;
const CLASSES = {
  doris: "org.apache.doris.spark.catalog.DorisTableCatalog",
  starrocks: "com.starrocks.connector.spark.catalog.StarRocksCatalog",
};

const clusters = {
  doris: useCluster(
    "doris",
    `${PEOPLE} CREATE DATABASE other;
    CREATE TABLE visits (id INT, users BITMAP BITMAP_UNION, seen HLL HLL_UNION) AGGREGATE KEY(id) DISTRIBUTED BY HASH(id) BUCKETS 1;
    INSERT INTO visits VALUES (1, bitmap_from_string('7,3'), hll_hash('a'))`,
  ),
  starrocks: useCluster("starrocks", `${PEOPLE} CREATE DATABASE other`),
};
const { doris, starrocks } = clusters;
const sorted = (rows) => rows.toSorted((a, b) => a.id - b.id);

function catalog(name, flavor, mode?, more?) {
  const { [`${flavor}.table.identifier`]: _, ...options } = clusters[flavor].options("unused", mode, more);
  const own = Object.entries(options).map(([key, value]) => [`spark.sql.catalog.${name}.${key}`, value]);
  return { [`spark.sql.catalog.${name}`]: CLASSES[flavor], ...Object.fromEntries(own) };
}

describe.each(MODES)("by %s", (mode) => {
  const access = (name = "people") => ({
    "doris.table.identifier": `test.${name}`,
    "doris.fenodes": doris.sandbox.httpAddress,
    ...(mode === "arrow" && {
      "doris.read.mode": "arrow",
      "doris.read.arrow-flight-sql.port": doris.sandbox.flightAddress.split(":")[1],
    }),
  });

  test("the RDD, as rows and as Arrow batches", async () => {
    const { session } = await openSession();
    const login = {
      "doris.request.auth.user": "root",
      "doris.request.auth.password": "",
      "doris.filter.query": "id = 2 OR id = 9 -- odd",
    };
    const frame = session.read
      .format("doris")
      .options({ ...access(), ...login })
      .load();
    const [rows, batches] = [[], []];
    for await (const row of frame.toLocalIterator()) rows.push(row);
    for await (const batch of frame.toArrowBatches()) batches.push(...tableFromIPC(batch).toArray());
    expect([rows, batches]).toEqual([[ROWS[1]], [ROWS[1]]]);
    expect(await frame.where("id = 1").count()).toBe(0);
  });

  test("the DataFrame", async () => {
    const { session } = await openSession();
    const printed = vi.spyOn(console, "log").mockImplementation(() => {});
    await session.read.format("doris").options(access()).option("user", "root").option("password", "").load().show(5);
    expect(printed.mock.calls.join()).toMatch(/\| +2\| +bob\|/);
    printed.mockRestore();
    expect(doris.lastSql().endsWith("LIMIT 6")).toBe(mode === "arrow");
  });

  test("the view", async () => {
    const { session } = await openSession();
    const pairs = Object.entries(access()).map(([key, value]) => `"${key.replace("doris.", "")}"="${value}"`);
    await session.sql(`CREATE TEMPORARY VIEW spark_doris USING doris OPTIONS(${pairs}, "user"="root", "password"="")`);
    expect(sorted(await rowsOf(session, "SELECT * FROM spark_doris"))).toEqual(ROWS);
  });

  test("a BITMAP and an HLL", async () => {
    expect(await (await doris.read("visits", mode)).collect()).toEqual([
      { id: 1, users: "Read unsupported", seen: "Read unsupported" },
    ]);
  });

  test.each(["doris", "starrocks"])("the catalog of %s", async (flavor) => {
    const { sandbox } = clusters[flavor];
    const copy = `copy_${mode}`;
    await sandbox.query(table(`other.${copy}`, "id INT, name VARCHAR(9)"));
    const writing = flavor === "doris" ? "sink.properties.format" : "write.properties.format";
    const config = {
      ...catalog("wh", flavor, mode, { [writing]: "json", "batch.size": 10 }),
      "spark.sql.defaultCatalog": "wh",
    };
    const { session, lines } = await openSession(config);
    const run = (sql) => rowsOf(session, sql);

    expect(await run("show catalogs")).toEqual([{ catalog: "spark_catalog" }, { catalog: "wh" }]);
    expect(await run("show databases")).toEqual([{ namespace: "other" }, { namespace: "test" }]);
    await run("use other");
    expect(await run("show tables")).toContainEqual({ namespace: "other", tableName: copy, isTemporary: false });
    expect((await run(`describe ${copy}`)).map(({ data_type }) => data_type)).toEqual(["int", "string"]);
    await run(`insert into ${copy} values (3, 'cy')`);
    await run(`insert into wh.other.${copy} select * from wh.test.people`);
    expect(sorted(await run(`select * from ${copy}`))).toEqual([...ROWS, { id: 3, name: "cy" }]);
    await run(`insert overwrite ${copy} select id * 10, name from ${copy} where id < 3`);
    expect(await sandbox.query(`SELECT id FROM other.${copy} ORDER BY id`)).toEqual([{ id: 10 }, { id: 20 }]);
    expect(lines.join()).not.toContain("no effect");
  });
});

test("the bitmap options choose Flight SQL and find its port", async () => {
  const { session } = await openSession();
  const options = { "table.identifier": "test.visits", fenodes: doris.sandbox.httpAddress, user: "root", password: "" };
  const read = (option) =>
    session.read.format("doris").options(options).option(option, "true").load().select("users").collect();
  expect(await read("doris.read.bitmap-to-string")).toEqual([{ users: "3,7" }]);
  expect(await read("doris.read.bitmap-to-base64")).toEqual(
    await doris.sandbox.query("SELECT bitmap_to_base64(users) AS users FROM test.visits"),
  );
});

test("doris.fe.auto.fetch stands in for both ports", async () => {
  const own = { fenodes: doris.sandbox.httpAddress, user: "root", "fe.auto.fetch": true, "read.mode": "arrow" };
  const settings = Object.entries(own).map(([key, value]) => [`spark.sql.catalog.d.doris.${key}`, value]);
  const { session } = await openSession({ "spark.sql.catalog.d": "doris", ...Object.fromEntries(settings) });
  await session.sql("USE d.test");
  expect(sorted(await rowsOf(session, "SELECT * FROM people"))).toEqual(ROWS);
});

test("millrace sql takes a catalog from --conf", async () => {
  const conf = Object.entries({ ...catalog("d", "doris"), "spark.sql.defaultCatalog": "d" }).flatMap((pair) => [
    "--conf",
    pair.join("="),
  ]);
  const { stdout } = await runCli([
    "sql",
    ...conf,
    "--output",
    "json",
    "-e",
    "use test; select name from people where id = 2",
  ]);
  expect(stdout).toBe('{"name":"bob"}\n');
});

test("StarRocks takes its connector's names for reading", async () => {
  const { session } = await openSession();
  const options = {
    "starrocks.fenodes": starrocks.sandbox.httpAddress,
    "starrocks.table.identifier": "test.people",
    user: "root",
    password: "",
  };
  const more = {
    "starrocks.columns": "id",
    "starrocks.column.types": "id STRING",
    "starrocks.filter.query": "name = 'bob'",
  };
  expect(
    await session.read
      .format("starrocks")
      .options({ ...options, ...more })
      .load()
      .collect(),
  ).toEqual([{ id: "2" }]);
});

test("a table is copied to the other warehouse", async () => {
  await starrocks.sandbox.query(table("test.moved", "id INT, name VARCHAR(9)"));
  const { session } = await openSession({ ...catalog("d", "doris"), ...catalog("s", "starrocks") });
  await session.sql("INSERT INTO s.test.moved SELECT * FROM d.test.people");
  expect(await starrocks.sandbox.query("SELECT * FROM test.moved ORDER BY id")).toEqual(ROWS);
});

test("a table is the static side of a stream's join", async () => {
  await starrocks.sandbox.query(table("test.joined", "id INT, name VARCHAR(9)"));
  const [{ session }, folder] = [await openSession(), tempDirectory()];
  dropFile(`${folder}/in/ids.csv`, "2\n5\n");
  const query = await session.readStream
    .schema("id INT")
    .csv(`${folder}/in`)
    .join(doris.load(session, "people"), "id")
    .writeStream.format("starrocks")
    .options(starrocks.options("joined"))
    .option("checkpointLocation", `${folder}/checkpoint`)
    .trigger({ availableNow: true })
    .start();
  await query.awaitTermination();
  expect(await starrocks.sandbox.query("SELECT * FROM test.joined")).toEqual([ROWS[1]]);
});

describe("catalogs", () => {
  test("a view keeps the database in which it was made", async () => {
    const { session } = await openSession(catalog("d", "doris"));
    for (const sql of ["USE d.test", "CREATE TEMPORARY VIEW v AS SELECT * FROM people", "USE spark_catalog"])
      await session.sql(sql);
    expect(sorted(await rowsOf(session, "SELECT * FROM v"))).toEqual(ROWS);
    await expect(session.sql("SELECT * FROM people")).rejects.toThrow("no table or view");
  });

  test("the prompt completes their names", async () => {
    const { context } = await openSession(catalog("d", "doris"));
    const after = async (line) => (await complete(context, line))[0];
    expect([
      await after("USE d"),
      await after("USE d.t"),
      await after("SELECT * FROM d.test.p"),
      await after("DESC nope."),
    ]).toEqual([["d", "default"], ["d.test"], ["d.test.people"], []]);
  });

  test("SET makes one, and never shows its password", async () => {
    const { session } = await openSession();
    for (const [key, value] of Object.entries(catalog("d", "doris"))) await session.sql(`SET ${key}=${value}`);
    expect(await rowsOf(session, "SHOW TABLES IN d.test LIKE 'peo*'")).toEqual([
      { namespace: "test", tableName: "people", isTemporary: false },
    ]);
    await session.sql("SET spark.sql.catalog.d.doris.password=hunter2");
    expect(JSON.stringify(await rowsOf(session, "SET"))).not.toContain("hunter2");
  });

  test("mistakes are named", async () => {
    const { session } = await openSession({ ...catalog("dw", "doris"), "spark.sql.defaultCatalog": "dw" });
    await expect(session.sql("USE tset")).rejects.toThrow(/no catalog or database tset.*\n.*"?test/);
    await expect(session.sql("SELECT * FROM people")).rejects.toThrow("run USE first");
    await expect(session.sql("SELECT * FROM dx.test.people")).rejects.toThrow('no catalog "dx"');
    await expect(Session.open({ "spark.sql.catalog.x": "org.example.Catalog" })).rejects.toThrow("names no catalog");
    await expect(Session.open({ "spark.sql.catalog.x.doris.user": "root" })).rejects.toThrow("there is none");
  });
});
