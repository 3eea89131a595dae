// Starts real Kafka brokers for tests and benchmarks. Plain Node: nothing here needs vitest.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { makeCertificates } from "../certificates.mjs";
import { mavenJars } from "../maven.mjs";
import { CLUSTER_ID, freePorts, SCRAM_ARGUMENTS, serverProperties } from "./settings.mjs";
import { awaitCoordinator } from "./topics.mjs";

const POM = fileURLToPath(new URL("pom.xml", import.meta.url));
const WATCHDOG = fileURLToPath(new URL("watchdog.mjs", import.meta.url));
const IMAGE = `apache/kafka:${/kafka_2.13<\/artifactId>\s*<version>([^<]+)/.exec(readFileSync(POM, "utf8"))[1]}`;
const STARTED = "Kafka Server started";
const START_TIMEOUT_MS = 150_000;
const QUICK_START = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"];
const SECURE_LISTENERS = ["SSL", "SASL_PLAINTEXT", "SASL_SSL"];

const run = promisify(execFile);

/** This machine has no way to run a broker. */
export class NoBrokerError extends Error {}

/**
 * The broker in KAFKA_BROKERS, else one in Docker, else one from Maven's artifacts: `{ brokers, secure, stop }`.
 * `secure` is there if it was asked for and the broker is our own. It has `certificates`, and an address for each
 * of SSL (which demands a client certificate), SASL_PLAINTEXT and SASL_SSL.
 */
export async function startKafka({ secure = false, heapMb = 256 } = {}) {
  if (process.env.KAFKA_BROKERS) return { brokers: process.env.KAFKA_BROKERS, stop: async () => {} };
  return inDirectory(async (directory) => {
    const certificates = secure ? makeCertificates(directory) : undefined;
    const ports = await freePorts(["PLAINTEXT", "CONTROLLER", ...(secure ? SECURE_LISTENERS : [])]);
    const start = (await dockerRuns()) ? startContainer : startJava;
    const node = await start({ directory, ports, controllerPort: ports.CONTROLLER, certificates, heapMb });
    const brokers = `127.0.0.1:${ports.PLAINTEXT}`;
    await awaitCoordinator(brokers).catch((error) => node.stop().then(() => Promise.reject(error)));
    const addresses = Object.fromEntries(SECURE_LISTENERS.map((name) => [name, `127.0.0.1:${ports[name]}`]));
    return {
      brokers,
      secure: certificates && { certificates, ...addresses },
      stop: node.stop,
    };
  });
}

/** Two brokers of the caller's own, always from Maven's artifacts. `second` can `stop` (by kill -9) and `start`. */
export async function startKafkaPair() {
  return inDirectory(async (directory) => {
    const { SECOND, ...ports } = await freePorts(["PLAINTEXT", "CONTROLLER", "SECOND"]);
    const shared = { directory, controllerPort: ports.CONTROLLER, heapMb: 192, sessionMs: 4000 };
    await jars();
    const nodes = await Promise.allSettled([
      startJava({ ...shared, ports }),
      startJava({ ...shared, nodeId: 2, ports: { PLAINTEXT: SECOND } }),
    ]);
    const stop = () => Promise.all(nodes.map((node) => node.value?.stop()));
    const failed = nodes.find((node) => node.status === "rejected");
    if (failed) await stop().then(() => Promise.reject(failed.reason));
    return { brokers: `127.0.0.1:${ports.PLAINTEXT}`, second: nodes[1].value, stop };
  });
}

async function inDirectory(start) {
  const directory = mkdtempSync(join(tmpdir(), "millrace-kafka-"));
  const remove = () => rmSync(directory, { recursive: true, force: true, maxRetries: 3 });
  try {
    const started = await start(directory);
    return { ...started, stop: () => started.stop().then(remove) };
  } catch (error) {
    remove();
    throw error;
  }
}

