import { once } from "node:events";
import { createServer } from "node:net";
import { NoBrokerError, startKafka } from "./launcher.mjs";

/** Starts one broker for the whole run, when the first test file connects to ask for it, and stops it at the end. */
export default async function setup(project) {
  let starting;
  const server = createServer(async (socket) => {
    starting ??= startKafka({ secure: true }).catch((error) => ({
      failure: error.message,
      unavailable: error instanceof NoBrokerError,
    }));
    socket.on("error", () => {}).end(JSON.stringify(await starting));
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  project.provide("kafkaStarterPort", server.address().port);
  return async () => {
    server.close();
    await (await starting)?.stop?.();
  };
}
