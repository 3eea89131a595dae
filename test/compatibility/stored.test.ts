// What a release has stored must open in every later one. Each archive in fixtures/ is a project folder as a release
// left it when it was killed. Never change one: `MILLRACE_RECORD=name npm test -- compatibility` adds another.
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Sandbox } from "../../src/sandbox/index.js";
import { dropFile, jsonLines, runCli, startCli } from "../support/cli.js";
import { tempDirectory } from "../support/temp.js";

const FIXTURES = resolve("test/compatibility/fixtures");

/** Owed parts go only to a cluster that they know. The port changes, so a spare frontend, never used, stays. */
const PIPELINE = `
name: stored
source: { format: http, schema: "id INT, name STRING", options: { listen: 0 } }
streams:
  files: { format: csv, path: in, schema: "id INT, name STRING" }
sql: SELECT id, count(*) AS seen FROM (SELECT * FROM source UNION ALL SELECT * FROM files) GROUP BY id
outputMode: update
sink:
  format: starrocks
  options:
    starrocks.fe.http.url: \${HTTP},spare.invalid:8030
    starrocks.fe.jdbc.url: jdbc:mysql://\${QUERY}
    starrocks.table.identifier: db.counts
    starrocks.user: root
`;

async function open(cwd) {
  const init = "CREATE DATABASE db; CREATE TABLE db.counts (id INT NOT NULL, seen BIGINT) PRIMARY KEY(id)";
  const sandbox = await Sandbox.start({ init, dataDirectory: join(cwd, "sandbox") });
  onTestFinished(() => sandbox.close());
  const run = startCli(["run", "pipeline.yaml"], {
    cwd,
    env: { HTTP: sandbox.httpAddress, QUERY: sandbox.queryAddress },
  });
  const [url] = await run.logged(/http:\/\/127\.0\.0\.1:\d+\//);
  const post = async (body) => expect((await fetch(url, { method: "POST", body })).status).toBe(200);
  const counts = async () => Object.fromEntries((await sandbox.query("SELECT * FROM db.counts")).map(Object.values));
  const status = async () => JSON.parse((await runCli(["status", "checkpoints/stored", "--json"], { cwd })).stdout);
  return { sandbox, run, post, counts, status };
}

async function record(archive) {
  const cwd = tempDirectory();
  writeFileSync(join(cwd, "pipeline.yaml"), PIPELINE);
  dropFile(join(cwd, "in/a.csv"), "1,from a file\n");
  const { sandbox, run, post, counts, status } = await open(cwd);
  await post('{"id":1}\n{"id":"bad"}\n{"id":2}');
  await run.until(async () => (await counts())[1] === 2 && (await status()).owedParts.length === 0);
  sandbox.inject({ step: "commit", action: "drop", times: Number.POSITIVE_INFINITY });
  for (const id of [3, 4]) {
    await post(`{"id":${id}}`);
    await run.until(async () => (await status()).owedParts.length === id - 2);
  }
  await post('{"id":5}');
  await run.kill();
  await sandbox.close();
  execFileSync("tar", ["-czf", archive, "-C", cwd, "."]);
}

const recorded = process.env.MILLRACE_RECORD && `${process.env.MILLRACE_RECORD}.tar.gz`;

test.each([...new Set([...readdirSync(FIXTURES), recorded].filter(Boolean))])(
  "%s opens, and its outbox, state, dead letters, requests and sandbox are whole",
  async (name) => {
    if (!existsSync(join(FIXTURES, name))) await record(join(FIXTURES, name));
    const cwd = tempDirectory();
    execFileSync("tar", ["-xzf", join(FIXTURES, name), "-C", cwd]);
    const before = JSON.parse((await runCli(["status", "checkpoints/stored", "--json"], { cwd })).stdout);
    expect(before.owedParts.map((part) => part.state)).toEqual(["prepared", "staged"]);

    const { run, post, counts } = await open(cwd);
    await post('{"id":2}\n{"id":6}');
    await run.until(async () => 6 in (await counts()));
    expect(await counts()).toEqual({ 1: 2, 2: 2, 3: 1, 4: 1, 5: 1, 6: 1 });
    const letters = await runCli(["dead-letters", "checkpoints/stored", "--json"], { cwd });
    expect(jsonLines(letters.stdout)).toMatchObject([{ raw: '{"id":"bad"}', column: "id" }]);
  },
);
