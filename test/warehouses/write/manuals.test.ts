import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { dropFile } from "../../support/cli.js";
import { sharedKafka } from "../../support/kafka/index.js";
import { openWriter, useSandbox } from "../harness.js";

const kafka = await sharedKafka();
const values = (rows) => rows.map(Object.values);

describe("the StarRocks connector's examples", () => {
  const server = useSandbox("starrocks");
  const SCORES = "id INT, name STRING, score INT";
  const FIRST = [
    [1, "starrocks", 100],
    [2, "spark", 100],
  ];
  const scoreBoard = async () => {
    const table = await server.table(
      'id int(11) NOT NULL, name varchar(65533) NULL DEFAULT "", score int(11) NOT NULL DEFAULT "0"',
      "PRIMARY",
    );
    const writer = await openWriter("starrocks", server);
    await writer.save(table, ["id", "name", "score"], FIRST);
    return { ...writer, table, stored: async () => values(await server.rows(table)) };
  };

  test("batch, then streaming", async () => {
    const { session, directory, stream, table, stored } = await scoreBoard();
    expect(await stored()).toEqual(FIRST);
    dropFile(join(directory, "csv-data", "test.csv"), "3,starrocks,100\n4,spark,100\n");
    const frame = session.readStream.option("sep", ",").schema(SCORES).format("csv").load(join(directory, "csv-data"));
    await (await stream(frame, table).outputMode("append").start()).processAllAvailable();
    expect(await stored()).toEqual([...FIRST, [3, "starrocks", 100], [4, "spark", 100]]);
  });

  test("partial update", async () => {
    const { save, table, stored } = await scoreBoard();
    const options = { "properties.partial_update": "TRUE", columns: "id,name" };
    await save(
      table,
      "id INT, name STRING",
      [
        [1, "starrocks-update"],
        [2, "spark-update"],
      ],
      options,
    );
    expect(await stored()).toEqual([
      [1, "starrocks-update", 100],
      [2, "spark-update", 100],
    ]);
  });

  test("conditional update", async () => {
    const { save, table, stored } = await scoreBoard();
    await save(
      table,
      SCORES,
      [
        [1, "starrocks-update", 99],
        [2, "spark-update", 101],
      ],
      { "properties.merge_condition": "score" },
    );
    expect(await stored()).toEqual([
      [1, "starrocks", 100],
      [2, "spark-update", 101],
    ]);
  });

  test.each([
    [
      "BITMAP",
      [
        [1, 1, 13],
        [1, 1, 23],
        [1, 1, 33],
        [1, 2, 13],
        [2, 1, 23],
      ],
      [
        [1, 3],
        [2, 1],
      ],
      "to_bitmap",
    ],
    [
      "HLL",
      [
        [3, 1, 78],
        [4, 2, 2],
        [3, 3, 674],
      ],
      [
        [3, 2],
        [4, 1],
      ],
      "hll_hash",
    ],
  ])("%s", async (type, visits, counts, call) => {
    const table = `test.${type.toLowerCase()}_uv`;
    await server.sandbox.query(`CREATE TABLE ${table} (page_id INT NOT NULL, visit_date datetime NOT NULL,
      visit_users ${type} ${type}_UNION NOT NULL) AGGREGATE KEY(page_id, visit_date) DISTRIBUTED BY HASH(page_id)`);
    const { save } = await openWriter("starrocks", server);
    const rows = visits.map(([page, hour, user]) => [page, new Date(Date.UTC(2020, 5, 23, hour, 30, 30)), user]);
    await save(table, "page_id INT, visit_date TIMESTAMP, visit_users INT", rows, {
      "column.types": "visit_users BIGINT",
    });
    expect(server.lastLoad().columns).toContain(call);
    const sql = `SELECT page_id, COUNT(DISTINCT visit_users) FROM ${table} GROUP BY page_id ORDER BY page_id`;
    expect(values(await server.sandbox.query(sql))).toEqual(counts);
  });

  test("ARRAY", async () => {
    const table = await server.table("id INT NOT NULL, a0 ARRAY<STRING>, a1 ARRAY<ARRAY<INT>>", "PRIMARY");
    const rows = [
      [
        1,
        ["hello", "starrocks"],
        [
          [1, 2],
          [3, 4],
        ],
      ],
      [
        2,
        ["hello", "spark"],
        [
          [5, 6, 7],
          [8, 9, 10],
        ],
      ],
    ];
    const { save } = await openWriter("starrocks", server);
    await save(table, ["id", "a0", "a1"], rows, { "column.types": "a0 ARRAY<STRING>,a1 ARRAY<ARRAY<INT>>" });
    expect(values(await server.rows(table))).toEqual(rows);
  });
});

