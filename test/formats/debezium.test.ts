import avsc from "avsc";
import { expect, test } from "vitest";
import { startRegistry } from "../support/messages.js";
import { openMessages } from "./messages.js";

const event = (op, row) => JSON.stringify({ before: op === "d" ? row : null, after: op === "d" ? null : row, op });
const open = (schema, options = {}) => openMessages("debezium", options, { schema });

test("creates, snapshot reads and updates are upserts; a delete has the old row; tombstones are no rows", async () => {
  const format = await open("id BIGINT, name STRING");
  expect(format.schema).toBe("id BIGINT, name STRING, __op STRING");
  const { rows, bad, located } = await format.decode(
    '{"after":{"id":9223372036854775807,"name":"a"},"op":"c"}',
    event("d", { id: 4 }),
    ...["null", "", '{"schema":null,"payload":null}', '{"op":"m"}'],
    `\uFEFF{ "payload": ${event("r", { ID: 5, name: null })} }\n`,
    JSON.stringify({ before: { id: 5, name: "old" }, after: { id: 5, name: "new" }, op: "u" }),
  );
  expect(bad).toEqual([]);
  expect(rows.map(Object.values)).toEqual([
    ["9223372036854775807", "a", "upsert"],
    ["4", null, "delete"],
    ["5", null, "upsert"],
    ["5", "new", "upsert"],
  ]);
  expect(located.map(({ origin }) => origin.offset)).toEqual(["0", "1", "6", "7"]);
});

test("an event's own schema says what its numbers and bytes mean", async () => {
  const decimal = { name: "org.apache.kafka.connect.data.Decimal", parameters: { scale: "2" } };
  const time = (name) => ({ name: `io.debezium.time.${name}` });
  const cases = {
    day: ["DATE", time("Date"), 19_000, "2022-01-08"],
    ms: ["TIMESTAMP_NTZ", time("Timestamp"), 253_402_300_799_000, "9999-12-31 23:59:59"],
    us: ["TIMESTAMP_NTZ", time("MicroTimestamp"), -1, "1969-12-31 23:59:59.999999"],
    ns: ["TIMESTAMP_NTZ", time("NanoTimestamp"), 1_000_001_000, "1970-01-01 00:00:01.000001"],
    zoned: ["TIMESTAMP", time("ZonedTimestamp"), "2024-01-01T02:00:00+02:00", "2024-01-01 00:00:00"],
    span: ["STRING", time("MicroTime"), -90_000_500_000, "-25:00:00.5"],
    price: ["DECIMAL(12,4)", decimal, "z8c=", "-123.4500"],
    plain: ["DECIMAL(12,4)", decimal, 1.5, "1.5000"],
    free: ["DECIMAL(12,4)", { name: "io.debezium.data.VariableScaleDecimal" }, { scale: 3, value: "AQ==" }, "0.0010"],
    days: ["ARRAY<DATE>", { items: time("Date") }, [1], "[1970-01-02]"],
  };
  const entries = Object.entries(cases);
  const part = (index) => Object.fromEntries(entries.map(([name, parts]) => [name, parts[index]]));
  const schema = { fields: [{ field: "after", fields: entries.map(([field, parts]) => ({ field, ...parts[1] })) }] };
  const payload = { op: "c", after: part(2) };
  const format = await open(entries.map(([name, [type]]) => `${name} ${type}`).join());
  const messages = [
    { schema, payload },
    { schema, payload },
    { payload, schema },
    { schema, payload, more: 1 },
  ];
  const { rows, reasons } = await format.decode(...messages.map((message) => JSON.stringify(message)));
  expect([reasons, rows]).toEqual([[], messages.map(() => ({ ...part(3), __op: "upsert" }))]);
});

test("with no schema in the event, the column's type says it; what is in doubt is set aside", async () => {
  const columns = "day DATE, at TIMESTAMP, price DECIMAL(10,2)";
  const valuesOf = async (format, name, values) => {
    const { rows, bad } = await format.decode(...values.map((value) => event("c", { [name]: value })));
    return [...rows.map((row) => row[name]), ...bad.map(({ column, reason }) => `${column}: ${/"\w+"/.exec(reason)}`)];
  };
  const format = await open(columns);
  expect(await valuesOf(format, "day", [19_000, "2022-01-09"])).toEqual(["2022-01-08", "2022-01-09"]);
  expect(await valuesOf(format, "at", [1.7e12, 1.7e15, 1.7e18, 253_402_300_799_000])).toEqual([
    ...Array(3).fill("2023-11-14 22:13:20"),
    'at: "timestampUnit"',
  ]);
  expect(await valuesOf(format, "price", ["MDk=", "12.50", 3, "1234"])).toEqual([
    ...["123.45", "12.50", "3.00"],
    'price: "decimalEncoding"',
  ]);

  const told = await open(columns, { timestampUnit: "nanos, AT:millis", decimalEncoding: "string" });
  expect(await valuesOf(told, "at", [253_402_300_799_000])).toEqual(["9999-12-31 23:59:59"]);
  expect(await valuesOf(told, "price", ["1234"])).toEqual(["1234.00"]);

  // The target table's scale need not be the source's.
  const byTarget = (options) => openMessages("debezium", options, { target: columns });
  expect(await valuesOf(await byTarget({}), "price", ["MDk="])).toEqual(['price: "decimalEncoding"']);
  expect(await valuesOf(await byTarget({ decimalEncoding: "base64" }), "price", ["MDk="])).toEqual(["123.45"]);
});

test("what is no change of a row is set aside as it came", async () => {
  const cases = [
    ['{"op":"t"}', "truncated"],
    ['{"id":1}', '"op" is missing'],
    ['{"op":"d","before":null}', 'no row in "before"'],
    ['{"op":"c","after":', "not valid JSON"],
    ["[".repeat(100_000), "not valid JSON"],
    [event("u", { id: 1, name: "__debezium_unavailable_value" }), "REPLICA IDENTITY FULL"],
    [event("c", { id: "one" }), "not a number"],
  ];
  const { rows, bad } = await (await open("id INT, name STRING")).decode(...cases.map(([message]) => message));
  expect(rows).toEqual([]);
  expect(bad.map(({ raw, reason }) => [Buffer.from(raw).toString(), reason])).toEqual(
    cases.map(([message, reason]) => [message, expect.stringContaining(reason)]),
  );
});

test("with a registry, events are Avro", async () => {
  const fields = [
    { name: "at", type: { type: "long", "connect.name": "io.debezium.time.MicroTimestamp" } },
    { name: "price", type: { type: "bytes", logicalType: "decimal", precision: 9, scale: 2 } },
  ];
  const envelope = {
    type: "record",
    name: "Envelope",
    fields: [
      { name: "before", type: ["null", { type: "record", name: "Value", fields }] },
      { name: "after", type: ["null", "Value"] },
      { name: "op", type: "string" },
    ],
  };
  const registry = await startRegistry();
  const frame = registry.register("t-value", envelope);
  const body = avsc.Type.forSchema(envelope).toBuffer({ before: { at: 1, price: Buffer.of(5) }, after: null, op: "d" });
  const format = await open("at TIMESTAMP, price DECIMAL(9,2)", { "schema.registry.url": registry.url });
  expect((await format.decode(frame(body))).rows).toEqual([
    { at: "1970-01-01 00:00:00.000001", price: "0.05", __op: "delete" },
  ]);
});
