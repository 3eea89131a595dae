import { gzipSync } from "node:zlib";
import { describe, expect, test, vi } from "vitest";
import { httpSource } from "../../../src/sources/http/index.js";
import { SourceHarness } from "../harness.js";
import { serve } from "./support.js";

const polling = (options, setup = {}) =>
  new SourceHarness(httpSource, {
    format: "http",
    schema: "id INT",
    options: { pollInterval: "1ms", ...options },
    ...setup,
  });
const records = (...ids) => ids.map((id) => ({ id }));
const answer = (response, status, headers, body = "") => void response.writeHead(status, headers).end(body);

describe("paging", () => {
  test("a cursor and records keep every digit", async () => {
    const { origin, requests } = await serve(({ query }) =>
      query.after === undefined
        ? '{"data":{"items":[{"id":9007199254740993}]},"meta":{"next":12345678901234567891}}'
        : '{"data":{"items":null},"meta":{}}',
    );
    const options = { url: origin, recordsPath: "$.data.items", cursorPath: "meta.next", cursorParam: "after" };
    expect(await polling(options, { schema: "id BIGINT" }).once()).toEqual([{ id: 9007199254740993n }]);
    expect(requests[1].url.search).toBe("?after=12345678901234567891");
  });

  test.each([
    ["after", (id, cursor) => id > cursor],
    ["from", (id, cursor) => id >= cursor],
  ])("cursorField, with a service that answers %s the cursor", async (_, passes) => {
    const ids = [1, 2, 3, 4];
    const { origin } = await serve(({ query }) =>
      records(...ids.filter((id) => passes(id, Number(query.cursor))).slice(0, 2)),
    );
    const harness = polling({ url: origin, cursorField: "id", initialCursor: 0 });
    await harness.once();
    await harness.once();
    ids.push(5);
    await harness.once();
    expect(harness.values()).toEqual([1, 2, 3, 4, 5]);
  });

  test("Link headers are followed, through an empty page, and the last page may fill up", async () => {
    const pages = [[1, 2], [], [3]];
    const { origin } = await serve(({ query, response }) => {
      const page = Number(query.page ?? 0);
      const next =
        page + 1 < pages.length ? `, <?page=${page + 1}&key=${query.key}>; title="a,b"; rel="next last"` : "";
      response.setHeader("link", `</?page=0>; rel=first${next}`);
      return query.key === "s3cret" ? records(...pages[page]) : answer(response, 401, {});
    });
    const harness = polling({ url: `${origin}/?key=s3cret` });
    await harness.once();
    pages[2].push(4);
    pages.push([5]);
    await harness.once();
    expect(harness.values()).toEqual([1, 2, 3, 4, 5]);
    expect(JSON.stringify([harness.offset, harness.definition, harness.lines])).not.toContain("s3cret");
  });

  test("a next address in the body, in a gzip reply", async () => {
    const { origin } = await serve(({ url, response }) => {
      const page =
        url.pathname === "/" ? { value: records(1), "@odata.nextLink": `${url.origin}/2` } : { value: records(2) };
      answer(response, 200, { "content-encoding": "gzip" }, gzipSync(JSON.stringify(page)));
    });
    expect(await polling({ url: origin, recordsPath: "value", cursorPath: "@odata.nextLink" }).once()).toEqual(
      records(1, 2),
    );
  });

  test("a CSV reply that grows gives only its new rows", async () => {
    let csv = "id\n1\n2";
    const { origin } = await serve(({ response }) => answer(response, 200, { "content-type": "text/csv" }, csv));
    const harness = polling({ url: origin });
    await harness.once();
    csv += "\n3";
    await harness.once();
    await harness.once();
    expect([harness.values(), harness.bad]).toEqual([[1, 2, 3], []]);
  });

  test("a page that changes stops the query, unless it is to be loaded again", async () => {
    let page = records(1, 2);
    const harness = polling({ url: (await serve(() => page)).origin });
    await harness.once();
    page = records(3, 1, 2);
    await expect(harness.once()).rejects.toMatchObject({ code: "PAGE_CHANGED" });
    harness.setup.options.reloadChangedPage = true;
    expect([await harness.once(), await harness.once()]).toEqual([page, []]);
  });

  test("pages that lead in a circle stop it, and endless empty ones end a run", async () => {
    const circle = await serve(({ query }) => ({ items: records(1), next: query.cursor === "a" ? "b" : "a" }));
    const options = { recordsPath: "items", cursorPath: "next" };
    await expect(polling({ url: circle.origin, ...options }).once()).rejects.toMatchObject({ code: "PAGES_REPEAT" });
    const empty = await serve(({ query }) => ({ items: [], next: Number(query.cursor ?? 0) + 1 }));
    expect(await polling({ url: empty.origin, ...options }).once()).toEqual([]);
  });

  test("a service that ignores the cursor's parameter doubles nothing", async () => {
    const { origin } = await serve(() => ({ items: records(1, 2), next: "a" }));
    expect(await polling({ url: origin, recordsPath: "items", cursorField: "id" }).once()).toEqual(records(1, 2));
    const harness = polling({ url: origin, recordsPath: "items", cursorPath: "next" });
    await expect(harness.once()).rejects.toMatchObject({ code: "PAGES_REPEAT" });
    expect(harness.values()).toEqual([1, 2]);
  });

  test("a missing or wrong recordsPath is named, with the reply's keys", async () => {
    const { origin } = await serve(() => ({ results: records(1) }));
    await expect(polling({ url: origin }).once()).rejects.toThrow(/recordsPath.*"results"/s);
    await expect(polling({ url: origin, recordsPath: "items" }).once()).rejects.toThrow(/has no items/);
  });

  test("with no columns known, each record is one value; pollInterval passes between polls", async () => {
    const { origin, requests } = await serve(() => '[{"a": 1.50}, 2]');
    const harness = await polling({ url: origin, pollInterval: "1h" }, { schema: undefined }).start();
    expect(await harness.drain()).toEqual([{ value: '{"a": 1.50}' }, { value: "2" }]);
    await harness.drain();
    expect(requests).toHaveLength(1);
  });
});

