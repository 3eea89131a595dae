import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { firstValueFrom } from "rxjs";
import { sumOf } from "../checkpoint/checkpoint.js";
import { CheckpointFolder } from "../checkpoint/folder.js";
import type { Part } from "../checkpoint/parts.js";
import { systemClock } from "../common/clock.js";
import { isDiskFull } from "../common/durable.js";
import { describeError, MillraceError } from "../common/errors.js";
import { withFields } from "../common/log.js";
import { formatCount } from "../common/units.js";
import { explainOutOfMemory } from "../sql/database.js";
import { Closers } from "./closers.js";
import type { Environment } from "./environment.js";
import type { Feed } from "./feeds/feed.js";
import { openFeed, type RunParts } from "./feeds/open-feed.js";
import { Loops } from "./loops/loops.js";
import { Progress } from "./progress.js";
import { createSink, type QuerySpec } from "./query-spec.js";

/** How long a stop waits for the batch in flight before it cuts it off. What is cut off stays owed. */
const STOP_GRACE_MS = 25_000;

/** One run of a query, from taking its checkpoint to letting it go. */
export class QueryRun {
  /** Resolves when the query is running or waiting out a passing error. Rejects if it fails before that. */
  readonly started: Promise<void>;
  /** Settles when everything is closed. */
  readonly ended: Promise<void>;
  isActive = true;
  failure: Error | undefined;

  private constructor(readonly parts: RunParts) {
    let onOpen = (): void => {};
    const opened = new Promise<void>((resolve) => {
      onOpen = resolve;
    });
    this.ended = this.run(async () => {
      const feed = await openFeed(parts);
      this.noteSink();
      onOpen();
      return feed;
    });
    const troubled = firstValueFrom(parts.progress.problems$).then(() => {});
    this.started = Promise.race([opened, troubled, this.ended]);
    // A failure is there for whoever awaits it. Nobody has to.
    for (const outcome of [this.started, this.ended]) outcome.catch(() => {});
  }

  static async start(spec: QuerySpec, shared: Environment): Promise<QueryRun> {
    const environment = { ...shared, log: withFields(shared.log, { query: spec.name }) };
    const closers = new Closers();
    try {
      return new QueryRun(await assemble(spec, environment, closers));
    } catch (error) {
      await closers.close().catch(() => {});
      throw explainFullDisk(error, spec);
    }
  }

  get id(): string {
    return this.parts.folder.checkpoint.queryId;
  }

  /** Resolves once all input that is there now is delivered, or the query has ended. */
  caughtUp(): Promise<void> {
    return this.isActive ? Promise.race([this.parts.loops.staging.caughtUp(), this.ended]) : this.ended;
  }

  /** Finishes the batch in flight, and what is owed for as long as the sink takes it without an error. */
  async stop(): Promise<void> {
    const { loops } = this.parts;
    loops.stop();
    const cutOff = setTimeout(() => loops.abort(), STOP_GRACE_MS);
    await this.ended.catch(() => {});
    clearTimeout(cutOff);
  }

  private async run(open: () => Promise<Feed>): Promise<void> {
    const { spec, loops, progress } = this.parts;
    let failure: unknown;
    try {
      await loops.run(open).catch((error: unknown) => {
        failure = explainOutOfMemory(explainFullDisk(error, spec));
      });
      failure = spec.checkpointLocation === undefined ? await this.giveUpOwed(failure) : this.reportOwed(failure);
    } finally {
      await this.parts.closers.close().catch((error: unknown) => {
        failure ??= error;
      });
      this.isActive = false;
      progress.batches$.complete();
    }
    if (failure === undefined) return;
    this.failure = failure instanceof Error ? failure : new Error(describeError(failure));
    throw this.failure;
  }

