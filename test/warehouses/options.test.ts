import { describe, expect, test } from "vitest";
import { optionMeta } from "../../src/common/options.js";
import { DorisSinkOptions } from "../../src/warehouses/doris/options.js";
import { StarRocksSinkOptions } from "../../src/warehouses/starrocks/options.js";
import { FLAVORS, openSink, openWriter, spelled, useSandbox } from "./harness.js";

const DDL = "id INT, seen TIMESTAMP";
const ROWS = [1, 2, 3, 4].map((id) => [id, new Date("2026-01-31T00:00:00Z")]);

const header =
  (name, value) =>
  ({ loads }) =>
    expect(loads[0].headers[name]).toEqual(value);
const anyRequest =
  (pattern, name, value) =>
  ({ requests }) => {
    const found = requests.find(({ path }) => pattern.test(path));
    expect(name ? found.headers[name] : found !== undefined).toBe(value ?? true);
  };
const parts =
  (count) =>
  ({ loads }) =>
    expect(new Set(loads.map(({ headers }) => headers.label)).size).toBe(count);
const seen =
  (time) =>
  ({ rows }) =>
    expect(rows[0].seen).toBe(time);
const policy =
  (expected) =>
  ({ sink }) =>
    expect(sink.policy).toMatchObject(expected);
const IDLE = "no effect";

/** The connectors' options, each with a value and what it must do. Those of connections have tests of their own. */
const WALK = {
  starrocks: {
    "write.label.prefix": ["mine-", header("label", expect.stringMatching(/^mine-/))],
    "write.enable.transaction-stream-load": [false, anyRequest(/_stream_load$/)],
    "write.buffer.size": ["50", parts(2)],
    "write.buffer.rows": [1, parts(4)],
    "write.flush.interval.ms": [1000, IDLE],
    "write.max.retries": [3, policy({ maxRetries: 3 })],
    "write.retry.interval.ms": [7, policy({ retryIntervalMs: 7 })],
    "write.socket.timeout.ms": [-1, parts(1)],
    "write.prepared.timeout.s": [60, anyRequest(/prepare$/, "prepared_timeout", "60")],
    "write.use_bitmap_hash64": [true, parts(1)],
    "write.num.partitions": [2, parts(2)],
    "write.partition.columns": ["id", IDLE],
    columns: ["id", seen(null)],
    "column.types": ["seen TIMESTAMP_NTZ", parts(1)],
    timezone: ["-03:30", seen("2026-01-30 20:30:00")],
    "properties.format": ["JSON", header("format", "json")],
    "properties.row_delimiter": ["\r\n", header("row_delimiter", "\\x0d0a")],
    "properties.column_separator": [",", header("column_separator", ",")],
    "properties.compression": ["lz4_frame", header("format", "lz4")],
    "properties.timeout": [30, anyRequest(/begin$/, "timeout", "30")],
    "properties.strict_mode": [false, header("strict_mode", "false")],
    "properties.strip_outer_array": [true, IDLE],
    "properties.enclose": ['"', IDLE],
  },
  doris: {
    "doris.write.fields": ["id", seen(null)],
    "request.auth.user": ["root", parts(1)],
    "request.retries": [5, policy({ maxRetries: 5 })],
    "max.filter.ratio": [0.1, header("max_filter_ratio", "0.1")],
    "fe.auto.fetch": [true, anyRequest(/node\/frontends/)],
    timezone: ["Asia/Shanghai", seen("2026-01-31 08:00:00")],
    "write.batch.size": [3, parts(2)],
    "write.max-retries": [2, policy({ maxRetries: 2 })],
    "write.retry.interval.ms": [7, policy({ retryIntervalMs: 7 })],
    "write.batch.interval.ms": [5, policy({ batchIntervalMs: 5 })],
    "write.task.partition.size": [2, parts(2)],
    "write.enable-2pc": [false, header("two_phase_commit", undefined)],
    "write.auto-redirect": [false, anyRequest(/api\/backends/)],
    "write.label.prefix": ["mine", header("label", expect.stringMatching(/^mine/))],
    "properties.format": ["arrow", header("format", "arrow")],
    "properties.column_separator": ["\\x01\\x02", header("column_separator", "\\x01\\x02")],
    "properties.line_delimiter": ["|", header("line_delimiter", "|")],
    "properties.compress_type": ["bz2", header("compress_type", "gz")],
    "properties.group_commit": ["off_mode", header("two_phase_commit", "true")],
    "properties.read_json_by_line": [true, IDLE],
    ...Object.fromEntries(
      `write.task.use.repartition write.mode write.txn.interval.ms write.txn.retries write.net.buffer.size
      write.http-utf8-charset doris.write.schemaless ignore-type https.key-store-type`
        .split(/\s+/)
        .map((name) => [name, [1, IDLE]]),
    ),
  },
};

