import { type Stats, statSync } from "node:fs";
import { errorCode } from "../../common/errors.js";

/** What the file system says of a file, without reading it. */
export type Stamp = {
  readonly inode: number;
  /** 0 where the file system keeps no birth time. */
  readonly bornMs: number;
  readonly size: number;
  readonly modifiedMs: number;
};

export function stampOf(stats: Stats): Stamp {
  return { inode: stats.ino, bornMs: stats.birthtimeMs, size: stats.size, modifiedMs: stats.mtimeMs };
}

/** Whether the content can be taken to be as it was. Inodes of network and FUSE mounts change with each mount. */
export function looksUnchanged(a: Stamp, b: Stamp): boolean {
  return a.size === b.size && a.modifiedMs === b.modifiedMs;
}

/** Whether both are one file, under any name. An inode alone does not tell, as a new file takes a freed one. */
export function isSameFile(a: Stamp, b: Stamp): boolean {
  return a.inode === b.inode && ((a.bornMs === b.bornMs && a.bornMs > 0) || a.modifiedMs === b.modifiedMs);
}

export function isMissing(error: unknown): boolean {
  return ["ENOENT", "ENOTDIR", "ELOOP"].includes(errorCode(error) ?? "");
}

/** Follows links. Synchronous, as that costs a third of the asynchronous call. */
export function statIfThere(path: string | Buffer): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw error;
  }
}
