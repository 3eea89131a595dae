import type { Json } from "../common/json.js";
import { HISTORY_BATCHES } from "./batches.js";
import { type Checkpoint, sumOf } from "./checkpoint.js";
import type { PartState, Trouble } from "./parts.js";

/** What `millrace status --json` prints. */
export interface CheckpointSummary {
  readonly queryId: string;
  readonly name: string | null;
  readonly sink: string | null;
  readonly sources: readonly { identity: string; stagedOffset: Json; deliveredOffset: Json }[];
  readonly committedRows: number;
  readonly deadLetters: number;
  /** The `eventTime` and `stateOperators` of the last batch that had any. */
  readonly state: Json;
  readonly needsResolve: boolean;
  readonly owedParts: readonly OwedPart[];
  /** Newest first. */
  readonly batches: readonly BatchSummary[];
}

interface OwedPart {
  readonly batch: number;
  readonly part: number;
  readonly table: string;
  readonly rows: number;
  readonly bytes: number;
  readonly state: PartState;
  readonly label: string | null;
  readonly file: string;
  readonly trouble: Trouble | null;
}

interface BatchSummary {
  readonly id: number;
  readonly stagedAt: string;
  readonly deliveredAt: string | null;
  readonly rows: number;
  readonly deadLetters: number;
  readonly labels: readonly string[];
}

const SHOWN_BATCHES = 10;

export function summarize(checkpoint: Checkpoint): CheckpointSummary {
  const { facts, positions, batches, parts, deadLetters } = checkpoint;
  const delivered = checkpoint.deliveredOffsets();
  const owed = parts.owed();
  return {
    queryId: checkpoint.queryId,
    name: facts.get("name") ?? null,
    sink: facts.get("sink") ?? null,
    sources: positions.sources().map(({ identity, offset }, source) => ({
      identity,
      stagedOffset: offset ?? null,
      deliveredOffset: delivered[source] ?? null,
    })),
    committedRows: facts.get("committedRows") ?? 0,
    deadLetters: deadLetters.count(),
    state: batches.recent(HISTORY_BATCHES).find(({ report }) => report.state !== undefined)?.report.state ?? null,
    needsResolve: owed.some((part) => part.trouble !== undefined && part.state !== "condemned"),
    owedParts: owed.map((part) => ({
      batch: part.batch,
      part: part.number,
      table: part.target.table,
      rows: part.rows,
      bytes: part.bytes,
      state: part.state,
      label: part.label ?? null,
      file: part.path,
      trouble: part.trouble ?? null,
    })),
    batches: batches.recent(SHOWN_BATCHES).map(({ id, stagedAt, deliveredAt, report }) => ({
      id,
      stagedAt: new Date(stagedAt).toISOString(),
      deliveredAt: deliveredAt === undefined ? null : new Date(deliveredAt).toISOString(),
      rows: sumOf(parts.of(id), "rows"),
      deadLetters: report.deadLetters,
      labels: parts.of(id).flatMap((part) => part.label ?? []),
    })),
  };
}