describe("the Doris connector's examples", () => {
  const server = useSandbox("doris");
  const NAMES = ["id", "mi_code", "mi_name"];
  const MOCK = [
    [1, "4404030013005", "22.cn"],
    [3, "440403001005", "21.cn"],
    [33, null, "23.cn"],
  ];
  const mockTable = () => server.table('id INT, mi_code VARCHAR(20), mi_name VARCHAR(20) DEFAULT "none"');

  test.each([{}, { "doris.sink.properties.format": "json" }])(
    "batch write with the short option names, %j",
    async (more) => {
      const table = await mockTable();
      const { session } = await openWriter("doris", server);
      const options = {
        "table.identifier": table,
        fenodes: server.sandbox.httpAddress,
        user: "root",
        password: "",
        ...more,
      };
      await session
        .createDataFrame(MOCK, NAMES)
        .write.format("doris")
        .options(options)
        .option("doris.write.fields", NAMES.join())
        .save();
      expect(values(await server.rows(table))).toEqual(MOCK);
    },
  );

  test("the fields to write", async () => {
    const table = await mockTable();
    const { save } = await openWriter("doris", server);
    await save(table, NAMES, [MOCK[0]], { "doris.write.fields": "mi_code,id" });
    await save(table, ["_1", "_2"], [["x", 2]], { "doris.write.fields": "mi_name,id" });
    expect(values(await server.rows(table))).toEqual([
      [1, "4404030013005", "none"],
      [2, null, "x"],
    ]);
  });

  test("streaming, then overwrite", async () => {
    const table = await mockTable();
    const { save, streamJson } = await openWriter("doris", server);
    await streamJson(table, ['{"id": 7, "mi_code": "a", "mi_name": "b"}']);
    expect(values(await server.rows(table))).toEqual([[7, "a", "b"]]);
    await save(table, NAMES, MOCK, {}, "overwrite");
    expect(values(await server.rows(table))).toEqual(MOCK);
  });

  test("BITMAP and HLL through expressions", async () => {
    const table = await server.table(
      "col1 INT, b2 BITMAP BITMAP_UNION, b3 BITMAP BITMAP_UNION, h HLL HLL_UNION",
      "AGGREGATE",
    );
    const { save } = await openWriter("doris", server);
    const fields = "col1,col2,col3,b2=to_bitmap(col2),b3=bitmap_hash(col3),h=hll_hash(col1)";
    const rows = [
      [1, 10, "a"],
      [1, 11, "a"],
      [1, 12, "b"],
    ];
    await save(table, ["col1", "col2", "col3"], rows, { "ignore-type": "bitmap", "doris.write.fields": fields });
    const sql = `SELECT bitmap_union_count(b2) AS a, bitmap_union_count(b3) AS b, hll_union_agg(h) AS c FROM ${table}`;
    expect(values(await server.sandbox.query(sql))).toEqual([[3, 2, 1]]);
  });

  test("passthrough of CSV lines", async () => {
    const table = await mockTable();
    const { save } = await openWriter("doris", server);
    await save(table, ["value"], [["1,a,b\n2,\\N,c\n"], ["3,d,e"]], {
      "write.streaming.passthrough": true,
      "properties.column_separator": ",",
    });
    expect(values(await server.rows(table))).toEqual([
      [1, "a", "b"],
      [2, null, "c"],
      [3, "d", "e"],
    ]);
  });

  test.skipIf(!kafka)("passthrough from Kafka", async () => {
    const [table, topic] = [await server.table("c0 int NULL, c1 varchar(10) NULL, c2 date NULL"), await kafka.create()];
    const { session, stream, lines } = await openWriter("doris", server);
    const source = { "kafka.bootstrap.servers": kafka.brokers, startingOffsets: "latest", subscribe: topic };
    const frame = session.readStream.format("kafka").options(source).load().selectExpr("CAST(value as STRING)");
    const query = await stream(frame, table, {
      "write.streaming.passthrough": "true",
      "properties.format": "json",
    }).start();
    await query.processAllAvailable();
    await kafka.send(topic, ['{"c0":1,"c1":"a","dt":"2024-01-01"}']);
    await query.processAllAvailable();
    expect(values(await server.rows(table))).toEqual([[1, "a", null]]);
    expect(lines.join("\n")).toMatch(/The key "dt" is not written/);
  });
});
