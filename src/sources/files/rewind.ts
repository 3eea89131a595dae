import { ConfigError } from "../../common/errors.js";
import type { Json } from "../../common/json.js";
import { parseOptions, partitionOptions, type RawOptions } from "../../common/options.js";
import type { Ledger, RewindTarget } from "../source.js";
import { type Entry, type FileOffset, sliceOf } from "./ledger.js";
import { diskPath } from "./names.js";
import { FileOptions } from "./options.js";
import { selectFiles } from "./selection.js";
import { statIfThere } from "./stamp.js";

export interface RewoundFile {
  /** Its key in the ledger. Without the entry, the file is read again from its first byte. */
  readonly name: string;
  /** Undefined if it is no longer in the folder. */
  readonly bytes: number | undefined;
}

/** The files that were modified since a time, or read from after an offset. It only looks, and changes nothing. */
export async function filesAfter(
  { path, options }: { readonly path: string; readonly options: RawOptions },
  stored: { readonly offset: Json; readonly ledger: Ledger },
  target: RewindTarget,
): Promise<RewoundFile[]> {
  const lastKept = "offsets" in target ? sliceIn(target.offsets, sliceOf(stored.offset as FileOffset)) : 0;
  const known = Object.keys(FileOptions.shape).map((name) => name.toLowerCase());
  const [own] = partitionOptions(options, (name) => known.includes(name));
  const { root } = await selectFiles(path, parseOptions(FileOptions, own, "the source"));
  const files: RewoundFile[] = [];
  for (const [name, value] of stored.ledger.entries()) {
    const { modifiedMs, slice } = value as Entry;
    const isAfter = "timeMs" in target ? modifiedMs >= target.timeMs : slice > lastKept;
    if (isAfter) files.push({ name, bytes: statIfThere(diskPath(root, name))?.size });
  }
  return files;
}

function sliceIn(offset: string, current: number): number {
  const slice = offset === "earliest" ? 0 : Number(/^\{.*"slice":\s*(\d+)\s*\}$/.exec(offset)?.[1]);
  if (slice <= current) return slice;
  throw new ConfigError("BAD_OFFSETS", {
    problem: "That is not an offset which this file source has passed.",
    remedy: `Give earliest, a time, or an offset up to {"slice":${current}}.`,
  });
}
