import { join } from "node:path";
import { onTestFinished } from "vitest";
import { eventually } from "../support/cli.js";
import { startRig } from "../support/rig.js";
import { openSession } from "../support/session.js";

/** A query of this process from a folder to a sandbox, and its monitor. */
export async function startMonitored(settings = {}, name = "events") {
  const rig = await startRig();
  const config = Object.entries({ listen: 0, ...settings }).map(([key, value]) => [`millrace.monitor.${key}`, value]);
  const { session, lines } = await openSession(Object.fromEntries(config));
  // Ends what a fault holds, before the session waits for it.
  onTestFinished(() => rig.sandbox.goDown());
  const start = (queryName, options = {}) =>
    session.readStream
      .format("csv")
      .schema("id INT, name STRING")
      .load(rig.input)
      .writeStream.format("starrocks")
      .queryName(queryName)
      .options({
        ...rig.sandbox.connectorOptions("db.events"),
        checkpointLocation: join(rig.directory, "c"),
        ...options,
      })
      .trigger({ processingTime: 0 })
      .start();
  const query = await start(name);
  const [url] = /http:\/\/[\d.:]+/.exec(lines.find((line) => line.includes("status page")));
  const get = async (path, init = {}) => {
    const response = await fetch(url + path, init);
    return { status: response.status, text: await response.text() };
  };
  const health = (status) => eventually(() => get("/healthz").then((reply) => reply.status === status && reply.text));
  return { rig, session, query, start, url, get, health, lines };
}
