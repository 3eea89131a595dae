import { expect } from "vitest";
import { httpSource } from "../../../src/sources/http/index.js";
import { sourceContract } from "../contract.js";
import { post, serve } from "./support.js";

const subject = (options, add) => ({ provider: httpSource, setup: { format: "http", options }, origin: "http", add });

sourceContract("HTTP push", () =>
  subject({ listen: 0 }, async (lines, harness) => expect((await post(harness, lines.join("\n"))).status).toBe(200)),
);

sourceContract("HTTP poll", async () => {
  const all = [];
  const { origin } = await serve(({ query }) => {
    const from = Number(query.cursor ?? 0);
    return `{"items":[${all.slice(from, from + 4)}],"next":${from + 4 < all.length ? from + 4 : null}}`;
  });
  const options = { url: origin, recordsPath: "items", cursorPath: "next", pollInterval: "1ms" };
  return subject(options, (lines) => all.push(...lines));
});

sourceContract("server-sent events", async () => {
  const all = [];
  const { origin } = await serve(({ request, response }) => {
    const from = Number(request.headers["last-event-id"] ?? 0);
    const events = all.slice(from).map((line, index) => `id: ${from + index + 1}\ndata: ${line}\n\n`);
    response.writeHead(200, { "content-type": "text/event-stream" }).end(`retry: 1\n\n${events.join("")}`);
  });
  return subject({ url: origin }, (lines) => all.push(...lines));
});
