import { once } from "node:events";
import { createServer } from "node:net";
import { STORE_PASSWORD } from "../certificates.mjs";

export const CLUSTER_ID = "bWlsbHJhY2UtdGVzdC0wMQ";
/** Known to PLAIN and to both kinds of SCRAM. OAUTHBEARER takes any unsigned token that has not expired. */
export const USER = { name: "alice", password: "alice-secret" };
export const SCRAM_ARGUMENTS = ["SCRAM-SHA-256", "SCRAM-SHA-512"].flatMap((mechanism) => [
  "--add-scram",
  `${mechanism}=[name=${USER.name},password=${USER.password}]`,
]);

/** A free port on loopback for each name. */
export async function freePorts(names) {
  const servers = names.map(() => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = Object.fromEntries(names.map((name, index) => [name, servers[index].address().port]));
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

/** server.properties. `ports` has one for each listener; the node with a CONTROLLER port is the controller. */
export function serverProperties(node) {
  const { nodeId = 1, ports, controllerPort, directory, stores, bind = "127.0.0.1", sessionMs = 60_000 } = node;
  const listeners = (host, names) => names.map((name) => `${name}://${host}:${ports[name]}`).join();
  const names = Object.keys(ports);
  const settings = {
    "process.roles": ports.CONTROLLER ? "broker,controller" : "broker",
    "node.id": nodeId,
    "controller.quorum.voters": `1@127.0.0.1:${controllerPort}`,
    "controller.listener.names": "CONTROLLER",
    listeners: listeners(bind, names),
    "advertised.listeners": listeners("127.0.0.1", names),
    "listener.security.protocol.map": `CONTROLLER:PLAINTEXT,${["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"].map((name) => `${name}:${name}`)}`,
    "log.dirs": `${directory}/data-${nodeId}`,
    "auto.create.topics.enable": false,
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 500,
    // A killed broker can come back only once its session is over.
    "broker.session.timeout.ms": sessionMs,
    "broker.heartbeat.interval.ms": 500,
    "log.cleaner.backoff.ms": 300,
    "log.cleaner.dedupe.buffer.size": 4 * 1024 ** 2,
    "log.index.size.max.bytes": 1024 ** 2,
    ...(stores && securitySettings(stores)),
  };
  return Object.entries(settings)
    .map(([name, value]) => `${name}=${String(value).replaceAll("\\", "/")}\n`)
    .join("");
}

function securitySettings({ ca, keyStore }) {
  const security = "org.apache.kafka.common.security";
  const modules = {
    plain: `${security}.plain.PlainLoginModule required user_${USER.name}="${USER.password}";`,
    "scram-sha-256": `${security}.scram.ScramLoginModule required;`,
    "scram-sha-512": `${security}.scram.ScramLoginModule required;`,
    oauthbearer: `${security}.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";`,
  };
  const logins = ["sasl_plaintext", "sasl_ssl"].flatMap((listener) =>
    Object.entries(modules).map(([name, line]) => [`listener.name.${listener}.${name}.sasl.jaas.config`, line]),
  );
  return {
    "ssl.keystore.type": "PKCS12",
    "ssl.keystore.location": keyStore,
    "ssl.keystore.password": STORE_PASSWORD,
    "ssl.truststore.type": "PEM",
    "ssl.truststore.location": ca,
    "listener.name.ssl.ssl.client.auth": "required",
    "sasl.enabled.mechanisms": Object.keys(modules).join().toUpperCase(),
    ...Object.fromEntries(logins),
  };
}
