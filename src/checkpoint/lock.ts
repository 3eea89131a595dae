import { join } from "node:path";
import { errorCode, MillraceError } from "../common/errors.js";
import { Sqlite } from "../common/sqlite.js";

/**
 * Makes this process the checkpoint's one owner, and returns the way to let go. Node has no file lock of its own,
 * so an open SQLite transaction holds one, which the OS frees however the process ends.
 */
export function lockCheckpoint(location: string): () => void {
  const lock = new Sqlite(join(location, "lock"), { timeout: 0 });
  try {
    lock.exec("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
  } catch (error) {
    lock.close();
    if (errorCode(error) !== "SQLITE_BUSY") throw error;
    throw new MillraceError("CHECKPOINT_LOCKED", {
      problem: `The checkpoint ${location} is in use by another running query.`,
      remedy: "Stop that one first, or give this one a checkpointLocation of its own, as each member of a group needs.",
    });
  }
  return () => lock.close();
}
