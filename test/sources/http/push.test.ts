import { once } from "node:events";
import { readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import iconv from "iconv-lite";
import { Agent, request } from "undici";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Sqlite } from "../../../src/common/sqlite.js";
import { RequestBuffer } from "../../../src/sources/http/buffer.js";
import { httpSource } from "../../../src/sources/http/index.js";
import { makeCertificates } from "../../support/certificates.mjs";
import { tempDirectory } from "../../support/temp.js";
import { SourceHarness } from "../harness.js";
import { addressOf, post } from "./support.js";

const CSV = { "content-type": "text/csv" };
const GZIP = { "content-encoding": "gzip" };

function listening(options = {}, setup = {}) {
  return new SourceHarness(httpSource, {
    format: "http",
    targetSchema: "id BIGINT, name STRING",
    options: { listen: 0, ...options },
    ...setup,
  }).start();
}

describe("bodies", () => {
  test("an object, an array, lines and CSV load in their order, by the table's columns and Content-Type", async () => {
    const harness = await listening();
    await post(harness, '{\n  "id": 1,\n  "name": "a"\n}');
    await post(harness, '[{"id":2},{"ID":9007199254740993}]', { "content-type": "application/json" });
    await post(harness, "name,id\nd,4\n", CSV);
    await post(harness, gzipSync('{"id":5}\n{"id":6}\n'), GZIP);
    await post(harness, iconv.encode("7,张三", "gbk"), { "content-type": "text/csv; charset=GBK" });
    expect(addressOf(harness)).toMatch(/^http:\/\/127\.0\.0\.1:/);
    expect(harness.wakes).toBeGreaterThan(0);
    await harness.drain();
    expect(harness.values()).toEqual([1n, 2n, 9007199254740993n, 4n, 5n, 6n, 7n]);
    expect(harness.rows.at(-1).name).toBe("张三");
  });

  test("with no columns known, each body is one value", async () => {
    const harness = await listening({}, { targetSchema: undefined });
    await post(harness, "any\ntext");
    await post(harness, "more");
    expect(await harness.drain()).toEqual([{ value: "any\ntext" }, { value: "more" }]);
  });

  test("valueFormat wins over Content-Type, with its options", async () => {
    const harness = await listening({ valueFormat: "csv", sep: "|" });
    await post(harness, "1|a,b");
    expect(await harness.drain()).toEqual([{ id: 1n, name: "a,b" }]);
  });

  test("Debezium events come as an array", async () => {
    const harness = await listening({ valueFormat: "debezium" });
    await post(harness, '[{"op":"c","after":{"id":1}},{"op":"c","after":{"id":2}}]');
    await harness.drain();
    expect(harness.values()).toEqual([1n, 2n]);
  });

  test("a bad value is accepted and set aside with its request; CSV is read again as CSV", async () => {
    const harness = await listening();
    const { body } = await post(harness, "1,a\nx,b\n", CSV);
    await harness.drain();
    expect(harness.bad).toMatchObject([{ origin: { kind: "http", request: String(body.request), record: 2 } }]);
    harness.setup.targetSchema = "id STRING, name STRING";
    await harness.start();
    expect((await harness.decode(await harness.source.reread(harness.bad))).rows).toEqual([{ id: "x", name: "b" }]);
  });

  test("what cannot be taken is refused with its cause, and nothing of it is stored", async () => {
    const harness = await listening({ maxRequestBytes: "1k" });
    const large = `{"name":"${"x".repeat(200_000)}"}`;
    for (const [body, headers, status, cause] of [
      ['{"id":1}\n{"id":', {}, 400, /line 2/],
      ['[{"id":1}', {}, 400, /not closed/],
      ["hello", {}, 400, /JSON/],
      ["", {}, 400, /empty/],
      ['1,"open', CSV, 400, /quote/],
      ["{}", GZIP, 400, /decompressed/],
      [gzipSync('{"id":1}').subarray(0, -4), GZIP, 400, /decompressed/],
      [large, {}, 413, /1 KB/],
      [gzipSync(large), GZIP, 413, /after decompression/],
      ["{}", { "content-encoding": "br" }, 415, /Content-Encoding/],
      [gzipSync("1,a"), CSV, 415, /gzip/],
      [iconv.encode("1,张三", "gbk"), CSV, 415, /charset/],
      ["{}", { origin: "http://page.test" }, 403, /bearerToken/],
    ]) {
      expect(await post(harness, body, headers)).toMatchObject({
        status,
        body: { error: expect.stringMatching(cause) },
      });
    }
    const stream = new Blob([large]).stream();
    expect((await fetch(addressOf(harness), { method: "POST", body: stream, duplex: "half" })).status).toBe(413);
    expect((await fetch(addressOf(harness))).status).toBe(405);
    expect((await fetch(`${addressOf(harness)}other`, { method: "POST", body: "{}" })).status).toBe(404);
    expect([await harness.drain(), harness.bad]).toEqual([[], []]);
  });
});

