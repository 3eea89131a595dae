import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import type { ConnectionOptions as TlsSettings } from "node:tls";
import { ConfigError, describeError, PassingError } from "../../common/errors.js";
import type { Logger } from "../../common/log.js";
import { requestJson } from "../../common/request-json.js";
import { loadTls, type Store } from "../../common/tls.js";
import type { ClientSettings } from "./client.js";
import type { ConnectionOptions } from "./connection-options.js";
import { Encoder, type Login } from "./kafkajs.js";

const JAAS = "kafka.sasl.jaas.config";
const ENDPOINT = "kafka.sasl.oauthbearer.token.endpoint.url";
const JAAS_ESCAPES: Readonly<Record<string, string>> = { n: "\n", r: "\r", t: "\t" };

export async function clientSettings(options: ConnectionOptions, base: string, log: Logger): Promise<ClientSettings> {
  const protocol = options["kafka.security.protocol"];
  const [withSasl, withTls] = [protocol.startsWith("SASL"), protocol.endsWith("SSL")];
  for (const name of Object.keys(options)) {
    const unused = (!withSasl && name.startsWith("kafka.sasl.")) || (!withTls && /^kafka\.ssl\.(key|trust)/.test(name));
    if (unused) log.warn(`The option "${name}" has no effect: "kafka.security.protocol" is ${protocol}.`);
  }
  return {
    bootstrap: options["kafka.bootstrap.servers"],
    clientId: options["kafka.client.id"],
    committedOnly: options["kafka.isolation.level"] === "read_committed",
    connectTimeoutMs: options["kafka.socket.connection.setup.timeout.ms"],
    requestTimeoutMs: options["kafka.request.timeout.ms"],
    tls: withTls ? await tlsOf(options, base) : undefined,
    sasl: withSasl ? saslOf(options) : undefined,
  };
}

async function tlsOf(options: ConnectionOptions, base: string): Promise<TlsSettings> {
  const keyPassword = options["kafka.ssl.key.password"];
  const file = (kind: "truststore" | "keystore"): Store | undefined => {
    const option = `kafka.ssl.${kind}.location` as const;
    const path = options[option];
    const password = options[`kafka.ssl.${kind}.password`];
    return path ? { option, path: resolve(base, path), password, keyPassword } : undefined;
  };
  const inline = (
    option: "kafka.ssl.truststore.certificates" | "kafka.ssl.keystore.key",
    more = "",
  ): Store | undefined => (options[option] ? { option, pem: `${options[option]}\n${more}`, keyPassword } : undefined);
  const stores = await loadTls({
    trust: inline("kafka.ssl.truststore.certificates") ?? file("truststore"),
    identity: inline("kafka.ssl.keystore.key", options["kafka.ssl.keystore.certificate.chain"]) ?? file("keystore"),
  });
  const checksHostName = options["kafka.ssl.endpoint.identification.algorithm"] === "https";
  return checksHostName ? stores : { ...stores, checkServerIdentity: () => undefined };
}

function saslOf(options: ConnectionOptions): Login {
  const mechanism = options["kafka.sasl.mechanism"];
  if (mechanism === undefined) {
    throw missing("kafka.sasl.mechanism", "Set it to PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER.");
  }
  const jaas = parseJaas(options[JAAS] ?? "");
  if (mechanism === "OAUTHBEARER") return bearerLogin(tokenSource(options, jaas), jaas);
  const [username, password] = [jaas.get("username"), jaas.get("password")];
  if (username === undefined || password === undefined) {
    throw missing(JAAS, 'Write it like: PlainLoginModule required username="alice" password="…";');
  }
  return { mechanism: mechanism.toLowerCase(), username, password } as Login;
}

/** The settings in a line such as `some.LoginModule required username="a" password='b';`. */
export function parseJaas(line: string): Map<string, string> {
  const settings = line.matchAll(/([\w.$-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^\s;"']+))/gs);
  return new Map(
    Array.from(settings, ([, key = "", double, single, bare = ""]) => [
      key,
      (double ?? single)?.replace(/\\(.)/gs, (_, letter: string) => JAAS_ESCAPES[letter] ?? letter) ?? bare,
    ]),
  );
}

/** RFC 7628. kafkajs's own takes a refusal for success, and an outage of the token's server for a refusal. */
function bearerLogin(token: () => Promise<string>, jaas: ReadonlyMap<string, string>): Login {
  const extensions = [...jaas].flatMap(([key, value]) => /^extension_(.+)/s.exec(`${key}=${value}`)?.[1] ?? []);
  return {
    mechanism: "oauthbearer",
    authenticationProvider: ({ saslAuthenticate }) => ({
      authenticate: async () => {
        const message = ["n,,", `auth=Bearer ${await token()}`, ...extensions, "", ""].join("\x01");
        const complaint = await saslAuthenticate({
          request: { encode: async () => new Encoder().writeBytes(message).buffer },
          response: { decode: (sized) => sized.subarray(4), parse: (bytes) => bytes.toString("utf8", 0, 200) },
        });
        if (!complaint) return;
        throw new ConfigError("KAFKA_LOGIN", {
          problem: `Kafka refused the OAuth token: ${complaint}.`,
          remedy: "Check the token's issuer, audience, scope and expiry against the broker's settings.",
          option: ENDPOINT,
        });
      },
    }),
  };
}

/** Every login takes a fresh token. Logins are rare, as connections last. */
function tokenSource(options: ConnectionOptions, jaas: ReadonlyMap<string, string>): () => Promise<string> {
  const address = options[ENDPOINT] ?? "";
  if (!/^(https?|file):/i.test(address) || !URL.canParse(address)) {
    throw missing(ENDPOINT, "Give the https address of the token endpoint, or the file: address of a token.");
  }
  const url = new URL(address);
  if (url.protocol === "file:") return () => readToken(url);
  const id = options["kafka.sasl.oauthbearer.client.credentials.client.id"] ?? jaas.get("clientId");
  const secret = options["kafka.sasl.oauthbearer.client.credentials.client.secret"] ?? jaas.get("clientSecret");
  const scope = options["kafka.sasl.oauthbearer.scope"] ?? jaas.get("scope");
  if (id === undefined || secret === undefined) {
    throw missing(JAAS, 'Write it like: OAuthBearerLoginModule required clientId="loader" clientSecret="…";');
  }
  const headers = {
    authorization: `Basic ${Buffer.from(`${id}:${secret}`).toString("base64")}`,
    "content-type": "application/x-www-form-urlencoded",
  };
  const body = String(new URLSearchParams({ grant_type: "client_credentials", ...(scope && { scope }) }));
  return async () => {
    const reply = await requestJson({ service: "The token endpoint", option: ENDPOINT, url, headers, body });
    if (reply.status === 200 && typeof reply.body.access_token === "string") return reply.body.access_token;
    throw new ConfigError("KAFKA_LOGIN", {
      problem: `The token endpoint at ${url.origin} answered with HTTP ${reply.status} and no token.`,
      remedy: "Check its address, and the client's id, secret and scope.",
      option: ENDPOINT,
    });
  };
}

async function readToken(url: URL): Promise<string> {
  try {
    return (await readFile(url, "utf8")).trim();
  } catch (cause) {
    const problem = `The token for Kafka cannot be read: ${describeError(cause)}.`;
    throw new PassingError("KAFKA_TOKEN", { problem, remedy: `If this lasts, check "${ENDPOINT}".`, cause });
  }
}

function missing(option: string, remedy: string): ConfigError {
  const problem = `The login to Kafka needs the option "${option}", which is missing or incomplete.`;
  return new ConfigError("MISSING_OPTION", { problem, remedy, option });
}
