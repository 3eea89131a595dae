import { resolve } from "node:path";
import type { Checkpoint } from "../checkpoint/checkpoint.js";

/** Opens the checkpoint that a command names. To `change` it, no query may be running on it. */
export async function withCheckpoint<T>(
  path: string,
  access: "read" | "change",
  work: (checkpoint: Checkpoint) => T | Promise<T>,
): Promise<T> {
  const { CheckpointFolder } = await import("../checkpoint/folder.js");
  const location = resolve(path);
  const folder = access === "read" ? CheckpointFolder.read(location) : await CheckpointFolder.ownExisting(location);
  try {
    return await work(folder.checkpoint);
  } finally {
    folder.close();
  }
}
