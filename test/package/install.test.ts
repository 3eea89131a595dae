// Installs the package as users do. It needs the registry and takes a minute, so `npm run test:package` runs it.
import { execFile } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { Sandbox } from "../../src/sandbox/index.js";
import { tempDirectory } from "../support/temp.js";

const run = (command, args, options = {}) => promisify(execFile)(command, args, { maxBuffer: 2 ** 24, ...options });

const PROGRAM = `
import { Session } from "millrace";
import { Sandbox } from "millrace/sandbox";

const sandbox = await Sandbox.start({ init: "CREATE DATABASE db; CREATE TABLE db.t (id INT, name STRING, score INT)" });
const session = await Session.open();
const query = await session.readStream.csv("csv-data").where("id > 3").writeStream.format("starrocks")
  .options(sandbox.connectorOptions("db.t")).queryName("program").start();
await query.processAllAvailable();
console.log(JSON.stringify(await sandbox.query("SELECT name FROM db.t")));
await session.close();
await sandbox.close();
`;

/** Offers SQLite's binary of this checkout as a prebuilt one, which spares each install minutes of compiling. */
async function withPrebuiltSqlite() {
  const directory = tempDirectory();
  const { version } = JSON.parse(readFileSync("node_modules/better-sqlite3/package.json", "utf8"));
  const archive = `better-sqlite3-v${version}-node-v${process.versions.modules}-${process.platform}-${process.arch}.tar.gz`;
  await run("tar", [
    "-czf",
    join(directory, archive),
    "-C",
    "node_modules/better-sqlite3",
    "build/Release/better_sqlite3.node",
  ]);
  const outer = Object.entries(process.env).filter(
    ([name]) => !/^npm_(lifecycle|package|config_local_prefix)/.test(name),
  );
  return { ...Object.fromEntries(outer), npm_config_better_sqlite3_local_prebuilds: directory };
}

async function packed() {
  const directory = tempDirectory();
  const { stdout } = await run("npm", ["pack", "--silent", "--pack-destination", directory]);
  return join(directory, stdout.trim().split("\n").at(-1));
}

test.each([
  ["npm pack", packed],
  ["a git URL", async () => `git+${pathToFileURL(resolve("."))}`],
])(
  "installed from %s, the command and the library run the main job",
  async (_, source) => {
    const cwd = join(tempDirectory(), "project");
    mkdirSync(cwd);
    writeFileSync(join(cwd, "package.json"), '{ "type": "module" }');
    await run("npm", ["install", "--prefer-offline", await source()], { cwd, env: await withPrebuiltSqlite() });
    for (const name of ["pipeline.yaml", "csv-data"])
      cpSync(`examples/score-board/${name}`, join(cwd, name), { recursive: true });

    const sandbox = await Sandbox.start({ init: readFileSync("examples/score-board/table.sql", "utf8") });
    onTestFinished(() => sandbox.close());
    const env = { ...process.env, STARROCKS_HTTP: sandbox.httpAddress, STARROCKS_QUERY: sandbox.queryAddress };
    await run("npx", ["--no", "millrace", "run", "pipeline.yaml", "--once"], { cwd, env });
    expect(await sandbox.query("SELECT id FROM test.score_board ORDER BY id")).toEqual([{ id: 3 }, { id: 4 }]);

    // Both end by themselves: importing starts nothing, and a closed session holds nothing.
    writeFileSync(join(cwd, "program.mjs"), PROGRAM);
    expect((await run(process.execPath, ["program.mjs"], { cwd })).stdout).toBe('[{"name":"spark"}]\n');
    await run(process.execPath, ["--input-type=module", "-e", 'import "millrace"; import "millrace/sandbox";'], {
      cwd,
    });

    writeFileSync(join(cwd, "program.ts"), PROGRAM);
    const types = ["--typeRoots", resolve("node_modules/@types"), "--types", "node"];
    const strict = [
      "--noEmit",
      "--strict",
      "--exactOptionalPropertyTypes",
      "--module",
      "nodenext",
      "--target",
      "es2022",
    ];
    const checked = await run(resolve("node_modules/.bin/tsc"), [...strict, ...types, "program.ts"], { cwd }).catch(
      (error) => error,
    );
    expect(checked.stdout).toBe("");
  },
  600_000,
);

test("the packed manifest and types are sound", async () => {
  const archive = await packed();
  expect((await run("node_modules/.bin/publint", ["run", archive, "--strict"])).stdout).toContain("All good");
  expect(
    (await run("node_modules/.bin/attw", [archive, "--profile", "esm-only", "--format", "ascii"])).stdout,
  ).toContain("ESM");
});
