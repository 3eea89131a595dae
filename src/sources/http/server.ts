import { once } from "node:events";
import {
  createServer,
  type IncomingMessage,
  type OutgoingHttpHeaders,
  type Server,
  type ServerResponse,
} from "node:http";
import type { AddressInfo } from "node:net";
import { describeError, MillraceError } from "../../common/errors.js";
import { carriesToken } from "../../common/listen.js";
import type { Logger } from "../../common/log.js";
import type { TlsOptions } from "../../common/tls.js";
import { BodyFault, readBody, tooLarge } from "./body.js";
import type { RequestBuffer } from "./buffer.js";
import type { BodyFormats } from "./formats.js";
import type { PushOptions } from "./options.js";

const MAX_CONNECTIONS = 2048;
/** Bodies in memory at once, unless two of the largest need more. */
const MAX_BYTES_IN_FLIGHT = 64 * 1024 ** 2;
/** Longer than the usual load balancer's, so that it is the one to hang up. */
const KEEP_ALIVE_MS = 75_000;
const CLOSE_GRACE_MS = 1000;
const WARN_EVERY_MS = 60_000;
const RETRY_SOON = { "retry-after": "1" };

interface Reply {
  readonly status: number;
  readonly body: object;
  readonly headers?: OutgoingHttpHeaders;
}

export interface ServerParts {
  readonly options: PushOptions;
  readonly tls: TlsOptions;
  readonly formats: BodyFormats;
  readonly buffer: RequestBuffer;
  readonly log: Logger;
  readonly count: (counter: string, amount: number) => void;
}

function refusal(status: number, error: string, headers?: OutgoingHttpHeaders): Reply {
  return { status, body: { error }, headers };
}

const FULL = refusal(429, "The buffer is full. Send the request again later.", RETRY_SOON);

/** Accepts POST requests into the buffer. */
export class PushServer {
  private bytesInFlight = 0;
  private isClosing = false;
  private readonly warnedAt = new Map<number, number>();

  private constructor(
    private readonly parts: ServerParts,
    private readonly server: Server,
  ) {
    server.maxConnections = MAX_CONNECTIONS;
    server.on("request", (request, response) => void this.serve(request, response, false));
    server.on("checkContinue", (request, response) => void this.serve(request, response, true));
  }

  static async listen(parts: ServerParts): Promise<PushServer> {
    const { options, tls, log } = parts;
    const server = await makeServer(options.requestTimeout, tls);
    const push = new PushServer(parts, server);
    const { host, port } = options.listen;
    await once(server.listen(port, host), "listening").catch((cause: unknown) => {
      throw new MillraceError("CANNOT_LISTEN", {
        problem: `Cannot listen on ${host}:${port}: ${describeError(cause)}.`,
        remedy: 'Stop what uses the port, or change the option "listen".',
        cause,
      });
    });
    server.on("error", (error) => log.warn(`A connection could not be accepted: ${describeError(error)}.`));
    const bound = server.address() as AddressInfo;
    const url = `${tls.key ? "https" : "http"}://${bound.family === "IPv6" ? `[${bound.address}]` : bound.address}:${bound.port}/`;
    log.info(`Listening on ${url}`, { url });
    if (!/^(127\.|::1$)/.test(bound.address) && options.bearerToken === undefined && tls.ca === undefined) {
      log.warn(`Anyone who can reach ${url} can add rows. Set the option bearerToken.`);
    }
    return push;
  }

  /** Requests under way get a moment to finish. */
  async close(): Promise<void> {
    this.isClosing = true;
    const timer = setTimeout(() => this.server.closeAllConnections(), CLOSE_GRACE_MS);
    await new Promise((resolve) => this.server.close(resolve));
    clearTimeout(timer);
  }

  private async serve(request: IncomingMessage, response: ServerResponse, expectsContinue: boolean): Promise<void> {
    let reply = this.screen(request);
    if (reply === undefined && expectsContinue) response.writeContinue();
    reply ??= await this.accept(request);
    if (response.destroyed) return;
    if (reply.status >= 400) this.report(reply);
    const text = `${JSON.stringify(reply.body)}\n`;
    const headers = { "content-type": "application/json", "content-length": Buffer.byteLength(text), ...reply.headers };
    if (this.isClosing) response.setHeader("connection", "close");
    response.writeHead(reply.status, headers).end(text);
    // The rest is read and dropped, as a client that is cut off while it sends never sees the reply.
    request.resume();
  }

