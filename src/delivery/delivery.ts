import { from, lastValueFrom, mergeMap, toArray } from "rxjs";
import type { Batch } from "../checkpoint/batches.js";
import { sumOf } from "../checkpoint/checkpoint.js";
import type { Part } from "../checkpoint/parts.js";
import { describeError, invariant, PassingError } from "../common/errors.js";
import type { Json } from "../common/json.js";
import { type RetrySettings, retryPassing } from "../common/retry.js";
import { Courier, type CourierSettings } from "./courier.js";
import { RefusedError, RetargetError } from "./loader.js";
import { type DeadLetterLimits, Refusals } from "./refusals.js";
import { keepStopped } from "./trouble.js";

export interface DeliverySettings extends CourierSettings {
  readonly retry: RetrySettings;
  readonly deadLetters: DeadLetterLimits | undefined;
}

export interface Delivered {
  readonly parts: readonly Part[];
  /** Rows that became dead letters on the way. */
  readonly setAsideRows: number;
}

/** Prepared transactions count against a limit of the database, 100 on older servers. */
const MAX_OPEN_PARTS = 48;
const MAX_PARALLEL_LANES = 8;

/** Delivers batches: prepares every part, then commits them in order. It knows no vendor. */
export class Delivery {
  private readonly courier: Courier;

  constructor(private readonly settings: DeliverySettings) {
    this.courier = new Courier(settings);
  }

  async deliver(batch: Batch): Promise<Delivered> {
    const { checkpoint, loader, deadLetters, retry } = this.settings;
    keepStopped(checkpoint, this.owed(batch));
    if (batch.before !== undefined) {
      await this.runStep(batch.before);
      checkpoint.batches.markBeforeStepDone(batch.id);
    }

    const refusals = new Refusals(checkpoint, loader, deadLetters, sumOf(checkpoint.parts.of(batch.id), "rows"));
    let furthest = 0;
    await retryPassing(async (progressed) => {
      for (let owed = this.owed(batch); owed.length > 0; owed = this.owed(batch)) {
        try {
          await this.round(owed.slice(0, MAX_OPEN_PARTS), refusals);
        } finally {
          const reached = stepsDone(checkpoint.parts.of(batch.id));
          if (reached > furthest) progressed();
          furthest = Math.max(furthest, reached);
        }
      }
    }, retry);

    if (batch.after !== undefined) await this.runStep(batch.after);
    return { parts: await checkpoint.finish(batch), setAsideRows: refusals.setAsideRows };
  }

  /** Rolls back what it can of a batch that will not be finished. Returns the parts that are, or may be, stored. */
  async withdraw(batch: Batch): Promise<Part[]> {
    const kept: Part[] = [];
    for (const part of this.settings.checkpoint.parts.of(batch.id)) {
      if (!(await this.courier.withdraw(part))) kept.push(part);
    }
    const { loader, log, signal } = this.settings;
    if (batch.undo === undefined) return kept;
    await loader.step?.(batch.undo, signal).catch((error) => log.warn(`Could not tidy up: ${describeError(error)}`));
    return kept;
  }

  private owed(batch: Batch): Part[] {
    return this.settings.checkpoint.parts.of(batch.id).filter((part) => part.state !== "committed");
  }

  private async round(parts: readonly Part[], refusals: Refusals): Promise<void> {
    // Every lane comes to rest before an error is passed on, or the next round would overlap it.
    const send = (lane: Part[]): Promise<PromiseSettledResult<Part[] | undefined>[]> =>
      Promise.allSettled([this.sendLane(lane, refusals)]);
    const sending = from(lanesOf(parts)).pipe(mergeMap(send, MAX_PARALLEL_LANES), toArray());
    const results = (await lastValueFrom(sending)).flat();
    const errors = results.flatMap((result) => (result.status === "rejected" ? [result.reason] : []));
    if (errors.length > 0) throw errors.find((error) => !(error instanceof PassingError)) ?? errors[0];

    const lanes = results.map((result) => (result.status === "fulfilled" ? result.value : undefined));
    if (lanes.includes(undefined)) return;
    for (const lane of lanes) {
      for (const part of lane ?? []) {
        if ((await this.courier.commit(part)).state !== "committed") break;
      }
    }
  }

  /** Returns the lane's prepared parts, or undefined when one was replaced and the round must begin again. */
  private async sendLane(lane: readonly Part[], refusals: Refusals): Promise<Part[] | undefined> {
    const prepared: Part[] = [];
    for (const part of lane) {
      if (part.state === "condemned") {
        await refusals.setAside(part, part.trouble?.reason ?? "set aside with millrace resolve");
        return undefined;
      }
      // One phase commits at once, so it must wait for the commits of the parts before it.
      if (part.target.protocol === "one-phase" && prepared.length > 0) break;
      try {
        const sent = await this.courier.send(part);
        if (sent.state === "prepared") prepared.push(sent);
      } catch (error) {
        await this.replace(part, error, refusals);
        return undefined;
      }
    }
    return prepared;
  }

  /** Answers an error by changing the part, or passes the error on. */
  private async replace({ batch, number }: Part, error: unknown, refusals: Refusals): Promise<void> {
    if (!(error instanceof RefusedError || error instanceof RetargetError)) throw error;
    const { checkpoint, log } = this.settings;
    const part = checkpoint.parts.of(batch).find((each) => each.number === number);
    invariant(part !== undefined, "a part that was just sent is in the checkpoint");
    if (error instanceof RefusedError) return refusals.handle(part, error);
    invariant(JSON.stringify(error.target) !== JSON.stringify(part.target), "a retargeted part has a new target");
    log.info(error.problem);
    checkpoint.parts.update(part, { state: "staged", target: error.target });
  }

  private async runStep(step: Json): Promise<void> {
    const { loader, signal, retry } = this.settings;
    await retryPassing(async () => {
      invariant(loader.step !== undefined, "the sink that staged a step can run it");
      await loader.step(step, signal);
    }, retry);
  }
}

function lanesOf(parts: readonly Part[]): Part[][] {
  const lanes = new Map<string, Part[]>();
  for (const part of parts) {
    const key = `${part.lane} ${part.target.table}`;
    lanes.set(key, [...(lanes.get(key) ?? []), part]);
  }
  return [...lanes.values()];
}

function stepsDone(parts: readonly Part[]): number {
  return parts.reduce((sum, { state }) => sum + (state === "committed" ? 2 : state === "prepared" ? 1 : 0), 0);
}
