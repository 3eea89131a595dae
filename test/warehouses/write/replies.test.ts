import { createServer } from "node:http";
import { describe, expect, onTestFinished, test } from "vitest";
import { FLAVORS, openSink, openWriter, useSandbox } from "../harness.js";

const ROWS = [[1], [2]];

/** An address on which nothing listens any more. */
async function closedAddress() {
  const server = createServer();
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return `127.0.0.1:${port}`;
}

describe.each(FLAVORS)("%s", (flavor) => {
  const server = useSandbox(flavor, { frontends: 2, backends: 1 });
  const isDoris = flavor === "doris";
  const ONE_PHASE = { [isDoris ? "write.enable-2pc" : "write.enable.transaction-stream-load"]: false };
  const NO_RETRIES = { [isDoris ? "write.max-retries" : "write.max.retries"]: 0 };
  const start = async (columns = "id INT", model = undefined) => {
    const table = await server.table(columns, model);
    const ids = async () => (await server.rows(table)).map(({ id }) => id);
    return { ...(await openWriter(flavor, server)), table, ids };
  };
  const reply = (body) => ({ status: 200, body: typeof body === "string" ? body : JSON.stringify(body) });

  test.each([
    { Status: "Publish Timeout" },
    { Status: "Label Already Exists", ExistingJobStatus: "" },
    { Status: "Fail", Message: "something unheard of" },
  ])("the reply %j to a load that was stored makes no second load", async (body) => {
    const { save, table, ids } = await start();
    const fault = server.inject({
      step: "stream-load",
      action: "fail",
      when: "after",
      times: Infinity,
      reply: reply(body),
    });
    await save(table, "id INT", ROWS, ONE_PHASE);
    expect([await ids(), fault.hits]).toEqual([[1, 2], 1]);
  });

  test.each([
    [{ Status: "Fail", Message: "the disk is on fire" }, /the disk is on fire/],
    ["<html>Please sign in</html>", /Please sign in/],
  ])("HTTP 200 with %j is no success, and the reason is shown", async (body, reason) => {
    const { save, table, ids } = await start();
    server.inject({ step: "load", action: "fail", times: Infinity, reply: reply(body) });
    await expect(save(table, "id INT", ROWS, NO_RETRIES)).rejects.toThrow(reason);
    expect(await ids()).toEqual([]);
  });

  test("a backend that refuses connections is named with the override, which works", async () => {
    const { save, table, ids } = await start();
    const closed = await closedAddress();
    server.sandbox.advertiseBackend(closed);
    onTestFinished(() => server.sandbox.advertiseBackend(undefined));
    const frontend = { [isDoris ? "fenodes" : "fe.http.url"]: server.sandbox.httpAddress };
    await expect(save(table, "id INT", ROWS, { ...frontend, ...NO_RETRIES })).rejects.toThrow(
      new RegExp(`${closed}.*${flavor}.be.address.override`, "s"),
    );
    const [backend] = server.sandbox.backendAddresses;
    await save(table, "id INT", [[1]], { ...frontend, "be.address.override": backend });
    await save(table, "id INT", [[2]], { ...frontend, "be.address.override": `${closed}=${backend}` });
    if (isDoris) await save(table, "id INT", [[3]], { ...frontend, benodes: backend });
    expect(await ids()).toEqual(isDoris ? [1, 2, 3] : [1, 2]);
  });

  test("goes on with the next frontend when one is closed or never answers", async () => {
    const { save, table, ids } = await start();
    let asked = 0;
    const silent = createServer(() => asked++).on("checkContinue", () => asked++);
    await new Promise((resolve) => silent.listen(0, "127.0.0.1", resolve));
    onTestFinished(() => silent.close().closeAllConnections());
    const frontends = [`127.0.0.1:${silent.address().port}`, await closedAddress(), server.sandbox.httpAddress].join();
    const patient = { "request.read.timeout.ms": 1000, [isDoris ? "write.max-retries" : "write.max.retries"]: 50 };
    await save(table, "id INT", ROWS, { [isDoris ? "fenodes" : "fe.http.url"]: frontends, ...patient });
    expect([await ids(), asked > 0]).toEqual([[1, 2], true]);
  });

  test("too many versions is waited out", async () => {
    const { streamJson, table, ids, lines } = await start();
    server.inject({ step: "load", action: "fail", times: 3, message: "too many versions" });
    await streamJson(table, ['{"id":1}', '{"id":2}']);
    expect([await ids(), lines.join()]).toEqual([[1, 2], expect.stringContaining("too many versions")]);
  });

  test.runIf(!isDoris)("JSON is cut under the server's limit of 100 MB", async () => {
    const { encode } = openSink(
      flavor,
      server.options(await server.table("id INT, note VARCHAR(1048576)"), { "properties.format": "json" }),
    );
    const { parts } = await encode("id INT, note STRING", "SELECT 1, repeat('x', 1005) FROM range(110000)");
    expect(parts.map(({ rows }) => rows)).toEqual([102400, 7600]);
  });

  test.runIf(!isDoris)("a backlog of 1 MB records is escaped within DuckDB's memory, in order", async () => {
    const { streamJson, table } = await start("id INT NOT NULL, n INT, note VARCHAR(1048576)", "PRIMARY");
    const records = [...Array(36).keys()].map((n) => JSON.stringify({ id: n % 18, n, note: `${"x".repeat(1e6)}\n` }));
    await streamJson(table, records);
    const sql = `SELECT count(*) AS kept, min(n) AS oldest, min(length(note)) AS bytes FROM ${table}`;
    expect(await server.sandbox.query(sql)).toEqual([{ kept: 18, oldest: 18, bytes: 1_000_001 }]);
  });

  test("a load of which the user's filter leaves nothing is done", async () => {
    const { save, table, ids } = await start();
    for (const phases of [{}, ONE_PHASE])
      await save(table, "id INT", ROWS, { "properties.where": "id > 9", ...phases });
    expect(await ids()).toEqual([]);
  });

  test("rows that only the server drops are counted under max_filter_ratio, and otherwise set aside", async () => {
    const { streamJson, table, ids, lines } = await start("id INT NOT NULL");
    const records = [...Array(19).keys()].map((id) => `{"raw":"${id}"}`).concat('{"raw":null}');
    const options = { "properties.columns": "raw,id=raw" };
    await streamJson(table, records, { ...options, "properties.max_filter_ratio": 0.1 }, "raw STRING");
    expect(lines.join("\n")).toMatch(/^warn: .*1 row.*null/im);
    await streamJson(table, records, options, "raw STRING");
    expect(await ids()).toHaveLength(38);
  });

  test("long numbers keep every digit, and names match in any case and script", async () => {
    const { streamJson, table } = await start(
      "id BIGINT, amount DECIMAL(21,1), userid INT, `order` INT, `订单` STRING",
    );
    await streamJson(table, [
      '{"id":9223372036854775807,"amount":12345678901234567890.1,"userId":1,"order":2,"订单":"\\\\N"}',
    ]);
    expect(await server.rows(table)).toEqual([
      { id: "9223372036854775807", amount: "12345678901234567890.1", userid: 1, order: 2, 订单: "\\N" },
    ]);
  });

  test("a timestamp with an offset is stored alike in every session zone", async () => {
    const table = await server.table("id INT, seen DATETIME");
    for (const zone of ["America/New_York", "Asia/Tokyo"]) {
      const { streamJson } = await openWriter(flavor, server, { "spark.sql.session.timeZone": zone });
      await streamJson(table, ['{"id":1,"seen":"2026-07-01T12:00:00+02:00"}'], { timezone: "Asia/Shanghai" });
    }
    expect((await server.rows(table)).map(({ seen }) => seen)).toEqual(["2026-07-01 18:00:00", "2026-07-01 18:00:00"]);
  });

  test("six bytes for a VARCHAR(4) are set aside, and the other rows load", async () => {
    const { streamJson, table, ids, lines } = await start("id INT, note VARCHAR(4)");
    await streamJson(
      table,
      [...Array(10).keys()].map((id) => JSON.stringify({ id, note: id === 4 ? "ééé" : "ok" })),
    );
    expect([await ids(), lines.join()]).toEqual([[0, 1, 2, 3, 5, 6, 7, 8, 9], expect.stringContaining("4 bytes")]);
  });

  test("in a partial update, an absent key never becomes NULL", async () => {
    const { save, streamJson, table, lines } = await start("id INT NOT NULL, color STRING, qty INT", "PRIMARY");
    await save(table, "id INT, color STRING, qty INT", [
      [1, "red", 5],
      [2, "blue", 6],
    ]);
    const partial = { [isDoris ? "properties.partial_columns" : "properties.partial_update"]: true };
    await streamJson(table, ['{"id":1,"qty":7}', '{"id":2,"color":"green"}', '{"id":2,"color":null,"qty":8}'], partial);
    expect((await server.rows(table)).map(Object.values)).toEqual([
      [1, "red", 5],
      [2, null, 8],
    ]);
    expect(lines.join()).toMatch(/color|qty/);
  });

  test("a field that the source meets becomes a column", async () => {
    const { streamJson, table } = await start();
    await streamJson(table, ['{"id":1,"color":"red"}'], { "write.auto-add-columns": true });
    expect(await server.rows(table)).toEqual([{ id: 1, color: "red" }]);
  });
});

describe.each([
  ["starrocks", { version: "3.0.9" }, { "properties.merge_condition": "n" }],
  ["doris", { cloud: true }, {}],
])("%s %j", (flavor, settings, options) => {
  const server = useSandbox(flavor, settings);

  test("is loaded in one phase, with a notice", async () => {
    const table = await server.table("id INT NOT NULL, n INT", "PRIMARY");
    const { save, lines } = await openWriter(flavor, server);
    await save(table, "id INT, n INT", [[1, 5]], options);
    expect([await server.rows(table), lines.join()]).toEqual([[{ id: 1, n: 5 }], expect.stringContaining("one phase")]);
  });
});