describe("failures", () => {
  test("429 and 503 pass on their Retry-After, after the pages before them are handed over", async () => {
    const waits = [
      [429, "7"],
      [503, new Date(Date.now() + 3_600_000).toUTCString()],
    ];
    const { origin, requests } = await serve(({ query, response }) => {
      if (query.cursor === undefined) return { items: records(1), next: "b" };
      const [status, wait] = waits.shift() ?? [];
      return status ? answer(response, status, { "retry-after": wait }) : { items: records(2) };
    });
    const harness = await polling({ url: origin, recordsPath: "items", cursorPath: "next" }).start();
    await harness.record(await harness.next());
    await expect(harness.next()).rejects.toMatchObject({ name: "PassingError", retryAfterMs: 7000 });
    expect(requests).toHaveLength(2);
    expect((await harness.next().catch((error) => error)).retryAfterMs).toBeGreaterThan(3_000_000);
    await harness.drain();
    expect(harness.values()).toEqual([1, 2]);
  });

  test.each([
    ["a cut reply", (response) => answer(response, 200, {}, '[{"id":1},'), "PassingError"],
    ["a web page", (response) => answer(response, 200, {}, "<html>"), "PassingError"],
    ["no answer", () => {}, "PassingError"],
    ["a body that never ends", (response) => void response.write("["), "PassingError"],
    ["a reply that is too large", () => records(...Array(1000).keys()), "MillraceError"],
    ["401", (response) => answer(response, 401, {}), "MillraceError"],
    ["endless redirects", (response) => answer(response, 302, { location: "/" }), "MillraceError"],
  ])("%s moves nothing", async (_, handle, name) => {
    const { origin } = await serve(({ response }) => handle(response));
    const requestTimeout = name === "PassingError" ? "200ms" : "1m";
    const harness = await polling({ url: `${origin}/?key=s3cret`, requestTimeout, maxReplyBytes: "1k" }).start();
    await expect(harness.next()).rejects.toMatchObject({ name, message: expect.not.stringContaining("s3cret") });
  });

  test("credentials follow no redirect and no link to another origin", async () => {
    const other = await serve(({ url, response }) => {
      if (url.pathname === "/moved") response.setHeader("link", "</next>; rel=next");
      return records(other.requests.length);
    });
    const home = await serve(({ url, response }) =>
      answer(response, 307, { location: url.pathname === "/" ? "/here" : `${other.origin}/moved` }),
    );
    const url = `${home.origin.replace("//", "//me:s3cret@")}/?key=s3cret`;
    await polling({ url, headers: '{"Cookie":"s3cret"}', "headers.X-Api-Key": "s3cret" }).once();
    const sent = { authorization: `Basic ${btoa("me:s3cret")}`, cookie: "s3cret", "x-api-key": "s3cret" };
    expect(home.requests).toMatchObject([{ headers: sent }, { headers: sent }]);
    expect(other.requests).toHaveLength(2);
    expect(JSON.stringify(other.requests)).not.toMatch(/s3cret|authorization/);
  });

  test("a header with a line break is refused without showing it", async () => {
    const error = await polling({ url: "http://127.0.0.1/", "headers.X-Key": "s3cret\r\nA: b" })
      .define()
      .catch((error) => error);
    expect([error.option, error.message]).toEqual(["headers.X-Key", expect.not.stringContaining("s3cret")]);
  });
});