  /** What can be refused without reading the body. */
  private screen({ method, url, headers }: IncomingMessage): Reply | undefined {
    const { options, buffer } = this.parts;
    if (options.bearerToken !== undefined && !carriesToken(headers.authorization, options.bearerToken)) {
      return refusal(401, "The bearer token is missing or wrong.", { "www-authenticate": "Bearer" });
    }
    if (options.bearerToken === undefined && headers.origin !== undefined) {
      return refusal(403, "A request from a web page needs the option bearerToken, or any page could add rows.");
    }
    if (url?.split("?", 1)[0] !== "/") return refusal(404, "Send records to the path /.");
    if (method !== "POST") return refusal(405, "Send records with POST.", { allow: "POST" });
    if (Number(headers["content-length"]) > options.maxRequestBytes)
      return faultReply(tooLarge(options.maxRequestBytes));
    if (headers["idempotency-key"] === "") return refusal(400, "The Idempotency-Key is empty.");
    // A repeated key is answered even now, so that its client can stop.
    return buffer.isFull && headers["idempotency-key"] === undefined ? FULL : undefined;
  }

  private async accept(request: IncomingMessage): Promise<Reply> {
    const { options, formats, buffer } = this.parts;
    const { "content-type": type, "content-encoding": encoding, "idempotency-key": key } = request.headers;
    let held = 0;
    try {
      const format = await formats.forContentType(type);
      const sent = await readBody(request, encoding, options.maxRequestBytes, (count) => {
        held += count;
        this.bytesInFlight += count;
        if (this.bytesInFlight > Math.max(MAX_BYTES_IN_FLIGHT, 2 * options.maxRequestBytes)) {
          throw new BodyFault(429, "has no room beside the others that are arriving. Send it again later");
        }
      });

      const body = await formats.prepare(sent, type, format);
      if (body.length === 0) throw new BodyFault(400, "is empty");
      format.check(body);
      const outcome = await buffer.store({ format: format.name, body, key: key?.toString() });
      switch (outcome.kind) {
        case "stored":
        case "duplicate":
          if (outcome.kind === "duplicate") this.parts.count("duplicateRequests", 1);
          return { status: 200, body: { request: outcome.request, duplicate: outcome.kind === "duplicate" } };
        case "full":
          return FULL;
        case "too-many-keys":
          return refusal(429, "There are maxIdempotencyKeys keys already. Send the request again later.", {
            "retry-after": "60",
          });
        case "key-reused":
          return refusal(422, "This Idempotency-Key was used for another body. Nothing was stored.");
      }
    } catch (error) {
      if (error instanceof BodyFault) return faultReply(error);
      return refusal(503, `The request could not be stored: ${describeError(error)}.`, { "retry-after": "5" });
    } finally {
      this.bytesInFlight -= held;
    }
  }

  private report({ status, body }: Reply): void {
    this.parts.count("refusedRequests", 1);
    if (Date.now() - (this.warnedAt.get(status) ?? 0) < WARN_EVERY_MS) return;
    this.warnedAt.set(status, Date.now());
    this.parts.log.warn(`A request was answered with ${status}: ${JSON.stringify(body)}`);
  }
}

function faultReply({ status, message }: BodyFault): Reply {
  return refusal(status, `The body ${message}.`, status === 429 ? RETRY_SOON : undefined);
}

async function makeServer(timeoutMs: number, tls: TlsOptions): Promise<Server> {
  const limits = {
    requestTimeout: timeoutMs,
    headersTimeout: timeoutMs,
    keepAliveTimeout: KEEP_ALIVE_MS,
    connectionsCheckingInterval: Math.ceil(Math.min(timeoutMs / 4, 5000)),
  };
  if (tls.key === undefined) return createServer(limits);
  const https = await import("node:https");
  return https.createServer({ ...limits, ...tls, handshakeTimeout: timeoutMs, requestCert: tls.ca !== undefined });
}
