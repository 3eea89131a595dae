import { stat } from "node:fs/promises";
import { Agent } from "node:http";
import { formatAddress } from "../../common/address.js";
import { describeError, invariant, PassingError } from "../../common/errors.js";
import type { Logger } from "../../common/log.js";
import { isCertificateError } from "../../common/tls.js";
import { type Access, basicToken, openStores, optionName, quotable, untrusted } from "./access.js";
import { type AddressOverride, type HttpAddress, overridden, parseHttpAddress } from "./address.js";
import { type Answer, type Exchange, ExchangeError, exchange } from "./exchange.js";
import { type HttpReply, parseFields } from "./reply.js";

export interface HttpSettings {
  readonly frontends: readonly HttpAddress[];
  /** The option that names them, for messages. */
  readonly frontendsOption: string;
  readonly override: AddressOverride;
  /** Speak HTTPS to every node, whatever scheme a redirect names. */
  readonly alwaysSecure: boolean;
}

export interface HttpRequest {
  readonly method: "GET" | "POST" | "PUT";
  /** With its query, and percent-encoded. */
  readonly path: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string;
  /** A file to stream as the body. */
  readonly file?: string;
  /** How long a backend may work on the request, where that is longer than any other reply may take. */
  readonly workMs?: number;
  /** Replaces the usual time for a reply. */
  readonly replyMs?: number;
  /** The backends to ask, in place of the frontends. */
  readonly backends?: readonly HttpAddress[];
}

const MAX_REDIRECTS = 4;
/** Shorter than servers and proxies keep an idle connection. */
const IDLE_SOCKET_MS = 4000;

/** Speaks to a cluster: picks a frontend that answers, and follows its redirects with credentials and body. */
export class HttpClient {
  private frontends: readonly HttpAddress[];
  private frontendTurn = 0;
  private backendTurn = 0;
  private readonly plainAgent = new Agent({ keepAlive: true, timeout: IDLE_SOCKET_MS });
  private secureAgent: Promise<Agent> | undefined;
  /** "Frontends" that answered an upload themselves, as a proxy does. */
  private readonly takers = new Set<string>();
  private warnedOfPlainText = false;

  constructor(
    readonly settings: HttpSettings,
    readonly access: Access,
    private readonly log: Logger,
  ) {
    this.frontends = settings.frontends;
  }

  /**
   * Goes on to the next node only where that cannot repeat an effect. After any other failure it throws
   * `PassingError`, and the next request starts at the next node.
   */
  async send(request: HttpRequest, signal: AbortSignal): Promise<HttpReply> {
    const nodes = request.backends ?? this.frontends;
    const upload =
      request.file === undefined ? undefined : { path: request.file, bytes: (await stat(request.file)).size };
    const first = request.backends ? this.backendTurn++ : this.frontendTurn;
    const failures: string[] = [];
    for (let turn = first; turn < first + nodes.length; turn++) {
      const node = nodes[turn % nodes.length];
      invariant(node, "a cluster has a node");
      try {
        const reply = await this.follow(node, request, upload, signal);
        if (!request.backends) this.frontendTurn = reply.status >= 500 ? turn + 1 : turn;
        return reply;
      } catch (error) {
        if (!(error instanceof ExchangeError)) throw error;
        failures.push(`${formatAddress(node)} (${this.reason(error)})`);
        if (!request.backends) this.frontendTurn = turn + 1;
        if (!isRepeatable(request, error)) break;
      }
    }
    throw new PassingError("WAREHOUSE_UNREACHABLE", {
      problem: `${this.access.warehouse} did not answer at ${failures.join(" or ")}.`,
      remedy: request.backends
        ? this.overrideRemedy()
        : `Check that it is running, and that ${this.settings.frontendsOption} names the HTTP port of its frontends.`,
    });
  }

  /** Gets a URL that the cluster named, such as that of a load's error log. */
  async fetch(url: string, replyMs: number, signal: AbortSignal): Promise<HttpReply | undefined> {
    const place = this.locate(url);
    return place && this.send({ method: "GET", path: place.path, backends: [place.address], replyMs }, signal);
  }

  /** The address at which this machine reaches a node that the cluster named. */
  reachable(named: HttpAddress): HttpAddress {
    const { override, alwaysSecure } = this.settings;
    // A follower redirects to the leader, which the rule for all backends must leave alone.
    const isFrontend = this.frontends.some(({ port }) => port === named.port);
    const address = overridden(named, isFrontend ? override.filter(({ from }) => from !== undefined) : override);
    return alwaysSecure ? { ...address, secure: true } : address;
  }

  addFrontends(found: readonly HttpAddress[]): void {
    const all = [...this.settings.frontends, ...found];
    this.frontends = [...new Map(all.map((address) => [formatAddress(address), address])).values()];
  }

