import { ConfigError, describeError, PassingError } from "./errors.js";
import { isCertificateError, type TlsOptions } from "./tls.js";

export interface JsonRequest {
  /** Such as `The schema registry`. */
  readonly service: string;
  /** The option that holds the address. */
  readonly option: string;
  readonly url: URL;
  readonly headers: Readonly<Record<string, string>>;
  /** Makes the request a POST. */
  readonly body?: string;
  readonly tls?: TlsOptions;
}

export interface JsonReply {
  readonly status: number;
  /** Empty unless the reply is a JSON object. */
  readonly body: Readonly<Record<string, unknown>>;
}

const TIMEOUT_MS = 15_000;
const MAX_REPLY_BYTES = 16 * 1024 ** 2;

/** One rare, small request. It follows no redirect and leaves nothing open. An outage is a `PassingError`. */
export async function requestJson({ service, option, url, headers, body, tls }: JsonRequest): Promise<JsonReply> {
  const { Client } = await import("undici");
  const client = new Client(url.origin, { connect: { ...tls }, maxResponseSize: MAX_REPLY_BYTES });
  try {
    const reply = await client.request({
      path: url.pathname + url.search,
      method: body === undefined ? "GET" : "POST",
      headers: { accept: "application/json", ...headers },
      body,
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    const status = reply.statusCode;
    const text = await reply.body.text();
    if (status >= 500 || status === 408 || status === 429) throw new Error(`it answered with HTTP ${status}`);
    return { status, body: parseObject(text) };
  } catch (cause) {
    const problem = `${service} at ${url.origin} cannot be used: ${describeError(cause).trim()}.`;
    if (isCertificateError(cause)) {
      throw new ConfigError("UNTRUSTED_SERVER", { problem, remedy: "Check the trust and key stores.", option, cause });
    }
    throw new PassingError("SERVICE_UNREACHABLE", { problem, remedy: `If this lasts, check "${option}".`, cause });
  } finally {
    await client.destroy();
  }
}

function parseObject(text: string): JsonReply["body"] {
  try {
    return { ...JSON.parse(text) };
  } catch {
    return {};
  }
}
