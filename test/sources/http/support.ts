import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";

/** Where the source last said that it listens. */
export function addressOf({ lines }) {
  return lines.findLast((line) => line.includes("Listening on")).match(/https?:\S+/)[0];
}

export async function post(harness, body, headers = {}) {
  const reply = await fetch(addressOf(harness), { method: "POST", body, headers });
  return { status: reply.status, headers: reply.headers, body: await reply.json() };
}

/** A loopback server. What `handle` returns is sent as JSON; with undefined, it has answered by itself. */
export async function serve(handle) {
  const requests = [];
  const server = createServer((request, response) => {
    const url = new URL(request.url, origin);
    requests.push({ url, headers: request.headers, at: Date.now() });
    const body = handle({ url, query: Object.fromEntries(url.searchParams), request, response });
    if (body === undefined) return;
    response.setHeader("content-type", "application/json");
    response.end(typeof body === "string" ? body : JSON.stringify(body));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const origin = `http://127.0.0.1:${server.address().port}`;
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  return { origin, requests };
}