  private reportOwed(failure: unknown): unknown {
    const rows = sumOf(this.parts.folder.checkpoint.parts.owed(), "rows");
    if (rows > 0 && failure === undefined) {
      this.parts.environment.log.warn(`The checkpoint keeps ${formatCount(rows, "row")} for the next run to deliver.`);
    }
    return failure;
  }

  /** No later run will finish a throwaway checkpoint, so the caller must learn what the table holds. */
  private async giveUpOwed(failure: unknown): Promise<unknown> {
    const { spec, folder, loops, progress } = this.parts;
    const kept: Part[] = [];
    for (const batch of folder.checkpoint.batches.owed()) kept.push(...(await loops.dispatch.delivery.withdraw(batch)));
    if (spec.plan.streaming || progress.totals.batches > 0) return failure;
    const cause =
      failure ?? new MillraceError("WRITE_STOPPED", { problem: "The write was stopped.", remedy: "Run it again." });
    return kept.length === 0 || spec.outputMode === "complete" ? cause : partlyWritten(cause, kept);
  }

  private noteSink(): void {
    const { folder, sink, environment, spec } = this.parts;
    const { facts, batches } = folder.checkpoint;
    const earlier = facts.get("sink");
    if (earlier !== undefined && earlier !== sink.description && batches.nextId() > 0) {
      const advice = "To load those rows too, choose a new checkpointLocation.";
      environment.log.warn(`Earlier batches of this checkpoint went to ${earlier}, not ${sink.description}. ${advice}`);
    }
    if (earlier !== sink.description) facts.set("sink", sink.description);
    if (spec.name !== undefined && facts.get("name") !== spec.name) facts.set("name", spec.name);
  }
}

async function assemble(spec: QuerySpec, environment: Environment, closers: Closers): Promise<RunParts> {
  const { log } = environment;
  const sink = await createSink(spec, environment, false);
  closers.add(() => sink.close());
  const location = spec.checkpointLocation ?? (await mkdtemp(join(tmpdir(), "millrace-write-")));
  if (spec.checkpointLocation === undefined) closers.add(() => rm(location, { recursive: true, force: true }));
  const folder = await CheckpointFolder.own(location);
  closers.add(() => folder.close());
  const connection = await environment.database.connect();
  closers.add(() => connection.close());

  const { checkpoint } = folder;
  const clock = systemClock;
  const deadLetters = spec.checkpointLocation === undefined || !spec.plan.streaming ? undefined : spec.deadLetters;
  const progress = new Progress({ id: checkpoint.queryId, name: spec.name, sink: sink.description, clock, log });
  const { loader, policy } = sink;
  const { trigger, plan } = spec;
  const loops = new Loops({
    checkpoint,
    loader,
    policy,
    trigger,
    streaming: plan.streaming,
    deadLetters,
    progress,
    clock,
    log,
  });
  return { spec, environment, folder, sink, connection, loops, progress, deadLetters, closers };
}

function explainFullDisk(error: unknown, { checkpointLocation }: QuerySpec): unknown {
  if (!isDiskFull(error)) return error;
  return new MillraceError("DISK_FULL", {
    problem: `The disk that holds ${checkpointLocation ?? tmpdir()} is full, so no more input can be staged.`,
    remedy: "Free some space and start again. Nothing was lost.",
    cause: error,
  });
}

function partlyWritten(cause: unknown, kept: readonly Part[]): MillraceError {
  const committed = kept.filter((part) => part.state === "committed");
  const unsure = kept.filter((part) => part.state !== "committed");
  const labels = unsure.map((part) => part.label).join(", ");
  const doubt = unsure.length === 0 ? "" : `, and ${formatCount(sumOf(unsure, "rows"))} may be (label ${labels})`;
  return new MillraceError("WRITE_INCOMPLETE", {
    problem: `${describeError(cause)} Of this write, ${formatCount(sumOf(committed, "rows"), "row is", "rows are")} stored${doubt}.`,
    remedy: "Look at the table before you write again. A stream with a checkpoint can finish such a write by itself.",
    cause,
  });
}