/** The engine is asked only if there is a sign of one. */
async function dockerRuns() {
  const sockets = ["/var/run/docker.sock", join(homedir(), ".docker/run/docker.sock")];
  if (!process.env.DOCKER_HOST && !sockets.some(existsSync)) return false;
  const { getContainerRuntimeClient } = await import("testcontainers");
  return getContainerRuntimeClient().then(Boolean, () => false);
}

async function startContainer({ certificates, heapMb, ...node }) {
  const { GenericContainer, Wait } = await import("testcontainers");
  const stores = certificates && { ca: "/tmp/ca.crt", keyStore: "/tmp/server.p12" };
  const files = {
    "/tmp/server.properties": serverProperties({ ...node, directory: "/tmp", stores, bind: "0.0.0.0" }),
    ...(stores && {
      [stores.ca]: readFileSync(certificates.ca),
      [stores.keyStore]: readFileSync(certificates.server.pkcs12),
    }),
  };
  const format = formatArguments("/tmp/server.properties").map((word) => `'${word}'`);
  const script = `cd /opt/kafka/bin && ./kafka-storage.sh ${format.join(" ")} && exec ./kafka-server-start.sh /tmp/server.properties`;
  const container = await new GenericContainer(IMAGE)
    .withCopyContentToContainer(Object.entries(files).map(([target, content]) => ({ target, content, mode: 0o644 })))
    .withEnvironment({ KAFKA_HEAP_OPTS: `-Xmx${heapMb}m` })
    .withExposedPorts(...Object.values(node.ports).map((port) => ({ container: port, host: port })))
    .withCommand(["sh", "-c", script])
    .withWaitStrategy(Wait.forLogMessage(STARTED))
    .withStartupTimeout(START_TIMEOUT_MS)
    .start();
  return { stop: () => container.stop() };
}

async function startJava({ certificates, heapMb, ...node }) {
  const classPath = ["-cp", join(await jars(), "*")];
  const properties = join(node.directory, `server-${node.nodeId ?? 1}.properties`);
  const stores = certificates && { ca: certificates.ca, keyStore: certificates.server.pkcs12 };
  writeFileSync(properties, serverProperties({ ...node, stores }));
  await run("java", [...QUICK_START, ...classPath, "kafka.tools.StorageTool", ...formatArguments(properties)]);

  let child;
  const stop = async () => {
    if (child.exitCode !== null || child.signalCode !== null) return;
    child.stdin.end();
    await once(child, "exit");
  };
  const start = async () => {
    const java = ["java", ...QUICK_START, `-Xmx${heapMb}m`, ...classPath, "kafka.Kafka", properties];
    child = spawn(process.execPath, [WATCHDOG, ...java], { cwd: node.directory });
    await started(child).catch((error) => stop().then(() => Promise.reject(error)));
  };
  await start();
  return { start, stop };
}

function formatArguments(properties) {
  return ["format", "-t", CLUSTER_ID, "-c", properties, ...SCRAM_ARGUMENTS];
}

function started(child) {
  let tail = "";
  let timer;
  return new Promise((resolve, reject) => {
    const fail = () => reject(new Error(`The Kafka broker did not start. Its log ends:\n${tail}`));
    const read = (chunk) => {
      if ((tail + chunk).includes(STARTED)) resolve();
      tail = (tail + chunk).slice(-4000);
    };
    timer = setTimeout(fail, START_TIMEOUT_MS);
    child.on("exit", fail);
    child.stdout.on("data", read);
    child.stderr.on("data", read);
  }).finally(() => clearTimeout(timer));
}

async function jars() {
  await need("java", ["-version"]);
  return mavenJars("kafka", POM, need);
}

function need(program, args) {
  return run(program, args).catch((error) => {
    const why = error.code === "ENOENT" ? "is not installed" : `failed:\n${error.stdout}${error.stderr}`;
    throw new NoBrokerError(`A broker from Maven's artifacts needs ${program}, which ${why}`);
  });
}
