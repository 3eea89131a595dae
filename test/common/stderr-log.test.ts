import { expect, onTestFinished, test, vi } from "vitest";
import { StderrLog } from "../../src/common/stderr-log.js";

function open(format) {
  const lines = [];
  const log = new StderrLog("info", format, (text) => lines.push(text.trimEnd()));
  onTestFinished(() => log.flush());
  return { lines, log: log.logger };
}

test("a repeating error becomes a line a minute, and the rest is told on recovery", () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const { lines, log } = open("text");
  for (let second = 0; second < 70; second++) {
    log.warn(`Down ${second}.`, { query: "q", code: "DOWN", retryInMs: 1000 });
    vi.advanceTimersByTime(1000);
  }
  log.info("Recovered.", { query: "q", recoveredFrom: "DOWN" });
  expect(lines.slice(2)).toEqual([
    "warn: [q] Down 2.",
    "warn: [q] Down 59. (57 more times in 60 s)",
    "warn: [q] Down 69. (10 more times in 10 s)",
    "[q] Recovered.",
  ]);
});

test("warnings that differ are all written, as one line of JSON each", () => {
  const { lines, log } = open("json");
  for (const file of "abcde") log.warn(`${file}\nvanished`, { code: "GONE" });
  expect(lines.map((line) => JSON.parse(line).message)).toEqual([..."abcde"].map((file) => `${file}\nvanished`));
});

test("text cannot steer a terminal", () => {
  const { lines, log } = open("text");
  log.info("a\x1b[2J");
  expect(lines).toEqual(["a\\x1b[2J"]);
});
