import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { onTestFinished } from "vitest";
import { Database } from "../../src/sql/database.js";
import { parseSchema } from "../../src/sql/ddl.js";
import { quoteName } from "../../src/sql/quote.js";
import { recordingLogger } from "./log.js";
import { tempDirectory } from "./temp.js";

/** What a source or a value format is asked with. `schema` and `target` are DDL. */
export async function messageRequest(options, { schema = undefined, target = undefined, ...more } = {}) {
  const database = await Database.open();
  const connection = await database.connect();
  onTestFinished(() => {
    connection.close();
    database.close();
  });
  return {
    options,
    schema: schema && parseSchema(schema),
    targetSchema: async () => target && parseSchema(target),
    streaming: true,
    baseDirectory: tempDirectory(),
    timeZone: "UTC",
    caseSensitive: false,
    connection,
    ...recordingLogger(),
    ...more,
  };
}

/** Good rows with every value as DuckDB's text, and bad records. `locate` finds the origins of the good ones. */
export async function readAsText(records, connection, columns) {
  const { sql, bad, locate } = await records.sift(connection);
  const list = [...columns].map(quoteName).map((name) => `CAST(${name} AS VARCHAR) AS ${name}`);
  const traced = await connection.rows(`SELECT __millrace_record, ${list} FROM (${sql})`);
  const located = await locate(traced.map((row) => Number(row.__millrace_record)));
  await records.dispose(connection);
  return { rows: traced.map(({ __millrace_record, ...row }) => row), bad, located };
}

/** Serves `answer(request, body) -> [status, json]` on loopback until the test ends. */
export async function serveJson(answer, tls = undefined) {
  const server = (tls ? createTlsServer(tls) : createServer()).on("request", async (request, response) => {
    const [status, json] = answer(request, Buffer.concat(await request.toArray()).toString());
    response.writeHead(status).end(JSON.stringify(json));
  });
  onTestFinished(() => void server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `http${tls ? "s" : ""}://127.0.0.1:${server.address().port}`;
}

/** The three reading routes of a Confluent-style schema registry. Set `failWith` to a status for an outage. */
export async function startRegistry(tls = undefined) {
  const entries = [];
  const registry = {
    requests: [],
    failWith: undefined,
    /** Returns a function that puts the schema's id before a message. */
    register(subject, schema, more = {}) {
      const version = entries.filter((entry) => entry.subject === subject).length + 1;
      const text = typeof schema === "string" ? schema : JSON.stringify(schema);
      const id = entries.push({ subject, version, schema: text, ...more });
      return (...parts) => Buffer.concat([Buffer.of(0, 0, 0, 0, id), ...parts]);
    },
    url: await serveJson((request) => {
      registry.requests.push(request);
      if (registry.failWith) return [registry.failWith, {}];
      const [, route, name, third, version] = request.url.split("?")[0].split("/").map(decodeURIComponent);
      const versions = entries.filter((entry) => entry.subject === name);
      const entry = route === "schemas" ? entries[third - 1] : versions.at(version === "latest" ? -1 : version - 1);
      return entry ? [200, entry] : [404, { error_code: route === "schemas" ? 40403 : 40401 }];
    }, tls),
  };
  return registry;
}
