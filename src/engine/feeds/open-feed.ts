import type { CheckpointFolder } from "../../checkpoint/folder.js";
import { ConfigError } from "../../common/errors.js";
import { retryPassing } from "../../common/retry.js";
import type { DeadLetterLimits } from "../../delivery/refusals.js";
import type { GroupContext, Source } from "../../sources/source.js";
import type { Connection } from "../../sql/database.js";
import type { QueryState } from "../../state/query-state.js";
import type { Sink } from "../../warehouses/sink.js";
import type { Closers } from "../closers.js";
import type { Environment } from "../environment.js";
import { bindSink, checkGroupMode, isInGroup } from "../group-mode.js";
import type { Loops } from "../loops/loops.js";
import { compile, type Program } from "../program/compile.js";
import type { Progress } from "../progress.js";
import { type QuerySpec, targetOf } from "../query-spec.js";
import { BoundedRead } from "../reading/bounded-read.js";
import { COPY_SCHEMA, copyingDeadLetters } from "./dead-letter-copies.js";
import type { Feed } from "./feed.js";
import { LentSchema } from "./lent-schema.js";
import { type OpenedFeed, ReopeningFeed } from "./reopening-feed.js";
import { ReplayFeed } from "./replay-feed.js";
import { SourceFeed, storeStarts } from "./source-feed.js";
import { StatefulFeed } from "./stateful-feed.js";
import { checkSources, identifier, ledgerOf } from "./stored-sources.js";
import { openState } from "./stored-state.js";
import { wholeFeed } from "./whole-feed.js";
import { QueryWriter } from "./writer.js";

/** The parts of a run that its feed is built from. */
export interface RunParts {
  readonly spec: QuerySpec;
  readonly environment: Environment;
  readonly folder: CheckpointFolder;
  readonly sink: Sink;
  readonly connection: Connection;
  readonly loops: Loops;
  readonly progress: Progress;
  readonly deadLetters: DeadLetterLimits | undefined;
  /** Closed when the run ends. */
  readonly closers: Closers;
}

/** Compiles the query, opens its sources and binds it to the sink, waiting out passing errors at each step. */
export async function openFeed(run: RunParts): Promise<Feed> {
  const feed = new ReopeningFeed((closers) => openUnderTodaysSchema({ ...run, closers }));
  run.closers.add(() => feed.close());
  run.progress.backlog = () => feed.backlog();
  await feed.open();
  const { table } = run.spec.deadLetters;
  return table === undefined ? feed : withCopies(feed, table, run);
}

async function openUnderTodaysSchema(run: RunParts): Promise<OpenedFeed> {
  const { spec, environment, sink, connection, loops, progress } = run;
  const { signal } = loops.stagingRetry;
  const lent = new LentSchema(sink, signal);
  const target = { ...targetOf(sink, signal), schema: () => lent.get() };
  const program = await retrying(run, () =>
    compile(spec.plan, {
      environment,
      connection,
      target,
      outputMode: spec.outputMode,
      identify: identifier(run.folder.checkpoint),
    }),
  );
  refuseRepeatedNames(program.labels);
  checkGroupMode(spec, program, sink, environment.log);
  progress.isInGroup = isInGroup(spec, program);
  progress.sources = program.scans.map((scan) => scan.definition.description);
  return { feed: await feedOf(program, run), isOutdatedBy: (work) => lent.isOutdatedBy(work) };
}

async function feedOf(program: Program, run: RunParts): Promise<Feed> {
  const { spec, environment, sink, connection, loops } = run;
  const { positions, deadLetters, batches } = run.folder.checkpoint;
  if (!spec.plan.streaming) {
    const read = new BoundedRead(program.scans, { environment, connection, signal: loops.stagingRetry.signal });
    run.closers.add(() => read.close());
    return wholeFeed(read, program.scans, await bindWriter(run, program), batches.nextId() > 0);
  }

  const state = await openState(program, run.folder, connection, environment.log);
  run.closers.add(() => state?.close());
  // The sources come before the sink, so that they note their start and take requests while the warehouse is down.
  const sources = await openSources(run, program);
  if (spec.replay === undefined) await retrying(run, () => storeStarts(sources, positions));
  const writer = await bindWriter(run, program, state);
  const feed =
    spec.replay === undefined
      ? new SourceFeed(sources, positions.offsets(), writer, environment.sliceBytes)
      : new ReplayFeed({ deadLetters, wanted: spec.replay, sources, writer, loader: sink.loader });
  return state === undefined ? feed : new StatefulFeed(feed, state, writer);
}

