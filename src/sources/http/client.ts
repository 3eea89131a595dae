import { Agent, type Dispatcher } from "undici";
import { ConfigError, describeError, MillraceError, PassingError } from "../../common/errors.js";
import { isCertificateError, type TlsOptions } from "../../common/tls.js";

const MAX_REDIRECTS = 5;
/** An event stream that is silent for this long is opened anew. */
const SILENCE_MS = 300_000;
const ACCEPT = "application/json, text/event-stream;q=0.9, */*;q=0.8";

export interface Reply {
  /** After any redirects. */
  readonly url: URL;
  readonly status: number;
  readonly body: Dispatcher.ResponseData["body"];
  header(name: string): string | undefined;
}

/** Leaves out what may be secret: the login and the query. */
export function showUrl(url: URL): string {
  return url.origin + url.pathname;
}

/** Sends GET requests. The user's headers go only to the origin of the user's address. */
export class Client {
  private readonly agent: Agent;
  /** A client certificate is a credential too. */
  private readonly anonymous: Agent;

  constructor(
    private readonly home: URL,
    private readonly headers: Readonly<Record<string, string>>,
    tls: TlsOptions,
    timeoutMs: number,
  ) {
    const timeouts = { headersTimeout: timeoutMs, bodyTimeout: Math.max(SILENCE_MS, timeoutMs) };
    this.agent = new Agent({ ...timeouts, connect: { ...tls, timeout: timeoutMs } });
    this.anonymous = new Agent({ ...timeouts, connect: { ca: tls.ca, timeout: timeoutMs } });
  }

  /** Resolves to a 2xx reply, whose body the caller must read or destroy. */
  async get(first: URL, extraHeaders: Readonly<Record<string, string>>, signal: AbortSignal): Promise<Reply> {
    let url = first;
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const reply = await this.send(url, extraHeaders, signal);
      if (reply.status >= 200 && reply.status < 300) return reply;
      reply.body.destroy();
      const location = [301, 302, 303, 307, 308].includes(reply.status) ? reply.header("location") : undefined;
      if (location === undefined) throw this.statusError(reply);
      url = follow(url, location);
    }
    throw new MillraceError("TOO_MANY_REDIRECTS", {
      problem: `${showUrl(first)} redirects more than ${MAX_REDIRECTS} times.`,
      remedy: 'Set the option "url" to the final address.',
    });
  }

  async close(): Promise<void> {
    await Promise.all([this.agent.destroy(), this.anonymous.destroy()]);
  }

  private async send(url: URL, extraHeaders: Readonly<Record<string, string>>, signal: AbortSignal): Promise<Reply> {
    const isHome = url.origin === this.home.origin;
    const headers = {
      accept: ACCEPT,
      "accept-encoding": "gzip",
      "user-agent": "millrace",
      ...(isHome && this.headers),
      ...extraHeaders,
    };
    try {
      const request = { origin: url.origin, path: url.pathname + url.search, method: "GET", headers, signal } as const;
      const reply = await (isHome ? this.agent : this.anonymous).request(request);
      // Destroying a body that nobody reads is no fault.
      reply.body.on("error", () => {});
      const header = (name: string): string | undefined => [reply.headers[name] ?? []].flat().join(", ") || undefined;
      return { url, status: reply.statusCode, body: reply.body, header };
    } catch (error) {
      signal.throwIfAborted();
      throw unreachable(url, error);
    }
  }

  private statusError({ url, status, header }: Reply): MillraceError {
    const problem = `${showUrl(url)} answered with HTTP ${status}.`;
    const retryAfterMs = parseRetryAfter(header("retry-after"));
    if (status >= 500 || [408, 425, 429].includes(status) || (status === 403 && retryAfterMs !== undefined)) {
      const remedy =
        status === 429 ? 'If this is frequent, raise "pollInterval".' : "If this lasts, check the service.";
      return new PassingError("HTTP_STATUS", { problem, remedy, retryAfterMs });
    }
    if (status !== 401 && status !== 403) {
      const remedy = 'Check the options "url" and "cursorParam", and that the service still knows the stored cursor.';
      return new MillraceError("HTTP_STATUS", { problem, remedy });
    }
    const remedy =
      url.origin === this.home.origin
        ? 'Check the options "bearerToken" and "headers".'
        : `Credentials are sent only to ${this.home.origin}. If you trust the other origin, set "url" to it.`;
    return new MillraceError("HTTP_STATUS", { problem, remedy });
  }
}

/** Resolves a redirect or a next link. */
export function follow(from: URL, target: string): URL {
  const url = URL.canParse(target, from.href) ? new URL(target, from) : undefined;
  if (url?.protocol === "https:" || (url?.protocol === "http:" && from.protocol === "http:")) return url;
  throw new MillraceError("BAD_LINK", {
    problem: `${showUrl(from)} points to an address that is not ${from.protocol === "http:" ? "HTTP or " : ""}HTTPS.`,
    remedy: "Have the service mend its links, or page by cursor.",
  });
}

export function unreachable(url: URL, cause: unknown): MillraceError {
  const problem = `${showUrl(url)} cannot be read: ${describeError(cause).trim()}.`;
  return isCertificateError(cause)
    ? new ConfigError("UNTRUSTED_SERVER", {
        problem,
        remedy: 'Check "ssl.truststore.location" and the key store.',
        option: "url",
      })
    : new PassingError("SERVICE_UNREACHABLE", { problem, remedy: 'If this lasts, check the option "url".' });
}

/** Seconds, or a date. */
function parseRetryAfter(value: string | undefined): number | undefined {
  if (value === undefined) return undefined;
  const ms = /^\s*\d+(\.\d+)?\s*$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(0, ms);
}
