import { appendFileSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { Database } from "../../../src/sql/database.js";
import { formatSchema } from "../../../src/sql/ddl.js";
import { tempDirectory } from "../../support/temp.js";
import { csvRows, inbox, range } from "./support.js";

const NAMES = ["a.csv", "B.CSV", "c.txt", "x[1].csv", "sub/d.csv", "sub/deep/e.csv", "other/f.csv"];
const IGNORED = [
  ".hidden.csv",
  "_SUCCESS",
  "g.csv.tmp",
  "h.csv.part",
  "~$i.csv",
  "j.csv~",
  "_temporary/k.csv",
  ".git/l.csv",
];

describe("which files are read", () => {
  test.each([
    ["", {}, ["a.csv", "B.CSV", "c.txt", "x[1].csv"]],
    ["", { pathGlobFilter: "*.csv" }, ["a.csv", "B.CSV", "x[1].csv"]],
    ["", { recursiveFileLookup: true }, NAMES],
    ["a.csv", {}, ["a.csv"]],
    ["x[1].csv", {}, ["x[1].csv"]],
    [".hidden.csv", {}, [".hidden.csv"]],
    ["{a,c}.*", {}, ["a.csv", "c.txt"]],
    ["*/*.csv", {}, ["sub/d.csv", "other/f.csv"]],
    ["s?b", {}, ["sub/d.csv"]],
    ["sub/**/*.csv", {}, ["sub/d.csv", "sub/deep/e.csv"]],
  ])("the path %j with %j", async (below, options, expected) => {
    const { harness, put, path } = inbox(options);
    for (const name of [...NAMES, ...IGNORED]) put(name, `1,${name}\n`);
    harness.setup.path = path(below);
    await harness.once();
    expect(harness.values("name")).toEqual(expected);
  });

  test("a link that leads back up is not followed", async () => {
    const { harness, put, folder, path } = inbox({ recursiveFileLookup: true });
    put("sub/a.csv", "1,a\n");
    symlinkSync(folder, path("sub/up"));
    expect(await harness.once()).toHaveLength(1);
  });

  test("a batch read refuses a missing path, and a stream waits for it", async () => {
    const { harness, path, write, warnings } = inbox({}, { streaming: false });
    harness.setup.path = path("later");
    await expect(harness.define()).rejects.toMatchObject({ code: "PATH_NOT_FOUND" });
    harness.setup.streaming = true;
    await (await harness.start()).drain();
    expect(warnings()).toHaveLength(1);
    write("later/a.csv", "1,a\n");
    expect(await harness.drain()).toHaveLength(1);
  });

  test("modifiedAfter and modifiedBefore", async () => {
    const time = (seconds) => new Date(Date.now() - seconds * 1000).toISOString().slice(0, 19);
    const { harness, write, age } = inbox({ modifiedAfter: time(250), modifiedBefore: time(150) });
    for (const id of [1, 2, 3]) {
      write(`${id}.csv`, csvRows(id, 1));
      age(`${id}.csv`, id * 100);
    }
    expect(await harness.once()).toMatchObject([{ id: 2 }]);
  });
});

describe("order and size of batches", () => {
  async function batches(options) {
    const { harness, put } = inbox(options);
    for (const id of range(0, 3)) put(`${9 - id}.csv`, csvRows(id * 10, 10));
    await harness.start({ bounded: true });
    const slices = [];
    for (let slice = await harness.next(); slice; slice = await harness.next()) {
      expect(slice.cutShort).toBe(false);
      slices.push((await harness.record(slice)).map(({ id }) => id));
    }
    return slices;
  }

  test("the oldest file comes first, unless latestFirst", async () => {
    expect(await batches({ maxFilesPerTrigger: 2 })).toEqual([range(0, 20), range(20, 10)]);
    expect(await batches({ maxFilesPerTrigger: 1, latestFirst: true })).toEqual([
      range(20, 10),
      range(10, 10),
      range(0, 10),
    ]);
  });

  test("maxBytesPerTrigger cuts between records", async () => {
    const slices = await batches({ maxBytesPerTrigger: 70 });
    expect(slices.flat()).toEqual(range(0, 30));
    expect(Math.max(...slices.map(({ length }) => length))).toBeLessThan(15);
  });

  test("a resumed file keeps its header and counts its lines", async () => {
    const { harness, put, path } = inbox();
    put(
      "a.csv",
      `Report\nname;id\n${range(0, 300)
        .map((id) => `"a\nb";${id === 250 ? "x" : id}\n`)
        .join("")}`,
    );
    harness.maxBytes = 1000;
    while (harness.rows.length < 299) await harness.record(await (await harness.start()).nextRecords());
    expect(harness.values()).toEqual(range(0, 300).filter((id) => id !== 250));
    expect(harness.bad).toMatchObject([{ origin: { path: path("a.csv"), line: 503 } }]);
  });
});

describe("columns from the path", () => {
  test("partition folders give typed columns, and _metadata the file", async () => {
    const { harness, put } = inbox();
    put("day=2026-01-01/hour=7/zip=00123/a.csv", "1,a\n");
    put("day=2026-01-02/hour=__HIVE_DEFAULT_PARTITION__/zip=a%2Fb/b.csv", "2,b\n");
    const { schema } = await harness.define();
    expect(formatSchema(schema.slice(0, 5))).toBe("id INT, name STRING, day DATE, hour INT, zip STRING");
    harness.setup.columns = ["day", "hour", "zip", "_metadata"];
    expect(await harness.once()).toMatchObject([
      { day: new Date("2026-01-01"), hour: 7, zip: "00123", _metadata: { file_name: "a.csv", file_size: 4n } },
      { day: new Date("2026-01-02"), hour: null, zip: "a/b", _metadata: { file_name: "b.csv" } },
    ]);
  });

  test("a partition folder that appears later fills the schema's column", async () => {
    const { harness, put } = inbox({}, { schema: "id INT, at TIMESTAMP, name STRING", timeZone: "Asia/Shanghai" });
    await (await harness.start()).drain();
    put("at=2026-01-01 08%3A00%3A00/a.csv", "1,a\n");
    expect(await harness.drain()).toEqual([{ id: 1, at: new Date("2026-01-01T00:00:00Z"), name: "a" }]);
    put("at=soon/a.csv", "2,b\n");
    await expect(harness.drain()).rejects.toThrow(/at=soon .* gives no TIMESTAMP/);
  });

  test("the schema is the target table's, or is inferred", async () => {
    const { harness, put } = inbox({ header: true }, { schema: undefined, targetSchema: "name STRING, id BIGINT" });
    put("a.csv", "id,name\n1,a\n");
    expect(await harness.once()).toEqual([{ name: "a", id: 1n }]);
    harness.setup.options = { header: true, inferSchema: true };
    expect(formatSchema((await harness.define()).schema.slice(0, 2))).toBe("id BIGINT, name STRING");
  });
});

test("text gives lines, or whole files", async () => {
  for (const [wholetext, expected] of [
    [false, ["a", "", "b"]],
    [true, ["a\n\nb"]],
  ]) {
    const { harness, put } = inbox({ wholetext }, { format: "text", schema: undefined, streaming: false });
    put("a.txt", "a\n\nb");
    put("empty.txt", "");
    await harness.once();
    expect(harness.values("value").slice(0, expected.length)).toEqual(expected);
  }
});

describe("parquet", () => {
  async function parquet(select) {
    const database = await Database.open();
    const connection = await database.connect();
    onTestFinished(() => database.close());
    const path = join(tempDirectory(), "made.parquet");
    await connection.run(`COPY (${select}) TO '${path}' (ROW_GROUP_SIZE 2048)`);
    connection.close();
    return readFileSync(path);
  }

  test("waits for its footer, and resumes between row groups", async () => {
    const { harness, write, path } = inbox({}, { format: "parquet", schema: "id INT" });
    const whole = await parquet("SELECT range::INT AS id FROM range(8000)");
    write("a*.parquet", whole.subarray(0, 1000));
    expect(await (await harness.start()).drain()).toEqual([]);
    appendFileSync(path("a*.parquet"), whole.subarray(1000));
    harness.maxBytes = 1;
    let slices = 0;
    for (; harness.rows.length < 8000; slices++) await harness.record(await (await harness.start()).nextRecords());
    expect([slices, harness.values().join()]).toEqual([4, range(0, 8000).join()]);
    expect(await harness.once()).toEqual([]);
  });

  test("is read as it was, and a bad row names the real file", async () => {
    const { harness, put, path } = inbox({}, { format: "parquet", schema: "id INT" });
    put("a.parquet", await parquet("SELECT * FROM (VALUES (1), (5000000000)) t(id)"));
    const slice = await (await harness.start()).nextRecords();
    put("a.parquet", await parquet("SELECT 9 AS id"));
    expect(await harness.record(slice)).toEqual([{ id: 1 }]);
    expect(harness.bad).toMatchObject([{ origin: { path: path("a.parquet") } }]);
  });
});
