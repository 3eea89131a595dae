import type { Scan } from "../program/step.js";
import type { BoundedRead } from "../reading/bounded-read.js";
import type { Feed } from "./feed.js";
import { type BatchWriter, unknownFieldsOf } from "./source-feed.js";

/**
 * The feed of a batch write: all of its input as one batch, so that all is prepared before any is committed.
 * It `isStaged` where an earlier run on a lasting checkpoint got that far.
 */
export function wholeFeed(read: BoundedRead, scans: readonly Scan[], writer: BatchWriter, isStaged: boolean): Feed {
  let isTaken = isStaged;
  return {
    async next() {
      if (isTaken) return undefined;
      isTaken = true;
      const slices = (await read.all()).map(({ scan, records }) => ({ source: scans.indexOf(scan), records }));
      return { moves: [], unknownFields: unknownFieldsOf(slices), produce: (context) => writer.write(slices, context) };
    },
    release: async () => {},
    backlog: () => [],
  };
}
