import { randomBytes } from "node:crypto";
import type { Batch } from "../../checkpoint/batches.js";
import type { Checkpoint } from "../../checkpoint/checkpoint.js";
import type { BadRecord } from "../../common/bad-record.js";
import type { Claim } from "../../common/claim.js";
import type { Clock } from "../../common/clock.js";
import { Backoff } from "../../common/retry.js";
import { type Committed, GroupCourier } from "../../delivery/group-courier.js";
import { Halving, tooLarge } from "../../delivery/halving.js";
import { labelOf } from "../../delivery/label.js";
import { type DeliveryPolicy, type Loader, RefusedError } from "../../delivery/loader.js";
import type { DeadLetterLimits } from "../../delivery/refusals.js";
import type { BatchContent, Work } from "../feeds/feed.js";
import type { Progress } from "../progress.js";
import type { Pacer } from "./pacer.js";
import type { ReadTimes } from "./recorder.js";

export interface MemberSettings {
  readonly checkpoint: Checkpoint;
  readonly loader: Loader;
  readonly policy: DeliveryPolicy;
  readonly deadLetters: DeadLetterLimits | undefined;
  readonly pacer: Pacer;
  readonly progress: Progress;
  readonly clock: Clock;
  /** Cuts off the batch in hand. */
  readonly signal: AbortSignal;
}

/** What became of a batch's content. */
interface Loaded extends Partial<Committed> {
  readonly label?: string;
  readonly letters: readonly BadRecord[];
}

/**
 * In group mode, takes the place of the outbox: each batch is computed and delivered in one go, or dropped to be read
 * again. The checkpoint only keeps its history.
 */
export class Member {
  /** Not the checkpoint's id: members may start from copies of one disk, and a label is never used twice. */
  private readonly labelId = randomBytes(10).toString("hex");
  private readonly courier: GroupCourier;
  private readonly backoff: Backoff;
  private readonly halving: Halving;
  private attempts = 0;

  constructor(private readonly settings: MemberSettings) {
    this.courier = new GroupCourier(settings.loader, settings.signal);
    this.backoff = new Backoff(settings.pacer.retry);
    this.halving = new Halving(settings.deadLetters);
  }

  /** Resolves to false if the work was dropped. */
  async take(work: Work, claim: Claim, times: ReadTimes): Promise<boolean> {
    try {
      const isDone = await this.tryOnce(work, claim, times);
      if (isDone) this.backoff.reset();
      return isDone;
    } catch (error) {
      await this.backoff.after(error);
      return false;
    }
  }

  private async tryOnce(work: Work, claim: Claim, times: ReadTimes): Promise<boolean> {
    const { checkpoint, pacer, clock, signal } = this.settings;
    const paths: string[] = [];
    const newPath = (): string => paths[paths.push(checkpoint.outbox.newPath()) - 1] ?? "";
    try {
      await pacer.beforeBatch();
      if (!claim.hold()) return false;
      const [batchId, startedAt] = [checkpoint.batches.nextId(), clock.now()];
      const content = await work.produce?.({ batchId, batchKey: `${this.labelId}_${batchId}`, newPath, signal });
      const processMs = clock.now() - startedAt;
      if (content !== undefined && !(await this.deliver(batchId, content, claim, { ...times, processMs })))
        return false;
      await claim.complete();
      return true;
    } finally {
      claim.release();
      await checkpoint.outbox.remove(paths);
      await work.dispose?.();
    }
  }

  private async deliver(
    id: number,
    content: BatchContent,
    claim: Claim,
    times: ReadTimes & { processMs: number },
  ): Promise<boolean> {
    const { checkpoint, pacer, progress, clock } = this.settings;
    progress.doing("delivering");
    const stagedAt = clock.now();
    const loaded = await this.load(id, content, claim).catch((error: unknown) =>
      this.afterRefusal(error, content, claim),
    );
    if (loaded === undefined) return false;
    pacer.delivered();

    const { label, letters, filtered } = loaded;
    const { inputRows, inputBytes } = content;
    const report = { ...times, inputRows, inputBytes, deadLetters: letters.length, syncMs: 0 };
    const batch: Batch = { id, stagedAt, startOffsets: [claim.start], endOffsets: [claim.end], report };
    const parts = await checkpoint.recordDelivered(batch, label === undefined ? [] : content.parts, label);
    progress.staged({ id, report, deadLetters: letters });
    if (filtered !== undefined && parts[0] !== undefined) progress.filtered(parts[0], filtered);
    progress.delivered(batch, { parts, setAsideRows: 0 }, clock.now() - stagedAt);
    return true;
  }

  private async load(id: number, { parts, deadLetters: letters }: BatchContent, claim: Claim): Promise<Loaded> {
    const [part, ...others] = parts;
    if (part === undefined) return claim.setAside(letters).then(() => ({ letters }));
    if (others.length > 0) throw tooLarge(part.target.table);
    const label = labelOf(this.settings.policy.labelPrefix, this.labelId, id, 0, ++this.attempts);
    return { ...(await this.courier.commit(part, label, letters, claim)), label, letters };
  }

  /** Undefined if the slice is to be read again in halves. */
  private async afterRefusal(error: unknown, { inputRows }: BatchContent, claim: Claim): Promise<Loaded | undefined> {
    if (!(error instanceof RefusedError)) throw error;
    if (this.halving.judge(error, claim, inputRows[0] ?? 0) === "halve") return void claim.halve();
    const letters = [{ ...(await claim.record(this.settings.signal)), reason: error.reason }];
    await claim.setAside(letters);
    return { letters };
  }
}