describe("the buffer", () => {
  test("a repeated key is stored once, after delivery and a restart too, and is refused for another body", async () => {
    const harness = await listening();
    const send = (body = '{"id":1}') => post(harness, body, { "idempotency-key": "k" });
    const replies = await Promise.all([send(), send(), send()]);
    expect(replies.map(({ body }) => body.duplicate).sort()).toEqual([false, true, true]);
    await harness.drain();
    await harness.start();
    expect(await send()).toMatchObject({ status: 200, body: { duplicate: true } });
    expect((await send('{"id":2}')).status).toBe(422);
    await harness.drain();
    expect(harness.values()).toEqual([1n]);
  });

  test("keys are bounded, and forgotten only after their time", async () => {
    const harness = await listening({ maxIdempotencyKeys: 1 });
    const send = async (key) => (await post(harness, "{}", { "idempotency-key": key })).status;
    expect([await send("a"), await send("b")]).toEqual([200, 429]);
    harness.setup.options.idempotencyWindow = "1ms";
    await delay(5);
    await harness.start();
    expect(await send("b")).toBe(200);
  });

  test("when full it answers 429 with Retry-After, and has room again after delivery", async () => {
    const harness = await listening({ maxBufferBytes: "1k" });
    const send = (id) => post(harness, `{"id":${id}}`, { "idempotency-key": `k${id}` });
    let accepted = 0;
    let reply = await send(0);
    while (reply.status === 200) reply = await send(++accepted);
    expect([reply.status, reply.headers.get("retry-after"), (await send(0)).status]).toEqual([429, "1", 200]);
    await (await harness.start()).drain({ release: false });
    expect([harness.rows.length, (await send(accepted)).status]).toEqual([accepted, 429]);
    await harness.source.release(harness.offset);
    expect((await send(accepted)).status).toBe(200);
  });

  test("gives its space back", async () => {
    const harness = await listening({}, { columns: ["id"] });
    const size = () =>
      readdirSync(harness.directory).reduce((sum, name) => sum + statSync(join(harness.directory, name)).size, 0);
    for (const id of [1, 2, 3]) await post(harness, `{"id":${id},"name":"${"x".repeat(1_000_000)}"}`);
    expect(size()).toBeGreaterThan(3_000_000);
    await harness.drain();
    expect(size()).toBeLessThan(200_000);
  });

  test("requests that arrive together share one transaction", async () => {
    const limits = { maxBufferBytes: 1e6, idempotencyWindow: 1000, maxIdempotencyKeys: 1 };
    const buffer = await RequestBuffer.open(tempDirectory(), limits, false, () => {});
    const transactions = vi.spyOn(Sqlite.prototype, "transaction");
    onTestFinished(() => transactions.mockRestore());
    await Promise.all(Array.from({ length: 50 }, () => buffer.store({ format: "json", body: Buffer.from("{}") })));
    expect([buffer.lastId, transactions.mock.calls.length]).toEqual([50, 1]);
    buffer.close();
  });

  test("a removed buffer is reported, and new requests are not skipped", async () => {
    const harness = await listening();
    await post(harness, '{"id":1}');
    await harness.drain();
    await harness.stop();
    rmSync(join(harness.directory, "requests.sqlite"));
    await harness.start();
    await post(harness, '{"id":2}');
    await harness.source.release(harness.offset);
    await harness.drain();
    expect([harness.values(), harness.lines.join()]).toEqual([[1n, 2n], expect.stringContaining("buffer was removed")]);
  });

  test("a newer format is refused", async () => {
    const harness = await listening();
    await harness.stop();
    new Sqlite(join(harness.directory, "requests.sqlite")).exec("PRAGMA user_version = 99").close();
    await expect(harness.start()).rejects.toMatchObject({ code: "CHECKPOINT_TOO_NEW" });
  });
});

describe("the server", () => {
  test("asks for its bearer token, which may not be empty", async () => {
    const harness = await listening({ bearerToken: "s3cret" });
    const status = async (headers) => (await post(harness, "{}", headers)).status;
    expect([
      await status({}),
      await status({ authorization: "Bearer s3cre" }),
      await status({ authorization: "bearer s3cret" }),
    ]).toEqual([401, 401, 200]);
    expect(harness.lines.join()).not.toContain("s3cre");
    await expect(listening({ bearerToken: "" })).rejects.toMatchObject({ option: "bearerToken" });
  });

  test("serves TLS, and can ask for a client certificate", async () => {
    const made = makeCertificates(tempDirectory());
    const harness = await listening({ "ssl.keystore.location": made.server.pem, "ssl.truststore.location": made.ca });
    const send = async (identity) => {
      const dispatcher = new Agent({ connect: { ca: readFileSync(made.ca), ...identity } });
      return request(addressOf(harness), { method: "POST", body: '{"id":1}', dispatcher }).finally(() =>
        dispatcher.close(),
      );
    };
    await expect(send({})).rejects.toThrow();
    expect((await send({ key: readFileSync(made.client.key), cert: readFileSync(made.client.cert) })).statusCode).toBe(
      200,
    );
    expect(await harness.drain()).toHaveLength(1);
  });

  test("hangs up on a silent or slow client, and stores nothing of it", async () => {
    const harness = await listening({ requestTimeout: "100ms" });
    const starts = ["", "POST / HTTP/1.1\r\nHo", 'POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 99\r\n\r\n{"id":1}'];
    const sockets = starts.map((start) => {
      const socket = connect(Number(new URL(addressOf(harness)).port), "127.0.0.1").resume();
      socket.write(start);
      return once(socket, "close");
    });
    await Promise.all(sockets);
    expect(await harness.drain()).toEqual([]);
  });

  test("a port in use is named, and a preview takes none", async () => {
    const { port } = new URL(addressOf(await listening()));
    await expect(listening({ listen: port })).rejects.toMatchObject({ code: "CANNOT_LISTEN" });
    const preview = new SourceHarness(httpSource, { format: "http", options: { listen: port } });
    await preview.start({ preview: true });
    expect([await preview.next(), readdirSync(preview.directory)]).toEqual([undefined, []]);
  });
});
