import { z } from "zod";
import type { HostPort } from "../../common/address.js";
import { converted, integer, noEffect, oneOf, secret, text } from "../../common/options.js";

const MAX_TIMEOUT_MS = 3_600_000;
const STORE_TYPE = "a store's type is told from its content.";
const TLS_DEFAULTS = "Node's own TLS versions and ciphers are used.";
const BACK_OFF = "the query backs off and tries again by itself.";

function parseAddresses(value: string): HostPort[] | undefined {
  const addresses: HostPort[] = [];
  for (const entry of value.split(",").filter((entry) => entry.trim() !== "")) {
    const [, ipv6, name, port] = /^(?:\w+:\/\/)?(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d+)$/i.exec(entry.trim()) ?? [];
    const host = ipv6 ?? name;
    if (host === undefined || Number(port) < 1 || Number(port) > 65_535) return undefined;
    addresses.push({ host, port: Number(port) });
  }
  return addresses.length > 0 ? addresses : undefined;
}

/** The settings of Java's consumer that say how to reach a cluster, under the prefix that Spark gives them. */
export const ConnectionOptions = z.object({
  "kafka.bootstrap.servers": converted("one or more host:port, with commas between", parseAddresses).describe(
    "One or more brokers, as host:port with commas between.",
  ),
  "kafka.client.id": text().prefault("millrace").describe("The name in the broker's logs and quotas."),
  "kafka.isolation.level": oneOf("read_committed", "read_uncommitted")
    .prefault("read_committed")
    .describe("With read_uncommitted, records of open and aborted transactions are read too."),
  "kafka.request.timeout.ms": integer(1, MAX_TIMEOUT_MS).prefault(30_000).describe("How long an answer may take."),
  "kafka.socket.connection.setup.timeout.ms": integer(1, MAX_TIMEOUT_MS)
    .prefault(10_000)
    .describe("How long connecting may take."),

  "kafka.security.protocol": oneOf("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
    .prefault("PLAINTEXT")
    .describe("Whether the listener uses TLS, a login, or both."),
  "kafka.sasl.mechanism": oneOf("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER")
    .optional()
    .describe("How to log in."),
  "kafka.sasl.jaas.config": secret()
    .optional()
    .describe("A JAAS line with username and password; for OAUTHBEARER, clientId, clientSecret, scope, extension_*."),
  "kafka.sasl.oauthbearer.token.endpoint.url": secret()
    .optional()
    .describe("Where to get a token by client credentials, or a file: address of a file that holds one."),
  "kafka.sasl.oauthbearer.client.credentials.client.id": text().optional().describe("In place of the JAAS clientId."),
  "kafka.sasl.oauthbearer.client.credentials.client.secret": secret()
    .optional()
    .describe("In place of the JAAS clientSecret."),
  "kafka.sasl.oauthbearer.scope": text().optional().describe("In place of the JAAS scope."),
  "kafka.ssl.truststore.location": text()
    .optional()
    .describe("The authorities to trust: PEM, JKS or PKCS12. Left out, Node's own list."),
  "kafka.ssl.truststore.password": secret().optional().describe("The trust store's password."),
  "kafka.ssl.truststore.certificates": text().optional().describe("The authorities to trust, as PEM text."),
  "kafka.ssl.keystore.location": text().optional().describe("This client's key and certificate: PEM, JKS or PKCS12."),
  "kafka.ssl.keystore.password": secret().optional().describe("The key store's password."),
  "kafka.ssl.keystore.key": secret().optional().describe("This client's key, as PEM text."),
  "kafka.ssl.keystore.certificate.chain": text().optional().describe("This client's certificates, as PEM text."),
  "kafka.ssl.key.password": secret().optional().describe("The key's password, if it has its own."),
  "kafka.ssl.endpoint.identification.algorithm": oneOf("https", "")
    .prefault("https")
    .describe("If empty, the broker's certificate need not hold its host name."),

  "kafka.ssl.truststore.type": noEffect(STORE_TYPE),
  "kafka.ssl.keystore.type": noEffect(STORE_TYPE),
  "kafka.ssl.protocol": noEffect(TLS_DEFAULTS),
  "kafka.ssl.enabled.protocols": noEffect(TLS_DEFAULTS),
  "kafka.ssl.cipher.suites": noEffect(TLS_DEFAULTS),
  "kafka.sasl.login.callback.handler.class": noEffect("tokens come from the token endpoint, and no Java class runs."),
  "kafka.client.dns.lookup": noEffect("every address of a name is tried."),
  "kafka.client.rack": noEffect("records are read from each partition's leader."),
  "kafka.connections.max.idle.ms": noEffect("a connection that was closed is opened again when it is needed."),
  "kafka.receive.buffer.bytes": noEffect("the system sizes its socket buffers."),
  "kafka.default.api.timeout.ms": noEffect(BACK_OFF),
  "kafka.retry.backoff.ms": noEffect(BACK_OFF),
  "kafka.reconnect.backoff.ms": noEffect(BACK_OFF),
  "kafka.reconnect.backoff.max.ms": noEffect(BACK_OFF),
  "kafkaConsumer.pollTimeoutMs": noEffect(BACK_OFF),
  "fetchOffset.numRetries": noEffect(BACK_OFF),
  "fetchOffset.retryIntervalMs": noEffect(BACK_OFF),
});
export type ConnectionOptions = z.output<typeof ConnectionOptions>;