async function withCopies(feed: Feed, table: string, run: RunParts): Promise<Feed> {
  const { sink, folder, connection, loops } = run;
  const copySink = sink.sibling?.(table);
  if (copySink === undefined) {
    throw new ConfigError("BAD_OPTION", {
      problem: `Dead letters cannot go to a table when the sink is ${sink.description}.`,
      remedy: "Remove deadLetters.table. The checkpoint keeps them in any case.",
      option: "deadLetters",
    });
  }
  run.closers.add(() => copySink.close());
  const retry = loops.stagingRetry;
  const encoder = await retrying(run, () => copySink.bind(COPY_SCHEMA, retry.signal));
  return copyingDeadLetters(feed, { checkpoint: folder.checkpoint, table, encoder, connection, retry });
}

async function openSources(run: RunParts, { scans }: Program): Promise<Source[]> {
  const { spec, folder, loops, progress } = run;
  if ((await checkSources(folder, scans)) === "new") {
    folder.checkpoint.facts.set("home", folder.location);
    folder.checkpoint.positions.reset(scans.map((scan) => scan.definition.identity));
  }
  const { queryId, batches, positions } = folder.checkpoint;
  const groupOf = (source: number): GroupContext => ({
    checkpointId: queryId,
    settle: loops.settle,
    deadLetterTopic: spec.deadLetters.topic,
    finalOffset: () => (batches.owed().length === 0 ? positions.sources()[source]?.offset : undefined),
  });
  const sources: Source[] = [];
  for (const [number, scan] of scans.entries()) {
    const directory = await folder.sourceDirectory(number);
    const source = await retrying(run, () =>
      scan.definition.open({
        columns: scan.columns,
        bounded: spec.trigger.bounded,
        preview: spec.replay !== undefined,
        directory,
        scratchDirectory: folder.scratchDirectory,
        ledger: ledgerOf(folder, number),
        wake: () => loops.staging.wake(),
        count: (counter, amount) => progress.count(counter, amount),
        group: run.deadLetters && groupOf(number),
      }),
    );
    run.closers.add(() => source.close());
    sources.push(source);
  }
  return sources;
}

async function bindWriter(run: RunParts, program: Program, state?: QueryState): Promise<QueryWriter> {
  const { spec, sink, connection, loops } = run;
  const retry = loops.stagingRetry;
  const encoder = await retrying(run, () => bindSink(spec, program, sink, retry.signal));
  // Dead letters that are still bad are no sign of a wrong schema.
  const deadLetters = run.deadLetters && spec.replay ? { ...run.deadLetters, maxRatio: 1 } : run.deadLetters;
  // A dead letter that has become late must not vanish in its replay.
  const keepsLate = deadLetters !== undefined && (spec.deadLetters.lateRows || spec.replay !== undefined);
  return new QueryWriter({ program, encoder, connection, deadLetters, retry, state: state && { state, keepsLate } });
}

function retrying<T>({ loops }: RunParts, work: () => Promise<T>): Promise<T> {
  return retryPassing(work, loops.stagingRetry);
}

export function refuseRepeatedNames(labels: readonly string[]): void {
  const names = labels.map((label) => label.toLowerCase());
  const repeated = labels.find((label, index) => names.indexOf(label.toLowerCase()) < index);
  if (repeated === undefined) return;
  throw new ConfigError("REPEATED_COLUMN", {
    problem: `The query has two columns named "${repeated}", so it is unclear which to write.`,
    remedy: "Rename one with AS, or leave it out.",
    option: "sql",
  });
}
