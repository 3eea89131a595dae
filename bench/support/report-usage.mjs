import { readFileSync, writeSync } from "node:fs";
import { isMainThread } from "node:worker_threads";

function peakKb() {
  // On Linux, maxRSS starts at the parent's size.
  if (process.platform !== "linux") return process.resourceUsage().maxRSS;
  return /VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1];
}

if (isMainThread) process.on("exit", () => writeSync(3, String(peakKb())));
