// The client and the sandbox are both ours, so here each meets Apache's own code.
import { spawn } from "node:child_process";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { mavenJars } from "../../support/maven.mjs";
import { findTool } from "../../support/tools.js";
import { numbers, table, useCluster } from "./support.js";

const OUTSIDE = fileURLToPath(new URL("outside", import.meta.url));

/** Runs a Java source file until the test ends. Resolves when it has printed the port that it listens on. */
async function startJava(file, args) {
  const jars = join(await mavenJars("reading", join(OUTSIDE, "pom.xml")), "*");
  const flags = [
    "-XX:TieredStopAtLevel=1",
    "-XX:+UseSerialGC",
    "-Duser.timezone=UTC",
    "--add-opens=java.base/java.nio=ALL-UNNAMED",
  ];
  const child = spawn("java", [...flags, "-cp", jars, join(OUTSIDE, file), ...args]);
  onTestFinished(() => void child.kill("SIGKILL"));
  const lines = [];
  let errors = "";
  child.stderr.on("data", (text) => (errors += text));
  const port = await new Promise((resolve, reject) => {
    child.on("close", () => reject(new Error(`${file} ended:\n${errors}`)));
    createInterface(child.stdout).on("line", (line) =>
      line.startsWith("listening ") ? resolve(line.slice(10)) : lines.push(line),
    );
  });
  return { port, lines };
}

describe.skipIf(!findTool("java") || !findTool("mvn"))("against Apache's libraries", () => {
  const cluster = useCluster(
    "doris",
    `${numbers("t", 3, 1)} ${table("typed", "id BIGINT, amount DECIMAL(20,2), word STRING, day DATE, seen DATETIME(3), list ARRAY<INT>")}
    INSERT INTO typed VALUES (9007199254740993, -1.25, 'a b', '2024-02-29', '2024-01-02 03:04:05.678', [1, NULL]), (1, NULL, NULL, NULL, NULL, NULL)`,
  );

  test("Thrift's library reads every message of a scan, and both ends read what it writes", async () => {
    const request = {
      method: "POST",
      headers: { authorization: `Basic ${btoa("root:")}` },
      body: '{"sql":"SELECT id FROM t"}',
    };
    const { data } = await (
      await fetch(`http://${cluster.sandbox.httpAddress}/api/test/t/_query_plan`, request)
    ).json();
    const [
      [
        tablet,
        {
          routings: [backend],
        },
      ],
    ] = Object.entries(data.partitions);
    const { port, lines } = await startJava("ThriftRelay.java", [backend.split(":")[1]]);

    const frame = await cluster.read("t", "thrift", {
      "be.address.override": `${backend}=127.0.0.1:${port}`,
      "request.retries": 0,
    });
    expect(await frame.collect()).toEqual([1, 2, 3].map((id) => ({ id, word: `w${id}` })));
    await vi.waitUntil(() => lines.length >= 8, 30_000);
    expect(lines).toEqual([
      `call open_scanner {1={1='default_cluster' 2='test' 3='t' 4=[i64:${tablet}] 5=bytes 6=i32:4064 9='root' 10='' 12=i32:3600 13=i64:8589934592}}`,
      "reply open_scanner {0={1={1=i32:0} 2=bytes 3=[{1='id' 2=i32:5}, {1='word' 2=i32:15}]}}",
      "call get_next {1={1=bytes 2=i64:0}}",
      "reply get_next {0={1={1=i32:0} 2=false 3=bytes}}",
      "call get_next {1={1=bytes 2=i64:3}}",
      "reply get_next {0={1={1=i32:0} 2=true}}",
      "call close_scanner {1={1=bytes}}",
      "reply close_scanner {0={1={1=i32:0}}}",
    ]);
  });

  test("Arrow's JDBC driver reads the sandbox, and the client reads Arrow's Flight server", async () => {
    const { port, lines } = await startJava("FlightPeer.java", [
      cluster.sandbox.flightAddress,
      "SELECT * FROM test.typed ORDER BY id",
    ]);
    // The driver shows the instant in UTC, and the sandbox's clocks are at +08:00.
    expect(lines).toEqual([
      "row|1|null|null|null|null|null",
      "row|9007199254740993|-1.25|a b|2024-02-29|2024-01-01 19:04:05.678|[1,null]",
    ]);

    const frame = await cluster.read("t", "arrow", { "read.arrow-flight-sql.port": port, "request.retries": 0 });
    const counts = frame.selectExpr(
      "CAST(count(*) AS INT) AS n",
      "CAST(count_if(word = concat('w', id)) AS INT) AS words",
    );
    expect(await counts.collect()).toEqual([{ n: 150_000, words: 100_000 }]);
    await vi.waitUntil(() => lines.length > 2, 30_000);
    expect(lines[2]).toMatch(
      /^query \/\* ApplicationName=Millrace.* \*\/ SELECT `id`, `word` FROM `test`.`t` TABLET\(\d+\)$/,
    );
  });
});
