// What `npm start` runs: pipeline.yaml against an embedded sandbox, whose table and checkpoint last between runs.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { Session } from "millrace";
import { Sandbox } from "millrace/sandbox";

const here = fileURLToPath(new URL(".", import.meta.url));
const command = fileURLToPath(new URL("dist/cli/main.js", import.meta.resolve("millrace/package.json")));
// Kept together, as a checkpoint vouches for the rows of one warehouse only.
const data = join(here, "sandbox-data");

const init = readFileSync(join(here, "table.sql"), "utf8");
const sandbox = await Sandbox.start({ init, dataDirectory: join(data, "warehouse") });
const session = await Session.open();
try {
  const env = {
    ...process.env,
    CHECKPOINT: join(data, "checkpoint"),
    STARROCKS_HTTP: sandbox.httpAddress,
    STARROCKS_QUERY: sandbox.queryAddress,
    STARROCKS_PASSWORD: "",
  };
  const run = spawn(
    process.execPath,
    [command, "run", join(here, "pipeline.yaml"), "--once", "--conf", "millrace.log.format=text"],
    {
      env,
      stdio: "inherit",
    },
  );
  [process.exitCode] = await once(run, "exit");

  const rows = await sandbox.query("SELECT * FROM test.score_board ORDER BY id");
  console.log("\nSELECT * FROM test.score_board");
  await session.createDataFrame(rows, "id INT, name STRING, score INT").show();
  console.log(
    `Run it again, and nothing is loaded twice. Add a file to ${relative(".", join(here, "csv-data"))}, and only that is.`,
  );
} finally {
  await session.close();
  await sandbox.close();
}
