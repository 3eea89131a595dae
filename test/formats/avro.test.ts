import avsc from "avsc";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { ConfigError, PassingError } from "../../src/common/errors.js";
import { loadTls } from "../../src/common/tls.js";
import { avroDecoder } from "../../src/formats/avro/decoder.js";
import { parseAvroSchema } from "../../src/formats/avro/schema.js";
import { BadMessage } from "../../src/formats/transcoder.js";
import { makeCertificates } from "../support/certificates.mjs";
import { serveJson, startRegistry } from "../support/messages.js";
import { tempDirectory } from "../support/temp.js";
import { openMessages } from "./messages.js";

const exactLong = avsc.types.LongType.__with({
  fromBuffer: (bytes) => bytes.readBigInt64LE(),
  toBuffer: (value) => Buffer.from(BigInt64Array.of(BigInt(value)).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value) => typeof value === "bigint",
  compare: (a, b) => Number(a - b),
});
const typeHook = (schema) => (schema === "long" || schema.type === "long" ? exactLong : undefined);
const encode = (schema, value) => avsc.Type.forSchema(schema, { typeHook }).toBuffer(value);
const record = (name, fields) => ({
  type: "record",
  name,
  fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
});
const fromFile = (schema, options = {}) =>
  openMessages("avro", { schemaFile: "a.avsc", ...options }, { files: { "a.avsc": JSON.stringify(schema) } });

test("a schema file gives the columns, and every value keeps its digits", async () => {
  const cases = {
    id: ["long", -9223372036854775807n, "BIGINT", "-9223372036854775807"],
    ok: ["boolean", true, "BOOLEAN", "true"],
    f: ["float", 0.1, "FLOAT", "0.1"],
    d: ["double", Number.NEGATIVE_INFINITY, "DOUBLE", "-inf"],
    text: [["null", "string"], 'é\n"\\N\uFFFD', "STRING", 'é\n"\\N\uFFFD'],
    none: [["null", "int"], null, "INT", null],
    either: [["int", "string"], 7, "STRING", "7"],
    bytes: ["bytes", Buffer.of(0, 255), "BINARY", "\\x00\\xFF"],
    color: [{ type: "enum", name: "Color", symbols: ["RED", "BLUE"] }, "BLUE", "STRING", "BLUE"],
    day: [{ type: "int", logicalType: "date" }, -1, "DATE", "1969-12-31"],
    at: [{ type: "long", logicalType: "timestamp-micros" }, -1n, "TIMESTAMP", "1969-12-31 23:59:59.999999"],
    wall: [{ type: "long", logicalType: "local-timestamp-millis" }, 1500n, "TIMESTAMP_NTZ", "1970-01-01 00:00:01.5"],
    time: [{ type: "int", logicalType: "time-millis" }, 3_723_004, "STRING", "01:02:03.004"],
    price: [
      { type: "bytes", logicalType: "decimal", precision: 22, scale: 2 },
      Buffer.from("ff54ab567314e0f52e", "hex"),
      "DECIMAL(22,2)",
      "-123456789012345678.90",
    ],
    tags: [{ type: "array", items: "Color" }, ["RED"], "ARRAY<STRING>", "[RED]"],
    counts: [{ type: "map", values: "int" }, { a: 1 }, "MAP<STRING, INT>", "{a=1}"],
    list: [
      record("Node", { next: ["null", "Node"] }),
      { next: { next: null } },
      "STRUCT<next: STRING>",
      `{'next': '{"next":null}'}`,
    ],
  };
  const part = (index) => Object.fromEntries(Object.entries(cases).map(([name, parts]) => [name, parts[index]]));
  const schema = record("shop.Row", part(0));
  const format = await fromFile(schema, { timeZone: "Asia/Tokyo" });
  expect(format.schema).toBe(
    Object.entries(part(2))
      .map((pair) => pair.join(" "))
      .join(", "),
  );
  expect(await format.decode(encode(schema, part(1)))).toMatchObject({ rows: [part(3)], bad: [] });
});

test("a damaged message is set aside as it came", async () => {
  const format = await fromFile(record("R", { name: "string", gaps: { type: "array", items: "null" } }));
  const damaged = [[], [8, 97], [2, 255, 0], [0, 254, 255, 255, 255, 255, 127], [0, 0, 0]];
  const { rows, bad, located } = await format.decode(...damaged, [2, 97, 0]);
  expect(rows).toEqual([{ name: "a", gaps: "[]" }]);
  expect(bad.map(({ raw }) => [...raw])).toEqual(damaged);
  expect(located.map(({ raw, origin }) => [[...raw], origin.offset])).toEqual([[[2, 97, 0], "5"]]);
});

