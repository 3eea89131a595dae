// Joins the source into a few files. Node resolves and compiles each module by itself, which for hundreds of them
// took longer than a small job.
import { readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

/** Libraries of many small modules that every run loads. All others stay in node_modules. */
const INLINED = { rxjs: "LICENSE.txt", tslib: "LICENSE.txt", zod: "LICENSE", yaml: "LICENSE" };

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
    target: "node20",
    external: ["node:*", ...Object.keys(dependencies).filter((name) => !(name in INLINED))],
    logLevel: "warning",
  });
  const licences = Object.entries(INLINED).map(
    ([name, file]) => `${name}\n\n${readFileSync(`node_modules/${name}/${file}`, "utf8")}`,
  );
  writeFileSync("dist/THIRD-PARTY-LICENSES.txt", licences.join("\n\n"));
}
