// How to start a real Spark, for the recorded test cases and for the benchmark. Needs Maven and a JDK 17.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, renameSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const beside = (name) => fileURLToPath(new URL(name, import.meta.url));
const OPENED_PACKAGES = ["java.lang", "java.lang.invoke", "java.net", "java.nio", "java.util", "sun.nio.ch"];

export const JAVA_OPTIONS = [
  ...[...OPENED_PACKAGES, "sun.util.calendar"].map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`),
  ...["-Xmx1g", "-Duser.timezone=UTC", "-Dfile.encoding=UTF-8"],
  `-Dlog4j2.configurationFile=${beside("log.properties")}`,
];

export const SPARK_ENV = { ...process.env, SPARK_LOCAL_IP: "127.0.0.1", SPARK_LOCAL_HOSTNAME: "localhost" };

/** Gives the class path. The jars are fetched once for each version of pom.xml. */
export function fetchJars() {
  const pom = beside("pom.xml");
  const version = createHash("sha256").update(readFileSync(pom)).digest("hex").slice(0, 8);
  const jars = join(process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"), "millrace", `spark-${version}`);
  if (!existsSync(jars)) {
    const goal = ["dependency:copy-dependencies", `-DoutputDirectory=${jars}.partial`];
    execFileSync("mvn", ["-B", "-q", "-f", pom, ...goal], { stdio: "inherit" });
    renameSync(`${jars}.partial`, jars);
  }
  return join(jars, "*");
}
