import protobuf from "protobufjs";
import { expect, test } from "vitest";
import { startRegistry } from "../support/messages.js";
import { openMessages } from "./messages.js";

const MONEY = 'syntax = "proto3"; package shop; message Money { sint64 cents = 1; }';
const ORDER = `
  syntax = "proto3";
  package shop;
  import "money.proto";
  import "google/protobuf/timestamp.proto";
  import "google/protobuf/wrappers.proto";
  import "validate/validate.proto";
  message Other { string name = 1; }
  message Order {
    enum State { NEW = 0; PAID = 1; }
    uint64 order_id = 1;
    string name = 2;
    optional int32 qty = 3;
    State state = 4;
    Money total = 5;
    repeated double weights = 6;
    map<int64, bool> seen = 7;
    google.protobuf.Timestamp at = 8;
    google.protobuf.Int32Value rank = 9;
    bytes blob = 10;
    oneof payer { string card = 11; int32 account = 12; }
  }`;

function encode(sources, name, value) {
  const root = new protobuf.Root();
  for (const file of ["timestamp", "wrappers"])
    root.addJSON(protobuf.common.get(`google/protobuf/${file}.proto`).nested);
  for (const source of sources) protobuf.parse(source, root, { keepCase: true });
  const type = root.lookupType(name);
  return type.encode(type.fromObject(value)).finish();
}

const asWindowsSaves = (text) => Buffer.from(`\uFEFF${text.replaceAll("\n", "\r\n")}`, "utf16le");
const files = { "order.proto": `\uFEFF${ORDER}`, "money.proto": asWindowsSaves(MONEY) };
const openFile = (messageName) => openMessages("protobuf", { schemaFile: "order.proto", messageName }, { files });

test("a schema file gives the columns; a field that is absent is its zero, or NULL if it can tell the two apart", async () => {
  const format = await openFile("Order");
  expect(format.schema).toBe(
    "order_id DECIMAL(20,0), name STRING, qty INT, state STRING, total STRUCT<cents: BIGINT>, weights ARRAY<DOUBLE>, seen MAP<BIGINT, BOOLEAN>, at TIMESTAMP, rank INT, blob BINARY, card STRING, account INT",
  );
  const full = encode([ORDER, MONEY], "Order", {
    ...{ order_id: "18446744073709551615", name: "é", qty: 0, state: "PAID", total: { cents: "-9007199254740993" } },
    ...{ weights: [0.1, Number.NaN], seen: { "-12345678901234567": true, 12345678: false } },
    ...{ at: { seconds: 1, nanos: 2000 }, rank: { value: 0 }, blob: [255], account: 0 },
  });
  const { rows, reasons } = await format.decode(full, []);
  expect(reasons).toEqual([]);
  expect(rows.map(Object.values)).toEqual([
    [
      ...["18446744073709551615", "é", "0", "PAID", "{'cents': -9007199254740993}", "[0.1, nan]"],
      ...["{12345678=false, -12345678901234567=true}", "1970-01-01 00:00:01.000002", "0", "\\xFF", null, "0"],
    ],
    ["0", "", null, "NEW", null, "[]", "{}", null, null, "", null, null],
  ]);
});

test("a cut string and invalid UTF-8 are set aside; an unknown field is not", async () => {
  const { rows, reasons } = await (await openFile("shop.Other")).decode([10, 5, 97], [10, 1, 255], [10, 1, 97, 16, 1]);
  expect(rows).toEqual([{ name: "a" }]);
  expect(reasons).toEqual([expect.stringContaining("does not fit"), expect.stringContaining("UTF-8")]);
});

test("an unknown message name or type is refused at the start", async () => {
  await expect(openFile("Orders")).rejects.toThrow("only Other, Order");
  const opening = openMessages("protobuf", { schemaFile: "order.proto" }, { files: { "order.proto": ORDER } });
  await expect(opening).rejects.toThrow("Money");
});

test("with a registry, each message names its schema and its type in it", async () => {
  const registry = await startRegistry();
  const schemaType = "PROTOBUF";
  const first = 'syntax = "proto3"; message A { int32 id = 1; }';
  const second = `syntax = "proto3"; import "money.proto"; import "confluent/type/decimal.proto"; import "google/type/date.proto";
    message A { int32 id = 1; shop.Money total = 2; confluent.type.Decimal tax = 3; google.type.Date day = 4; }
    message B { enum E { X = 0; } message C { int32 id = 9; } }`;
  registry.register("money", MONEY, { schemaType });
  const old = registry.register("t-value", first, { schemaType });
  const references = [{ name: "money.proto", subject: "money", version: 1 }];
  const recent = registry.register("t-value", second, { schemaType, references });
  const format = await openMessages("protobuf", { "schema.registry.url": registry.url }, { subject: "t-value" });
  const { rows, reasons } = await format.decode(
    old(Buffer.of(0, 8, 1)),
    recent(
      Buffer.of(0, 8, 2),
      Buffer.of(18, 2, 8, 6),
      Buffer.of(26, 5, 10, 1, 123, 24, 2),
      Buffer.of(34, 6, 8, 9, 16, 2, 24, 3),
    ),
    recent(Buffer.of(4, 2, 0), Buffer.of(72, 3)),
    recent(Buffer.of(2, 18)),
  );
  expect(rows.map(Object.values)).toEqual([
    ["1", null, null, null],
    ["2", "{'cents': 3}", "1.23", "0009-02-03"],
    ["3", null, null, null],
  ]);
  expect(reasons).toEqual([expect.stringContaining("names no type")]);
});
