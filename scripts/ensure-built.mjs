// Installs and builds what is missing, and nothing when both are current. Uses Node's own modules only.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

process.chdir(join(dirname(fileURLToPath(import.meta.url)), ".."));

const STAMP = "dist/.sources";
const COMMAND = "dist/cli/main.js";

const readJson = (path) => JSON.parse(readFileSync(path, "utf8"));

function run(command, args, shell = false) {
  // Only the command that the user asked for writes to stdout.
  const { status } = spawnSync(command, args, { stdio: ["ignore", 2, 2], shell });
  if (status !== 0) process.exit(status ?? 1);
}

function isInstalled() {
  return Object.entries(readJson("package-lock.json").packages).every(([path, locked]) => {
    if (path === "" || locked.optional) return true;
    const manifest = join(path, "package.json");
    return existsSync(manifest) && readJson(manifest).version === locked.version;
  });
}

function fingerprint() {
  const sources = readdirSync("src", { recursive: true }).map((name) => join("src", name));
  const hash = createHash("sha256");
  for (const path of ["package-lock.json", "tsconfig.json", "scripts/bundle.mjs", ...sources.sort()]) {
    if (statSync(path).isFile()) hash.update(path).update(readFileSync(path));
  }
  return hash.digest("hex");
}

async function build(sources) {
  rmSync("dist", { recursive: true, force: true });
  run(process.execPath, ["node_modules/typescript/bin/tsc"]);
  await (await import("./bundle.mjs")).bundle();
  chmodSync(COMMAND, 0o755);
  writeFileSync(STAMP, sources);
}

// As the `prepare` script, this runs inside the install.
if (process.env.npm_lifecycle_event !== "prepare" && !isInstalled()) {
  console.error("Installing dependencies. Without a prebuilt SQLite for this machine, that takes a few minutes.");
  run("npm", ["install", "--include=dev", "--no-save", "--no-audit", "--no-fund"], process.platform === "win32");
}
const sources = fingerprint();
if (!existsSync(STAMP) || readFileSync(STAMP, "utf8") !== sources) await build(sources);
