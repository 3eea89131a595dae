import { z } from "zod";
import type { Transaction } from "../../../common/claim.js";
import { MillraceError } from "../../../common/errors.js";
import { describePartition, partitionKey } from "../client.js";
import { Positions } from "../positions.js";
import type { Partition } from "../requests.js";

/** A group's committed offset of one partition, with what Millrace keeps in its metadata. */
export interface Mark extends Partition {
  /** The next offset to read, unless the note says otherwise. */
  readonly offset: number;
  /** Absent where another program stored the offset. */
  readonly note?: Note;
}

export interface Note {
  readonly topicId?: string;
  /** The id of a checkpoint that holds the true offset. This one is only a copy, and may lag. */
  readonly owner?: string;
  /** The copy is exact, as its owner stopped owing nothing. The owner takes this back before it reads on. */
  readonly final?: boolean;
  /** The checkpoint from whose offsets the group went on. */
  readonly heirOf?: string;
  /** If this transaction is committed, the true offset is its `end`. */
  readonly pending?: Pending;
}

export type Pending = Transaction & { readonly end: number; readonly inDoubt?: boolean };

const VERSION = 1;

const StoredNote = z.object({
  topicId: z.string().optional(),
  owner: z.string().optional(),
  final: z.boolean().optional(),
  heirOf: z.string().optional(),
  pending: z
    .object({
      label: z.string(),
      place: z.json(),
      receipt: z.json().optional(),
      end: z.int().min(0),
      inDoubt: z.boolean().optional(),
    })
    .optional(),
});

export function encodeNote(note: Note | undefined): string {
  return note === undefined ? "" : JSON.stringify({ millrace: VERSION, ...note });
}

export function decodeNote(metadata: string, partition: Partition): Note | undefined {
  const [, version] = /^\{"millrace":(\d+)/.exec(metadata) ?? [];
  if (version === undefined) return undefined;
  try {
    if (Number(version) === VERSION) return StoredNote.parse(JSON.parse(metadata));
  } catch {
    // Refused below: passing over a note could pass over a label.
  }
  throw new MillraceError("GROUP_TOO_NEW", {
    problem: `The group's offset of ${describePartition(partition)} has a note that this Millrace cannot read (format ${version}).`,
    remedy: "Run the release of Millrace that wrote it.",
  });
}

/** It was stored in group mode, and so is the truth. */
export function isShared({ note }: Mark): boolean {
  return note !== undefined && note.owner === undefined;
}

/** Whether group mode has run on these marks, without having gone on from this checkpoint's offsets. */
export function isForeignTo(marks: readonly Mark[], checkpointId: string | undefined): boolean {
  return marks.some(isShared) && !marks.some(({ note }) => note?.heirOf !== undefined && note.heirOf === checkpointId);
}

/** The mark once its transaction is known to be committed, or not. */
export function settled({ note, ...mark }: Mark, isCommitted: boolean): Mark {
  const offset = isCommitted && note?.pending ? note.pending.end : mark.offset;
  return { ...mark, offset, note: { topicId: note?.topicId, heirOf: note?.heirOf } };
}

export function marksOf({ topics }: Positions): Mark[] {
  return [...topics].flatMap(([topic, { id, gone, offsets }]) =>
    gone ? [] : [...offsets].map(([partition, offset]) => ({ topic, partition, offset, note: { topicId: id } })),
  );
}

export function positionsOf(marks: readonly Mark[]): Positions {
  const positions = new Positions();
  for (const { topic, partition, offset, note } of marks) {
    const entry = positions.topics.get(topic) ?? { id: undefined, gone: false, offsets: new Map() };
    entry.id ??= note?.topicId;
    positions.topics.set(topic, entry);
    entry.offsets.set(partition, offset);
  }
  return positions;
}

/** `marks`, with `newer` in place of those of the same partitions. */
export function updated(marks: readonly Mark[], newer: readonly Mark[]): Mark[] {
  return [...new Map([...marks, ...newer].map((mark) => [partitionKey(mark), mark])).values()];
}

export function among<T extends Partition>(entries: readonly T[], partitions: readonly Partition[]): T[] {
  const keys = new Set(partitions.map(partitionKey));
  return entries.filter((entry) => keys.has(partitionKey(entry)));
}
