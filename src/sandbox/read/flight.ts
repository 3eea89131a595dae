import { createSecureServer, createServer, type IncomingHttpHeaders, type ServerHttp2Stream } from "node:http2";
import type { Server } from "node:net";
import type { SecureContextOptions } from "node:tls";
import { describeError } from "../../common/errors.js";
import type { Step } from "../faults.js";
import type { Node } from "../http/call.js";
import { Refusal } from "../refusal.js";
import type { Warehouse } from "../warehouse.js";

const STEPS: ReadonlyMap<string, Step> = new Map([
  ["GetFlightInfo", "flight-info"],
  ["DoGet", "do-get"],
] as const);
const STATUSES: Readonly<Record<string, number>> = { UNIMPLEMENTED: 12, UNAUTHENTICATED: 16 };
const INTERNAL = 13;
const MAX_REQUEST_BYTES = 16 * 1024 ** 2;
const OPENING = { ":status": 200, "content-type": "application/grpc" };

/** A node's gRPC port. */
export function flightServer(warehouse: Warehouse, node: Node, tls?: SecureContextOptions): Server {
  const server = tls ? createSecureServer(tls) : createServer();
  server.on("stream", (stream: ServerHttp2Stream, headers: IncomingHttpHeaders) => {
    stream.on("error", () => {});
    serve(warehouse, node, stream, headers).then(
      () => finish(stream, { "grpc-status": 0 }),
      (error: unknown) => {
        const status = (error instanceof Refusal && STATUSES[error.status]) || INTERNAL;
        finish(stream, {
          "grpc-status": status,
          "grpc-message": encodeURIComponent(describeError(error).slice(0, 1000)),
        });
      },
    );
  });
  return server;
}

async function serve(
  warehouse: Warehouse,
  node: Node,
  stream: ServerHttp2Stream,
  headers: IncomingHttpHeaders,
): Promise<void> {
  const [, method = ""] = /^\/arrow\.flight\.protocol\.FlightService\/(\w+)$/.exec(headers[":path"] ?? "") ?? [];
  const request = await requestOf(stream);
  const step = STEPS.get(method);
  warehouse.record({ step, node: node.role, method: "GRPC", path: method, headers: {}, bytes: request.length });
  const fault = warehouse.faults.claim({
    steps: step ? [step] : [],
    subject: method,
    frontend: undefined,
    [node.role]: node.index,
  });
  const strike = async (moment: "before" | "after"): Promise<void> => {
    const action = await fault?.strike(moment);
    if (action === "cut" && stream.headersSent) await send(stream, Buffer.of(0, 0, 0, 1, 0, 0));
    if (action === "drop" || action === "cut") stream.session?.destroy();
    if (action !== undefined) throw new Refusal(fault?.message ?? "");
  };
  await strike("before");
  const { FlightCall } = await import("./flight-service.js");
  const reply = await new FlightCall(warehouse, node, headers.authorization ?? "").answer(method, request);
  stream.respond({ ...OPENING, ...reply.headers }, { waitForTrailers: true });
  let sent = 0;
  for (const message of reply.messages) {
    const length = Buffer.from(Uint32Array.of(message.length).buffer).swap32();
    await send(stream, Buffer.concat([Buffer.of(0), length, message]));
    // In a stream of rows, "after" is when the schema and one batch have gone out.
    if (++sent === 2) await strike("after");
  }
  if (sent < 2) await strike("after");
}

/** The first message. Every call that is served has one at most. */
function requestOf(stream: ServerHttp2Stream): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    let bytes = Buffer.alloc(0);
    stream.on("data", (chunk: Buffer) => {
      if (bytes.length > MAX_REQUEST_BYTES) return reject(new Refusal("The request is too large."));
      bytes = Buffer.concat([bytes, chunk]);
      if (bytes.length >= 5 && bytes.length >= 5 + bytes.readUInt32BE(1))
        resolve(bytes.subarray(5, 5 + bytes.readUInt32BE(1)));
    });
    stream.on("end", () => resolve(Buffer.alloc(0))).on("close", () => reject(new Refusal("The client left.")));
  });
}

function send(stream: ServerHttp2Stream, bytes: Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => stream.write(bytes, (error) => (error ? reject(error) : resolve())));
}

function finish(stream: ServerHttp2Stream, trailers: Readonly<Record<string, string | number>>): void {
  if (stream.destroyed || stream.closed) return;
  if (stream.headersSent) stream.on("wantTrailers", () => stream.destroyed || stream.sendTrailers(trailers)).end();
  else stream.respond({ ...OPENING, ...trailers }, { endStream: true });
}