describe.each(FLAVORS)("%s", (flavor) => {
  const server = useSandbox(flavor);
  const open = (options) => openSink(flavor, server.options("test.t", options), { streaming: false });
  const busy = Object.entries(WALK[flavor]).filter(([, [, effect]]) => effect !== IDLE);
  const idle = Object.entries(WALK[flavor]).filter(([, [, effect]]) => effect === IDLE);

  test.each(busy)("%s works", async (name, [value, check]) => {
    const table = await server.table("id INT, seen DATETIME");
    const before = server.sandbox.requests.length;
    await (await openWriter(flavor, server)).save(table, DDL, ROWS, { [name]: value });
    const [requests, rows] = [server.sandbox.requests.slice(before), await server.rows(table)];
    expect(rows.map(({ id }) => id)).toEqual([1, 2, 3, 4]);
    check({
      requests,
      rows,
      loads: requests.filter(({ headers }) => headers.format),
      sink: open({ [name]: value }).sink,
    });
  });

  test.each(idle)("%s says in one line why it has no effect", (name, [value]) => {
    const [full] = Object.keys(spelled(flavor, { [name]: value }));
    expect(open({ [name]: value }).lines).toEqual([expect.stringContaining(`"${full}" has no effect: `)]);
  });

  test("every option is described", () => {
    const { shape } = flavor === "doris" ? DorisSinkOptions : StarRocksSinkOptions;
    expect(Object.keys(shape).filter((name) => !optionMeta(shape[name]).description)).toEqual([]);
  });

  test.each([
    [{ "write.label.prefx": "a" }, /Did you mean ".*label.prefix"/],
    [{ "table.identifier": "alone" }, /database.table/],
    [{ timezone: "Mars/Olympus" }, /time zone/],
    [{ "properties.format": "orc" }, /no format/],
    [{ "properties.where": "a = 1\r\nlabel: mine" }, /line break/],
    [{ "properties.Authorization": "x" }, /sets itself/],
    [{ "properties.column_separator": "\\n" }, /cannot be told/],
    [{ "properties.jsonpaths": '["$.a"]' }, /by name/],
  ])("refuses %j at the start", (options, message) => {
    expect(() => open(options)).toThrow(message);
  });

  const merging =
    flavor === "doris" ? { "properties.group_commit": "sync_mode" } : { "properties.enable_merge_commit": true };
  test.each([merging, { "properties.label": "fixed" }])("takes %j only with at-least-once", async (options) => {
    expect(() => open(options)).toThrow(/semantic to at-least-once/);
    const table = await server.table("id INT, seen DATETIME");
    const { save } = await openWriter(flavor, server);
    for (const row of ROWS.slice(0, 2))
      await save(table, DDL, [row], { ...options, "write.semantic": "at-least-once" });
    expect(await server.rows(table)).toHaveLength(2);
  });

  test.runIf(flavor === "starrocks")("hashes text into a BITMAP, with 64 bits if asked", async () => {
    const table = await server.table("id INT, users BITMAP BITMAP_UNION", "AGGREGATE");
    for (const wide of [false, true]) {
      await openSink(flavor, server.options(table, { "write.use_bitmap_hash64": wide })).write(
        "id INT, users STRING",
        "(1, 'a')",
      );
      expect(server.lastLoad().columns).toContain(wide ? "bitmap_hash64(" : "bitmap_hash(");
    }
  });

  test.runIf(flavor === "doris")("reads keys as the connector does", () => {
    const options = {
      fenodes: "127.0.0.1:8030",
      table_identifier: "a.b",
      user: "u",
      "spark.master": "local",
      "sink.properties.partial_columns": true,
    };
    const { sink } = openSink(flavor, { ...options, sink_label_prefix: "mine" });
    expect(sink).toMatchObject({
      description: "Doris table a.b",
      partialUpdate: true,
      policy: { labelPrefix: "mine" },
    });
  });
});
