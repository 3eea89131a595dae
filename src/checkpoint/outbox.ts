import { randomUUID } from "node:crypto";
import { readdir, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { syncDirectory, syncFile } from "../common/durable.js";
import { errorCode } from "../common/errors.js";

/** The files of the parts. They are recorded by name, so that a checkpoint can be moved. */
export interface Outbox {
  newPath(): string;
  pathOf(name: string): string;
  /** Makes the files and their names durable. */
  sync(paths: readonly string[]): Promise<void>;
  /** Undefined when the file is gone. */
  size(path: string): Promise<number | undefined>;
  remove(paths: readonly string[]): Promise<void>;
  list(): Promise<string[]>;
}

export function outboxIn(directory: string): Outbox {
  const pathOf = (name: string): string => join(directory, name);
  return {
    pathOf,
    newPath: () => pathOf(`${randomUUID()}.part`),
    async sync(paths) {
      if (paths.length === 0) return;
      for (const path of paths) await syncFile(path);
      await syncDirectory(directory);
    },
    async size(path) {
      try {
        return (await stat(path)).size;
      } catch (error) {
        if (errorCode(error) === "ENOENT") return undefined;
        throw error;
      }
    },
    async remove(paths) {
      for (const path of paths) await rm(path, { force: true, recursive: true });
    },
    list: async () => (await readdir(directory)).map(pathOf),
  };
}