describe("server-sent events", () => {
  const open = (response) => response.writeHead(200, { "content-type": "text/event-stream; charset=utf-8" });

  test("are followed live, and from Last-Event-ID after a broken connection or a restart", async () => {
    let live;
    const { origin, requests } = await serve(({ response }) => {
      live = open(response);
      live.write("retry: 1\n: hello\n\n");
    });
    const harness = await polling({ url: origin, eventTypes: "message" }).start();
    await harness.drain();
    live.write('id: 1\r\ndata: {"id":\r\ndata: 1}\r\n\r\nevent: ping\ndata: -\n\nid: 2\ndata: {"id":2');
    await vi.waitUntil(() => harness.wakes > 0, { timeout: 60_000, interval: 2 });
    await harness.drain();
    live.destroy();
    await harness.until((isIdle) => isIdle && requests.length === 2);
    live.write('id: 2\ndata: {"id":2}\n\n');
    await harness.until(() => harness.rows.length === 2);
    await (await harness.start()).drain();
    expect([harness.values(), harness.bad]).toEqual([[1, 2], []]);
    expect(requests.map(({ headers, url }) => [headers["last-event-id"], url.search])).toEqual([
      [undefined, ""],
      ["1", ""],
      ["2", ""],
    ]);
  });

  test("events that are sent again after the last id are taken once", async () => {
    const events = ['id: a\ndata: {"id":1}\n\n', 'data: {"id":2}\n\n'];
    const { origin } = await serve(({ response }) => void open(response).end(events.join("")));
    const harness = polling({ url: origin });
    await harness.once();
    events.push('data: {"id":2}\n\n', 'id: b\ndata: [{"id":3},{"id":4}]\n\n');
    await harness.once();
    expect(harness.values()).toEqual([1, 2, 2, 3, 4]);
  });

  test("a stream without ids is warned of, and a run that ends by itself stops when it pauses", async () => {
    const { origin } = await serve(({ response }) => void open(response).write('data: {"id":1}\n\n'));
    const harness = polling({ url: origin });
    expect(await harness.once()).toEqual(records(1));
    expect(harness.lines).toEqual([expect.stringContaining("without an id")]);
  });

  test("an event without end is refused", async () => {
    const { origin } = await serve(({ response }) => void open(response).write(`data: ${"x".repeat(5000)}`));
    await expect(polling({ url: origin, maxReplyBytes: "1k" }).once()).rejects.toThrow(/larger than 1 KB/);
  });
});
