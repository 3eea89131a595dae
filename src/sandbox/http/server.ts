import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { createServer as createSecureServer } from "node:https";
import type { SecureContextOptions } from "node:tls";
import { describeError } from "../../common/errors.js";
import type { ArmedFault, Step } from "../faults.js";
import { Refusal } from "../refusal.js";
import type { Warehouse } from "../warehouse.js";
import { Call, type Node, type Reply, type Route } from "./call.js";

/** What a fault did in place of a reply. */
type Outcome = Reply | "drop" | { readonly cut: Reply };

const NOT_FOUND: Reply = { status: 404, body: "Not Found" };
/** The `columns` header of a wide table is long. */
const MAX_HEADER_BYTES = 1024 ** 2;

export function httpServer(
  warehouse: Warehouse,
  node: Node,
  routes: readonly Route[],
  tls?: SecureContextOptions,
): Server {
  const handle = (request: IncomingMessage, response: ServerResponse): void => {
    const call = new Call(warehouse, node, request, response);
    warehouse.record(call.seen);
    answer(call, routes)
      .catch((error: unknown): Reply => ({ status: 500, body: { status: "FAILED", msg: describeError(error) } }))
      .then((outcome) => send(outcome, response));
  };
  const options = { maxHeaderSize: MAX_HEADER_BYTES, keepAliveTimeout: 60_000 };
  const server = tls ? createSecureServer({ ...tls, ...options }, handle) : createServer(options, handle);
  // Node would answer 100 by itself. Frontends never do, and backends only once the headers are accepted.
  return server.on("checkContinue", handle);
}

async function answer(call: Call, routes: readonly Route[]): Promise<Outcome> {
  const { request, url, node } = call;
  const route = routes.find(
    ({ role, method, path }) => role === node.role && method === request.method && path.test(url.pathname),
  );
  if (route === undefined) return NOT_FOUND;
  call.parts =
    route.path
      .exec(url.pathname)
      ?.slice(1)
      .map((part) => decodeURIComponent(part ?? "")) ?? [];
  const refusing = async <T>(work: () => Promise<T> | T): Promise<T | Reply> => {
    try {
      return await work();
    } catch (error) {
      if (error instanceof Refusal) return route.refuse(error, call);
      throw error;
    }
  };
  return underFault(call, route, node.role === "frontend" ? ["frontend"] : [], async () => {
    const forwarded = await refusing(() => route.forward?.(call));
    if (forwarded !== undefined) return forwarded;
    const steps = route.steps?.(call) ?? [];
    call.seen.step = steps[0];
    return underFault(call, route, steps, () => refusing(() => route.serve(call)));
  });
}

async function underFault(
  call: Call,
  route: Route,
  steps: readonly Step[],
  work: () => Promise<Outcome>,
): Promise<Outcome> {
  const frontend = call.node.role === "frontend" ? call.node.index : undefined;
  const fault = call.warehouse.faults.claim({ steps, subject: call.label || call.url.pathname, frontend });
  if (fault === undefined) return work();
  const before = await fault.strike("before");
  if (before === "fail") return failure(fault, route, call);
  call.isCut = before === "cut";
  if (before === "drop" || (call.isCut && !Number(call.headers["content-length"]))) return "drop";
  const outcome = await work();
  const after = await fault.strike("after");
  if (after === "fail") return failure(fault, route, call);
  if (after === "drop" || call.isCut) return "drop";
  return after === "cut" && typeof outcome === "object" && "body" in outcome ? { cut: outcome } : outcome;
}

function failure(fault: ArmedFault, route: Route, call: Call): Reply {
  return fault.options.reply ?? route.refuse(new Refusal(fault.message, "INTERNAL_ERROR"), call);
}

function send(outcome: Outcome, response: ServerResponse): void {
  if (outcome === "drop") {
    response.destroy();
    return;
  }
  const { status = 200, body, headers } = "cut" in outcome ? outcome.cut : outcome;
  const isText = typeof body === "string";
  const bytes = Buffer.from(isText ? body : JSON.stringify(body, null, 4));
  const type = isText ? "text/plain; charset=utf-8" : "application/json";
  response.writeHead(status, { "content-type": type, "content-length": bytes.length, ...headers });
  if ("cut" in outcome) response.write(bytes.subarray(0, bytes.length >> 1), () => response.destroy());
  else response.end(bytes);
}
