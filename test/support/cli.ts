import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { stringify } from "yaml";

/** The built command. `npm test` builds it first. */
export const COMMAND = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

/** Starts `millrace` as a process of its own, which is killed when the test ends. */
export function startCli(args: string[], { cwd = undefined, env = {}, input = undefined } = {}) {
  const child = spawn(process.execPath, [COMMAND, ...args], { cwd, env: { ...process.env, TZ: "UTC", ...env } });
  child.stdin.end(input);
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) child[name].setEncoding("utf8").on("data", (text) => (output[name] += text));
  let isRunning = true;
  const exited = once(child, "close").then(([code, signal]) => {
    isRunning = false;
    return { code, signal, ...output };
  });
  const kill = (signal: NodeJS.Signals = "SIGKILL") => {
    child.kill(signal);
    return exited;
  };
  onTestFinished(async () => void (await kill()));

  /** Waits for `condition`, and fails with the command's output if it ends first. */
  const until = (condition) =>
    eventually(async () => {
      const wasRunning = isRunning;
      const result = await condition();
      if (!result && !wasRunning) throw new Error("millrace ended early");
      return result;
    }).catch((error) => {
      throw new Error(`${error.message}\nWaiting for ${condition}, it logged:\n${output.stderr}`, { cause: error });
    });
  return { child, output, exited, kill, until, logged: (pattern: RegExp) => until(() => pattern.exec(output.stderr)) };
}

/** Runs `millrace` to its end: `{ code, stdout, stderr }`. */
export function runCli(args: string[], options = {}) {
  return startCli(args, options).exited;
}

/** Polls until `condition` gives something truthy. */
export async function eventually(condition, timeoutMs = 100_000) {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(10)) {
    const result = await condition();
    if (result) return result;
  }
  throw new Error(`Still not true: ${condition}`);
}

export function writePipeline(directory: string, pipeline, name = "pipeline.yaml") {
  writeFileSync(join(directory, name), stringify(pipeline));
  return join(directory, name);
}

/** Makes a file appear whole, as a careful producer does. */
export function dropFile(path: string, content) {
  mkdirSync(dirname(path), { recursive: true });
  const hidden = join(dirname(path), `.${basename(path)}.tmp`);
  writeFileSync(hidden, content);
  renameSync(hidden, path);
}

export function jsonLines(text: string) {
  return text.split("\n").flatMap((line) => (line === "" ? [] : [JSON.parse(line)]));
}
