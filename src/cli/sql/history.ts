import { readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { mayHoldSecret } from "../../sql/statements/cursor.js";

export const HISTORY_SIZE = 1000;

const path = (): string => process.env.MILLRACE_HISTORY ?? join(homedir(), ".millrace_history");

/** Newest first. The prompt works without a history, so a file that cannot be read or written is no error. */
export function loadHistory(): string[] {
  try {
    return readFileSync(path(), "utf8").split("\n").filter(Boolean).slice(-HISTORY_SIZE).reverse();
  } catch {
    return [];
  }
}

export function saveHistory(newestFirst: readonly string[]): void {
  const kept = newestFirst.filter((statement) => !mayHoldSecret(statement)).reverse();
  try {
    writeFileSync(path(), kept.map((statement) => `${statement}\n`).join(""), { mode: 0o600 });
  } catch {}
}
