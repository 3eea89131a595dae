// Fails when an import in src/ points against the layers. docs/architecture.md gives the reasons.
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";

const BASE = ["common", "sql"];
const CONNECTORS = [...BASE, "formats", "sources", "delivery", "warehouses"];
const ENGINE = [...CONNECTORS, "checkpoint", "state", "engine"];

/** What each folder may import, beside itself. */
const ALLOWED = {
  common: [],
  sql: ["common"],
  formats: BASE,
  sources: [...BASE, "formats"],
  checkpoint: ["common"],
  delivery: ["common", "checkpoint"],
  warehouses: [...CONNECTORS, "checkpoint"],
  state: BASE,
  engine: ENGINE,
  monitor: ENGINE,
  api: [...ENGINE, "monitor"],
  cli: [...ENGINE, "monitor", "api", "sandbox"],
  // Sharing protocol or encoding code with the sinks would share their mistakes.
  sandbox: ["common"],
};

/** Libraries that stay behind one folder. */
const CONFINED = { kafkajs: "sources/kafka/" };

function violation(file, specifier) {
  if (!specifier.startsWith(".")) {
    const home = CONFINED[specifier.split("/")[0]];
    return home && !file.startsWith(home) ? `only src/${home} may import ${specifier}` : undefined;
  }
  if (!file.includes("/")) return undefined;
  const [from] = file.split("/");
  const [to] = posix.join(posix.dirname(file), specifier).split("/");
  return from === to || ALLOWED[from]?.includes(to) ? undefined : `${from}/ may not import ${to}`;
}

const root = process.argv[2] ?? "src";
for (const name of readdirSync(root, { recursive: true }).filter((name) => name.endsWith(".ts"))) {
  const file = name.replaceAll("\\", "/");
  const text = readFileSync(`${root}/${file}`, "utf8");
  for (const [, specifier] of text.matchAll(/\b(?:from |import |import\(|require\()"([^"]+)"/g)) {
    const problem = violation(file, specifier);
    if (problem === undefined) continue;
    console.error(`${root}/${file}: ${problem}`);
    process.exitCode = 1;
  }
}
