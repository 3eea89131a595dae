import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";

/** The folder of the jars that a POM names, which Maven fetches once into the user's cache. */
export async function mavenJars(name, pom, run = promisify(execFile)) {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "millrace");
  const directory = join(cache, `${name}-${createHash("sha256").update(readFileSync(pom)).digest("hex").slice(0, 12)}`);
  if (existsSync(directory)) return directory;
  mkdirSync(cache, { recursive: true });
  const partial = mkdtempSync(`${directory}-`);
  try {
    await run("mvn", ["-q", "-B", "-f", pom, "dependency:copy-dependencies", `-DoutputDirectory=${partial}`]);
    if (!existsSync(directory)) renameSync(partial, directory);
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
  return directory;
}
