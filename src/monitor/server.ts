import { once } from "node:events";
import { createServer, type IncomingMessage, type OutgoingHttpHeaders } from "node:http";
import type { AddressInfo } from "node:net";
import { formatAddress, type HostPort } from "../common/address.js";
import { describeError, MillraceError } from "../common/errors.js";
import { carriesToken, isLoopback } from "../common/listen.js";
import type { Logger } from "../common/log.js";
import { describeHealth, isHealthy } from "./health.js";
import { PAGE, PAGE_POLICY } from "./page/index.js";
import { SAMPLE_EVERY_MS, type Snapshot, Watch } from "./watch.js";

interface Reply {
  readonly status?: number;
  readonly body: string;
  readonly headers?: OutgoingHttpHeaders;
}

const MAX_CONNECTIONS = 256;
const REQUEST_TIMEOUT_MS = 10_000;
const KEPT_ENDED = 20;
const HEADERS = {
  "content-type": "text/plain; charset=utf-8",
  "cache-control": "no-store",
  "x-content-type-options": "nosniff",
  "content-security-policy": PAGE_POLICY,
};

/** Serves the status page, the metrics and the health of the pipelines at one address. It keeps no process alive. */
export class MonitorServer {
  url = "";
  private watches: Watch[] = [];
  private sampler: NodeJS.Timeout | undefined;
  private readonly server = createServer({ requestTimeout: REQUEST_TIMEOUT_MS }, async (request, response) => {
    const failed = (error: unknown): Reply => ({ status: 500, body: `${describeError(error)}\n` });
    const { status = 200, body, headers } = await this.answer(request).catch(failed);
    response.writeHead(status, { ...HEADERS, ...headers }).end(body);
  });

  constructor(
    readonly token: string | undefined,
    private readonly log: Logger,
  ) {}

  async listen(address: HostPort): Promise<this> {
    const { server } = this;
    server.maxConnections = MAX_CONNECTIONS;
    server.unref().on("connection", (socket) => socket.unref());
    await once(server.listen(address.port, address.host), "listening").catch((cause: unknown) => {
      throw new MillraceError("MONITOR_CANNOT_LISTEN", {
        problem: `The monitor cannot listen on ${formatAddress(address)}: ${describeError(cause)}.`,
        remedy: "Stop what uses the port, or change monitor.listen.",
        cause,
      });
    });
    server.on("error", (error) => this.complain(error));
    this.url = `http://${formatAddress({ ...address, port: (server.address() as AddressInfo).port })}/`;
    this.sampler = setInterval(() => this.sample(), SAMPLE_EVERY_MS).unref();
    this.log.info(`The status page is at ${this.url}`);
    return this;
  }

  /** Takes the place of an ended pipeline of that name. Beside a running one it gets a number, as labels must differ. */
  watch(name: string, stallAfterMs: number): Watch {
    const old = this.watches.filter((each) => each.hasEnded).slice(0, -KEPT_ENDED);
    this.watches = this.watches.filter((each) => !old.includes(each) && !(each.hasEnded && each.name === name));
    const names = new Set(this.watches.map((each) => each.name));
    let unique = name;
    for (let number = 2; names.has(unique); number++) unique = `${name} (${number})`;
    const watch = new Watch(unique, stallAfterMs);
    this.watches.push(watch);
    return watch;
  }

  forgetEnded(): void {
    this.watches = this.watches.filter((each) => !each.hasEnded);
  }

  async close(): Promise<void> {
    clearInterval(this.sampler);
    this.server.close().closeAllConnections();
  }

  /** A fault in watching must not end what is watched. */
  private sample(): void {
    try {
      for (const watch of this.watches) watch.sample();
    } catch (error) {
      this.complain(error);
    }
  }

  private complain(error: unknown): void {
    this.log.warn(`The monitor met an error: ${describeError(error)}`, { code: "MONITOR_ERROR" });
  }

  private async answer(request: IncomingMessage): Promise<Reply> {
    if (request.method !== "GET" && request.method !== "HEAD") {
      return { status: 405, body: "The monitor is read-only.\n", headers: { allow: "GET, HEAD" } };
    }
    const [path] = (request.url ?? "").split("?", 1);
    const refusal = this.refusalOf(request);
    if (path === "/healthz") return healthReply(this.snapshots(), refusal === undefined);
    if (refusal !== undefined) return refusal;
    if (path === "/") return { body: PAGE, headers: { "content-type": "text/html; charset=utf-8" } };
    if (path === "/page-data") {
      const body = JSON.stringify({ now: Date.now(), memory: process.memoryUsage.rss(), pipelines: this.snapshots() });
      return { body, headers: { "content-type": "application/json" } };
    }
    if (path !== "/metrics") return { status: 404, body: "There are /, /metrics and /healthz.\n" };
    const { METRICS_TYPE, metricsText } = await import("./metrics.js");
    return { body: await metricsText(this.snapshots()), headers: { "content-type": METRICS_TYPE } };
  }

  private refusalOf({ headers: { authorization, host = "localhost" } }: IncomingMessage): Reply | undefined {
    if (this.token === undefined) {
      // Or a web page could read ours, by pointing a name of its own at 127.0.0.1.
      if (isLoopback(host.replace(/:\d+$/, ""))) return undefined;
      return { status: 403, body: "Without monitor.token, the monitor answers only to localhost and 127.0.0.1.\n" };
    }
    if (carriesToken(asBearer(authorization), this.token)) return undefined;
    const body = "Send monitor.token as a bearer token, or as the password of any user.\n";
    return { status: 401, body, headers: { "www-authenticate": 'Basic realm="Millrace", charset="UTF-8"' } };
  }

  private snapshots(): Snapshot[] {
    return this.watches.map((watch) => watch.snapshot());
  }
}

/** A probe needs no token for the verdict. The cause can quote records, so it does. */
function healthReply(pipelines: readonly Snapshot[], showsCause: boolean): Reply {
  const isWell = pipelines.every(isHealthy);
  const details = showsCause ? pipelines.map((each) => `${each.name}: ${describeHealth(each)}`) : [];
  return { status: isWell ? 200 : 503, body: `${[isWell ? "ok" : "unhealthy", ...details].join("\n")}\n` };
}

/** A browser can ask its user for a password, but not for a bearer token. */
function asBearer(authorization: string | undefined): string | undefined {
  const basic = /^basic +(.+)$/i.exec(authorization ?? "")?.[1];
  if (basic === undefined) return authorization;
  const credentials = Buffer.from(basic, "base64").toString();
  return `Bearer ${credentials.slice(credentials.indexOf(":") + 1)}`;
}
