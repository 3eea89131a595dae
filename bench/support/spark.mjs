// The peer: Spark Structured Streaming into its `noop` sink, which encodes and sends nothing.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { availableParallelism } from "node:os";
import { delimiter } from "node:path";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { fetchJars, JAVA_OPTIONS, SPARK_ENV } from "../../scripts/spark/java.mjs";
import { SCHEMA } from "./data.mjs";

const PROGRAM = fileURLToPath(new URL("NoopStream.java", import.meta.url));

function compile(bench) {
  const [jars, classes] = [fetchJars(), bench.scratch()];
  execFileSync("javac", ["-proc:none", "-cp", jars, "-d", classes, PROGRAM], { stdio: "inherit" });
  return [classes, jars].join(delimiter);
}

/**
 * A job is a pipeline file's `source`, with its `sql`. With `triggerMs` it runs until it is killed, and prints each
 * batch's number of rows.
 */
export async function startSpark(bench, job) {
  const classPath = await bench.shared("spark", async () => compile(bench));
  const described = JSON.stringify({ schema: SCHEMA, cores: availableParallelism(), ...job });
  const started = performance.now();
  const child = spawn("java", [...JAVA_OPTIONS, "-cp", classPath, "NoopStream", described], {
    cwd: bench.scratch(),
    env: SPARK_ENV,
  });
  const ended = Promise.all([once(child, "close"), text(child.stderr)]).then(([[code], stderr]) => {
    if (code !== 0 && !child.killed) throw new Error(`Spark exited with ${code}:\n${stderr}`);
    return { seconds: (performance.now() - started) / 1000 };
  });
  return { child, ended };
}

/** A contender, or undefined in a run without Spark. */
export function sparkLoad(bench, job, { rows = bench.rows, loaded = rows } = {}) {
  if (!bench.withSpark) return undefined;
  const load = async () => {
    const { child, ended } = await startSpark(bench, job);
    const [{ seconds }, output] = await Promise.all([ended, text(child.stdout)]);
    assert.equal(/^rows (.*)$/m.exec(output)?.[1], `${rows} ${loaded}`, "rows that Spark read and wrote");
    const peakKb = /VmHWM:\s*(\d+)/.exec(output)?.[1];
    return { seconds, rows, peakMb: peakKb && peakKb / 1024 };
  };
  return Object.assign(load, { isLong: true });
}