test("random values come back the same, and random damage gives JSON or a refusal", () => {
  const schema = record("R", { n: { type: "array", items: "long" }, m: { type: "map", values: ["null", "string"] } });
  const type = avsc.Type.forSchema(schema, { typeHook });
  const decode = avroDecoder(parseAvroSchema({ text: JSON.stringify(schema), references: new Map() }), {});
  const long = fc
    .integer({ min: 1, max: 64 })
    .chain((bits) => fc.bigInt(-(2n ** BigInt(bits - 1)), 2n ** BigInt(bits - 1) - 1n));
  const text = fc.string({ unit: "grapheme" });
  const property = fc.property(
    fc.array(long),
    fc.dictionary(text, fc.option(text)),
    fc.nat(),
    fc.nat(255),
    (n, m, at, byte) => {
      const bytes = type.toBuffer({ n, m });
      expect(decode(bytes)).toBe(`{"n":[${n}],"m":${JSON.stringify(m)}}`);
      bytes[at % bytes.length] = byte;
      try {
        JSON.parse(decode(bytes));
      } catch (error) {
        expect(error).toBeInstanceOf(BadMessage);
      }
    },
  );
  fc.assert(property, { seed: 7, numRuns: 500 });
});

test.each(['{"type":', '"string"', JSON.stringify(record("R", { a: "Missing" }))])(
  "the file %s is refused",
  async (text) => {
    const opening = openMessages("avro", { schemaFile: "a.avsc" }, { files: { "a.avsc": text } });
    await expect(opening).rejects.toMatchObject({ code: "BAD_SCHEMA_FILE" });
  },
);

describe("with a registry", () => {
  const first = record("R", { id: "int", title: "string", dropped: "int" });
  const open = (url, options = {}, settings = { schema: "id INT" }) =>
    openMessages("avro", { "schema.registry.url": url, ...options }, settings);
  const message = encode(first, { id: 1, title: "old", dropped: 0 });

  test("writer schemas change mid-topic, and the latest gives names and defaults", async () => {
    const registry = await startRegistry();
    const second = record("R", { name: "string", id: "long", since: { type: "int", logicalType: "date" } });
    second.fields[0].aliases = ["title"];
    second.fields[2].default = 1;
    const [old, recent] = [first, second].map((schema) => registry.register("t-value", schema));
    const format = await open(registry.url, {}, { subject: "t-value" });
    const { rows } = await format.decode(
      old(message),
      recent(encode(second, { name: "new", id: 2n, since: 2 })),
      old(message),
    );
    const fromOld = { name: "old", id: "1", since: "1970-01-02" };
    expect(rows).toEqual([fromOld, { name: "new", id: "2", since: "1970-01-03" }, fromOld]);
    expect(registry.requests).toHaveLength(3);
  });

  test("references are followed", async () => {
    const registry = await startRegistry();
    registry.register("a/money", record("shop.Money", { cents: "int" }));
    const references = [{ name: "shop.Money", subject: "a/money", version: 1 }];
    const frame = registry.register("orders", record("shop.Order", { total: "Money" }), { references });
    const format = await open(registry.url, { "schema.registry.subject": "orders" }, {});
    expect((await format.decode(frame(Buffer.of(10)))).rows).toEqual([{ total: "{'cents': 5}" }]);
  });

  test("a missing frame, an unknown id and another kind of schema are bad records", async () => {
    const registry = await startRegistry();
    const other = registry.register("p", "message A {}", { schemaType: "PROTOBUF" });
    const { reasons } = await (await open(registry.url)).decode("{}", [0, 0, 0, 0, 9], [0, 0, 0, 0, 9], other());
    expect(reasons.join()).toMatch(/does not start with.*id 9.*id 9.*PROTOBUF, not AVRO/);
    expect(registry.requests).toHaveLength(2);
  });

  test("an outage or a refused login is never a bad record", async () => {
    const registry = await startRegistry();
    const framed = registry.register("t", first)(message);
    const format = await open(registry.url.replace("//", "//user:hush%21@"));
    for (const [status, kind] of [
      [500, PassingError],
      [429, PassingError],
      [404, PassingError],
      [401, ConfigError],
    ]) {
      registry.failWith = status;
      const failure = await format.decode(framed).catch((error) => error);
      expect(failure).toBeInstanceOf(kind);
      expect(failure.message).not.toContain("hush");
    }
    registry.failWith = undefined;
    expect((await format.decode(framed)).rows).toEqual([{ id: "1" }]);
    expect(registry.requests[0].headers.authorization).toBe(`Basic ${btoa("user:hush!")}`);
  });

  test("the second address serves while the first is down, over mutual TLS", async () => {
    const { ca, server, client } = makeCertificates(tempDirectory());
    const tls = await loadTls({ trust: { option: "", path: ca }, identity: { option: "", path: server.pem } });
    const registry = await startRegistry({ ...tls, requestCert: true });
    const framed = registry.register("t", first)(message);
    await expect((await open(registry.url)).decode(framed)).rejects.toMatchObject({ code: "UNTRUSTED_SERVER" });
    const format = await open(`${await serveJson(() => [503, {}])},${registry.url}`, {
      "schema.registry.ssl.truststore.location": ca,
      "schema.registry.ssl.keystore.location": client.pem,
      "schema.registry.bearer.auth.token": "abc",
    });
    expect((await format.decode(framed)).rows).toEqual([{ id: "1" }]);
    expect(registry.requests[0].headers.authorization).toBe("Bearer abc");
  });
});
