import { once } from "node:events";
import { request } from "node:http";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import { Sandbox } from "../../src/sandbox/index.js";

export const TABLE = "(id INT NOT NULL, name VARCHAR(4)) DUPLICATE KEY(id) DISTRIBUTED BY HASH(id)";

/** A sandbox with the table db.t, and a client of its own that shares nothing with the sinks. */
export async function serve(options = {}, table = TABLE) {
  const sandbox = await Sandbox.start({ ...options, init: `CREATE DATABASE db; CREATE TABLE db.t ${table}` });
  onTestFinished(() => sandbox.close());

  /** Follows redirects. The reply's JSON fields come with `http`, `text` and `hops`. */
  async function send(method, path, headers = {}, body = "", { auth = "root:", at = sandbox.httpAddress } = {}) {
    const hops = [];
    for (let url = new URL(path, `http://${at}`); ; ) {
      const all = { ...headers, authorization: `Basic ${btoa(auth)}`, "content-length": Buffer.byteLength(body) };
      const [response] = await once(request(url, { method, headers: all, agent: false }).end(body), "response");
      const reply = await text(response);
      if (response.statusCode !== 307) {
        return { ...(reply.startsWith("{") && JSON.parse(reply)), http: response.statusCode, text: reply, hops };
      }
      url = new URL(response.headers.location);
      hops.push(url);
    }
  }
  const load = (body, headers = {}) =>
    send("PUT", "/api/db/t/_stream_load", { expect: "100-continue", ...headers }, body);
  const rows = async () => (await sandbox.query("SELECT * FROM db.t ORDER BY 1")).map(Object.values);
  return { sandbox, send, load, rows };
}
