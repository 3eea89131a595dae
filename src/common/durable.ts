import { open } from "node:fs/promises";
import { errorCode } from "./errors.js";

export async function syncFile(path: string): Promise<void> {
  await sync(path, "r+");
}

/** Makes the names in a directory survive a power cut. Windows has no such call and needs none. */
export async function syncDirectory(path: string): Promise<void> {
  if (process.platform !== "win32") await sync(path, "r");
}

async function sync(path: string, mode: string): Promise<void> {
  const handle = await open(path, mode);
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}

/** Recognises a full disk or quota as Node, SQLite and DuckDB report it. */
export function isDiskFull(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  return (
    ["ENOSPC", "EDQUOT", "SQLITE_FULL"].includes(errorCode(error) ?? "") ||
    /^IO Error.*(No space left on device|Disk quota exceeded)/s.test(error.message) ||
    isDiskFull(error.cause)
  );
}
