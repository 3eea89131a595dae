import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";

const REPORT_USAGE = new URL("report-usage.mjs", import.meta.url).href;

/** Starts Node. `ended` gives its wall time from start to exit, its peak resident memory and its output. */
export function startNode(args, { exitCode = 0 } = {}) {
  const started = performance.now();
  const child = spawn(process.execPath, ["--import", REPORT_USAGE, ...args], {
    stdio: ["ignore", "pipe", "pipe", "pipe"],
    env: { ...process.env, TZ: "UTC" },
  });
  const ended = Promise.all([once(child, "close"), ...child.stdio.slice(1).map((stream) => text(stream))]).then(
    ([[code], stdout, stderr, peakKb]) => {
      if (code !== exitCode) throw new Error(`${args.join(" ")} exited with ${code}:\n${stderr}`);
      return { seconds: (performance.now() - started) / 1000, peakMb: Number(peakKb) / 1024, stdout };
    },
  );
  return { child, ended };
}

export function runNode(args, options) {
  return startNode(args, options).ended;
}
