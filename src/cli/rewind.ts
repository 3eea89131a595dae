import type { Checkpoint } from "../checkpoint/checkpoint.js";
import type { Move } from "../checkpoint/positions.js";
import { ConfigError } from "../common/errors.js";
import type { Json } from "../common/json.js";
import { silentLogger } from "../common/log.js";
import { formatTable } from "../common/text-table.js";
import { formatBytes, formatCount } from "../common/units.js";
import { identifier, ledgerOf } from "../engine/feeds/stored-sources.js";
import type { ScanPlan } from "../engine/plan.js";
import type { KafkaOffset } from "../sources/kafka/positions.js";
import type { RewindTarget } from "../sources/source.js";
import { withCheckpoint } from "./checkpoint-argument.js";
import { isInGroupMode } from "./pipeline/group.js";
import { loadPipeline } from "./pipeline/index.js";

interface Rewinding {
  readonly move: Move;
  /** What would be loaded again, as a table and as a phrase. */
  readonly table: string;
  readonly amount: string;
}

const ZONED_TIME = /^(\d{4}-\d\d-\d\d)T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)$/;
const SHOWN_FILES = 20;

/** Shows what going back to `to` would load again, and with `isConfirmed` goes there. */
export async function rewind(file: string, to: string, isConfirmed: boolean): Promise<void> {
  const target = parseTarget(to.trim());
  const { scan, checkpointLocation } = (await loadPipeline(file)).outline;
  const { table, amount } = isInGroupMode(scan)
    ? await inGroup(scan, target, isConfirmed)
    : await withCheckpoint(checkpointLocation, isConfirmed ? "change" : "read", async (checkpoint) => {
        const plan = scan.format.toLowerCase() === "kafka" ? inKafka : inFiles;
        const rewinding = await plan(scan, target, rewindableOffset(checkpoint, scan), checkpoint);
        if (isConfirmed) checkpoint.positions.apply([rewinding.move]);
        return rewinding;
      });
  console.log(`${table}${amount} ${isConfirmed ? "will" : "would"} be loaded again.`);
  console.log("Rows that were loaded stay in the table: unless it has a primary or unique key, delete them first.");
  console.log(isConfirmed ? "Rewound. Start the pipeline again." : "Nothing was changed. Add --yes to rewind.");
}

function parseTarget(text: string): RewindTarget {
  if (text === "earliest" || text.startsWith("{")) return { offsets: text };
  const [day, timeMs] = [ZONED_TIME.exec(text)?.[1], Date.parse(text)];
  // Date takes 30 February for a day in March.
  if (day !== undefined && !Number.isNaN(timeMs) && new Date(day).toISOString().startsWith(day)) return { timeMs };
  throw refusal(
    `"${text}" is neither an offset nor a time with its zone.`,
    'Give earliest, a time such as 2026-03-01T08:00:00Z, or offsets such as {"orders":{"0":23}}.',
  );
}

function rewindableOffset({ positions, batches, facts }: Checkpoint, { format }: ScanPlan): Json {
  const [source, ...others] = positions.sources();
  const anew = "To load its input again, choose a new checkpointLocation.";
  if (!/^(kafka|csv|json|text|parquet)$/i.test(format)) {
    throw refusal(`The ${format} source cannot go back.`, "Only Kafka and files can be rewound.");
  }
  if (source?.offset === undefined) throw refusal("The pipeline has read nothing yet.", "There is nothing to rewind.");
  if (others.length > 0) throw refusal("The pipeline has several sources.", anew);
  if (facts.get("state") !== undefined) {
    throw refusal("The pipeline keeps state, which would count the rows twice or drop them as late.", anew);
  }
  if (batches.owed().length > 0) {
    throw refusal("The checkpoint still owes rows to the sink.", "Run the pipeline until they are delivered.");
  }
  return source.offset;
}

async function inKafka({ options, baseDirectory }: ScanPlan, target: RewindTarget, current: Json): Promise<Rewinding> {
  const { kafkaOffsetAt } = await import("../sources/kafka/rewind.js");
  const { offset, moves } = await kafkaOffsetAt({ options, baseDirectory, log: silentLogger }, current, target);
  const ahead = moves.find(({ from = 0, to }) => to > from);
  if (ahead !== undefined) {
    throw refusal(
      `Offset ${ahead.to} of ${ahead.topic}-${ahead.partition} has not been reached, so going there would skip records.`,
      "Choose an earlier place, or name only the partitions that should go back.",
    );
  }
  const rows = moves.map(({ topic, partition, from = 0, to }) => [topic, partition, from, to, from - to].map(String));
  const count = moves.reduce((sum, { from = 0, to }) => sum + from - to, 0);
  const table = tableOf(["topic", "partition", "from", "to", "offsets"], rows);
  return { move: { source: 0, end: offset }, table, amount: `Up to ${formatCount(count, "message")}` };
}

async function inGroup(scan: ScanPlan, target: RewindTarget, isConfirmed: boolean): Promise<Rewinding> {
  const { withGroup } = await import("../sources/kafka/group/stopped-group.js");
  const { isShared, marksOf, positionsOf } = await import("../sources/kafka/group/marks.js");
  const { Positions } = await import("../sources/kafka/positions.js");
  return withGroup({ ...scan, log: silentLogger }, isConfirmed ? "change" : "read", async ({ id, marks, store }) => {
    if (!marks.some(isShared)) throw refusal(`The group ${id} has read nothing yet.`, "There is nothing to rewind.");
    if (isConfirmed && marks.some(({ note }) => note?.pending !== undefined || note?.owner !== undefined)) {
      throw refusal(`The group ${id} has offsets that are not settled.`, "Run one member with --once, then rewind.");
    }
    const rewinding = await inKafka(scan, target, positionsOf(marks).stored());
    if (isConfirmed) await store(marksOf(Positions.from(rewinding.move.end as KafkaOffset)));
    return rewinding;
  });
}

async function inFiles(scan: ScanPlan, target: RewindTarget, offset: Json, checkpoint: Checkpoint): Promise<Rewinding> {
  const { filesAfter } = await import("../sources/files/rewind.js");
  const { path = "", options, format } = scan;
  const stored = checkpoint.positions.sources()[0]?.identity;
  if (identifier(checkpoint)({ identity: `${format.toLowerCase()} files in ${path}`, path }) !== stored) {
    throw refusal(`The checkpoint belongs to a different source: ${stored}.`, "Put the source back as it was.");
  }
  const files = await filesAfter({ path, options }, { offset, ledger: ledgerOf({ checkpoint }, 0) }, target);
  const sizes = files.flatMap(({ bytes }) => bytes ?? []);
  const rows = files
    .slice(0, SHOWN_FILES)
    .map(({ name, bytes }) => [name, bytes === undefined ? "gone; loaded if it is put back" : formatBytes(bytes)]);
  if (files.length > SHOWN_FILES) rows.push([`and ${formatCount(files.length - SHOWN_FILES)} more`, ""]);
  return {
    move: { source: 0, end: offset, ledger: new Map(files.map(({ name }) => [name, undefined])) },
    table: tableOf(["file", "size"], rows),
    amount: `${formatCount(sizes.length, "whole file")} (${formatBytes(sizes.reduce((sum, size) => sum + size, 0))})`,
  };
}

function tableOf(columns: readonly string[], rows: readonly string[][]): string {
  return rows.length === 0 ? "" : formatTable(columns, rows, { truncate: 0, align: "left" });
}

function refusal(problem: string, remedy: string): ConfigError {
  return new ConfigError("CANNOT_REWIND", { problem, remedy });
}