  async close(): Promise<void> {
    this.plainAgent.destroy();
    (await this.secureAgent?.catch(() => undefined))?.destroy();
  }

  /** Throws `ExchangeError` only for the first node. */
  private async follow(
    node: HttpAddress,
    request: HttpRequest,
    upload: Exchange["upload"],
    signal: AbortSignal,
  ): Promise<HttpReply> {
    let answer = await this.ask(node, request, upload, request.backends === undefined, signal);
    for (let hops = 0; answer.status === 307 || answer.status === 308; hops++) {
      const next = hops < MAX_REDIRECTS ? this.locate(answer.location ?? "") : undefined;
      if (next === undefined) {
        throw new PassingError("BAD_REDIRECT", {
          problem: `${this.access.warehouse} at ${formatAddress(node)} redirects in a circle, or to no valid address.`,
          remedy: `Check that the cluster has a leader. ${this.overrideRemedy()}`,
        });
      }
      if (node.secure && !next.address.secure) this.warnOfPlainText(next.address);
      answer = await this.ask(next.address, { ...request, path: next.path }, upload, false, signal).catch((error) => {
        if (!(error instanceof ExchangeError)) throw error;
        throw new PassingError("BACKEND_UNREACHABLE", {
          problem: `The frontend ${formatAddress(node)} redirected to ${formatAddress(next.address)}, which did not answer (${this.reason(error)}).`,
          remedy: this.overrideRemedy(),
        });
      });
    }
    return { status: answer.status, text: answer.text, fields: parseFields(answer.text) };
  }

  private async ask(
    address: HttpAddress,
    request: HttpRequest,
    upload: Exchange["upload"],
    isFrontend: boolean,
    signal: AbortSignal,
  ): Promise<Answer> {
    const place = formatAddress(address);
    const replyMs = request.replyMs ?? this.access.replyMs;
    const workMs = request.workMs ?? replyMs;
    const mayRedirect = isFrontend && !this.takers.has(place);
    const plan: Exchange = {
      ...request,
      agent: address.secure ? await this.openSecureAgent() : this.plainAgent,
      address,
      headers: { ...request.headers, Authorization: `Basic ${basicToken(this.access)}` },
      upload,
      mayRedirect,
      connectMs: this.access.connectMs,
      replyMs: mayRedirect ? replyMs : workMs,
      uploadMs: workMs,
      signal,
    };
    try {
      const answer = await exchange(plan).catch((error) => {
        if (error instanceof ExchangeError && error.stale && isRepeatable(request, error)) return exchange(plan);
        throw error;
      });
      if (upload && isFrontend && answer.status === 200 && answer.text.includes('"TxnId"')) this.takers.add(place);
      return answer;
    } catch (error) {
      signal.throwIfAborted();
      if (error instanceof ExchangeError && isCertificateError(error.cause)) {
        throw untrusted(this.access, place, this.reason(error));
      }
      throw error;
    }
  }

  private locate(url: string): { address: HttpAddress; path: string } | undefined {
    // Doris puts the password into the URL unescaped, so no URL parser may see it.
    const [, origin = "", path] = /^(https?:\/\/[^/]+)(\/[!-~]*)$/i.exec(url.replace(/(?<=:\/\/).*@/s, "")) ?? [];
    const address = parseHttpAddress(origin);
    return address && path !== undefined ? { address: this.reachable(address), path } : undefined;
  }

  private openSecureAgent(): Promise<Agent> {
    const { tls } = this.access;
    this.secureAgent ??= Promise.all([import("node:https"), openStores(tls)]).then(
      ([https, stores]) =>
        new https.Agent({
          ...stores,
          ...(tls.skipHostnameCheck && { checkServerIdentity: () => undefined }),
          keepAlive: true,
          timeout: IDLE_SOCKET_MS,
        }),
    );
    return this.secureAgent;
  }

  private warnOfPlainText(address: HttpAddress): void {
    if (this.warnedOfPlainText) return;
    this.warnedOfPlainText = true;
    const option = optionName(this.access.warehouse, "enable.tls");
    this.log.warn(
      `The frontend redirects from HTTPS to plain HTTP at ${formatAddress(address)}, so rows and credentials go there unencrypted. Set ${option} to insist on TLS everywhere.`,
    );
  }

  private reason(error: ExchangeError): string {
    return quotable(describeError(error.cause), this.access);
  }

  private overrideRemedy(): string {
    const option = optionName(this.access.warehouse, "be.address.override");
    return `If the cluster runs in Docker or Kubernetes, set ${option} to an address that this machine can reach.`;
  }
}

function isRepeatable(request: HttpRequest, error: ExchangeError): boolean {
  return request.method === "GET" || error.harmless;
}

/** The path of a database's or a table's endpoint. */
export function apiPath(...segments: readonly string[]): string {
  return `/api/${segments.map(encodeURIComponent).join("/")}`;
}
