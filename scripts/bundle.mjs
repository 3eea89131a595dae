// Joins the source into a few files. Node resolves and compiles each module by itself, which for hundreds of them
// took longer than a small job.
import { readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

/** Libraries of many small modules that every run loads. All others stay in node_modules. */
const INLINED = {
  rxjs: "LICENSE.txt",
  tslib: "LICENSE.txt",
  zod: "LICENSE",
  yaml: "LICENSE",
  "@duckdb/node-api": "LICENSE",
};

/** What the bundle has in place of an import, by the import's path. */
const STAND_INS = {
  // The driver's own, which Node's resolution finds only from the driver's folder.
  "@duckdb/node-bindings": `const { createRequire } = process.getBuiltinModule("node:module");
    const driver = createRequire(CHUNK_URL).resolve("@duckdb/node-api");
    module.exports = createRequire(driver)("@duckdb/node-bindings");`,
  os: 'module.exports = process.getBuiltinModule("node:os");',
  // Zod's messages in other languages, which are half of it.
  "../locales/index.js": "export {};",
};

const standIns = {
  name: "stand-ins",
  setup(bundler) {
    const filter = new RegExp(`^(${Object.keys(STAND_INS).join("|")})$`);
    bundler.onResolve({ filter }, ({ path }) => ({ path, namespace: "stand-in" }));
    bundler.onLoad({ filter, namespace: "stand-in" }, ({ path }) => ({ contents: STAND_INS[path] }));
  },
};

export async function bundle() {
  const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
  await build({
    entryPoints: ["src/index.ts", "src/cli/main.ts", "src/sandbox/index.ts"],
    outdir: "dist",
    chunkNames: "chunks/[name]-[hash]",
    bundle: true,
    splitting: true,
    format: "esm",
    // Not "node", under which the inlined libraries resolve to CommonJS that cannot be pruned.
    platform: "neutral",
    mainFields: ["module", "main"],
    plugins: [standIns],
    // Written out, it would make the stand-in an ES module.
    define: { CHUNK_URL: "import.meta.url" },
    target: "node20",
    external: ["node:*", ...Object.keys(dependencies).filter((name) => !(name in INLINED))],
    logLevel: "warning",
  });
  const licences = Object.entries(INLINED).map(
    ([name, file]) => `${name}\n\n${readFileSync(`node_modules/${name}/${file}`, "utf8")}`,
  );
  writeFileSync("dist/THIRD-PARTY-LICENSES.txt", licences.join("\n\n"));
}
