import { isDeepStrictEqual } from "node:util";
import { within } from "../../../common/clock.js";
import { ConfigError, PassingError } from "../../../common/errors.js";
import type { Logger } from "../../../common/log.js";
import { formatCount } from "../../../common/units.js";
import type { Backlog, Slice, Source } from "../../source.js";
import { partitionKey } from "../client.js";
import { type KafkaOffset, Positions } from "../positions.js";
import type { Reader } from "./cluster.js";
import type { Generation } from "./generation.js";
import { Heir, type HeirSettings } from "./heir.js";
import { Membership, type MembershipSettings } from "./membership.js";
import { Tenure } from "./tenure.js";

export interface GroupSettings extends HeirSettings, Omit<MembershipSettings, "survey" | "onBeat"> {
  readonly wake: () => void;
  readonly log: Logger;
}

/** How long closing waits for the warehouse and the broker. What it leaves undone falls to the heirs. */
const LEAVING_MS = 3000;
const NAMED_PARTITIONS = 12;

/**
 * Reads the partitions that a consumer group gives this process. Its offset in the checkpoint names the group and the
 * topics; a single process's offsets stay there only until they are handed over.
 */
export class GroupSource implements Source<KafkaOffset> {
  private readonly membership: Membership;
  private readonly heir: Heir;
  private tenure: Tenure | undefined;
  private reading: { readonly tenure: Tenure; readonly reader: Reader } | undefined;
  private settling: { readonly tenure: Tenure; readonly done: Promise<void> } | undefined;
  /** What the checkpoint holds, or is about to. */
  private local: KafkaOffset;
  private delivered: KafkaOffset | undefined;
  private isWaiting = false;

  constructor(private readonly settings: GroupSettings) {
    this.local = { ...new Positions().stored(), group: settings.groupId };
    this.heir = new Heir(settings);
    this.membership = new Membership({
      ...settings,
      survey: () => settings.cluster.survey(),
      // Labels are settled before the warehouse forgets them, however long the trigger is. `next` reports a failure.
      onBeat: (generation) => void this.settle(this.tenureOf(generation)).catch(() => {}),
    });
  }

  async initial(): Promise<KafkaOffset> {
    return this.local;
  }

  async next(start: KafkaOffset, maxBytes: number, signal: AbortSignal): Promise<Slice<KafkaOffset> | undefined> {
    if (start.group === undefined) return this.leaveSolitude(start);
    this.refuseOtherGroup(start.group);
    if (this.tenure === undefined) this.local = start;
    const tenure = this.tenureOf(await this.membership.current(signal));
    await this.settle(tenure);
    if (!isDeepStrictEqual(this.local, start)) return { end: this.local };
    const slice = tenure.isSettled ? await this.read(tenure, maxBytes, signal) : undefined;
    this.isWaiting = !tenure.isSettled || tenure.generation.isEnding;
    return slice && { ...slice, end: start };
  }

  async release(end: KafkaOffset): Promise<void> {
    this.delivered = end;
    if (this.isWaiting) this.settings.wake();
  }

  backlog(): Backlog {
    const backlog = this.reading?.reader.backlog() ?? {};
    return this.isWaiting ? { ...backlog, waiting: true } : backlog;
  }

  async close(): Promise<void> {
    const { tenure, settings } = this;
    if (tenure?.generation.isEnding === false) await within(LEAVING_MS, this.settle(tenure), settings.clock);
    await within(LEAVING_MS, this.membership.leave(), settings.clock);
    await this.reading?.reader.close();
    settings.cluster.close();
  }

  /** The checkpoint names the group before any offset goes to it, so that a single process would ask for them back. */
  private async leaveSolitude(start: KafkaOffset): Promise<Slice<KafkaOffset> | undefined> {
    this.isWaiting = !isDeepStrictEqual(this.delivered, start);
    if (this.isWaiting) return undefined;
    await this.heir.refuseLateHandover(Positions.from(start));
    this.settings.log.info(`The checkpoint's offsets now pass to the group ${this.settings.groupId}.`);
    return { end: { ...start, group: this.settings.groupId } };
  }

  private refuseOtherGroup(group: string): void {
    if (group === this.settings.groupId) return;
    throw new ConfigError("CHECKPOINT_OTHER_SOURCE", {
      problem: `The checkpoint belongs to a member of the group ${group}, which holds the offsets. This query names the group ${this.settings.groupId}.`,
      remedy: 'Put "kafka.group.id" back, or choose a new checkpointLocation to start a new group.',
      option: "kafka.group.id",
    });
  }

  private tenureOf(generation: Generation): Tenure {
    if (this.tenure?.generation === generation) return this.tenure;
    this.tenure = new Tenure(generation, this.settings.cluster);
    const { partitions, seat } = generation;
    const names =
      partitions.length > 0 && partitions.length <= NAMED_PARTITIONS
        ? `: ${partitions.map(partitionKey).join(", ")}`
        : "";
    const share = `${formatCount(partitions.length, "partition")}${names}`;
    this.settings.log.info(
      `Generation ${seat.generation} of the group ${this.settings.groupId} gives this member ${share}.`,
    );
    return this.tenure;
  }

  /** Callers share one try. Only a passing error allows another. */
  private settle(tenure: Tenure): Promise<void> {
    if (tenure.isSettled) return Promise.resolve();
    if (this.settling?.tenure === tenure) return this.settling.done;
    const forget = (): void => {
      if (this.settling?.tenure === tenure) this.settling = undefined;
    };
    const done = this.inherit(tenure).then(forget, (error: unknown) => {
      if (error instanceof PassingError) forget();
      else this.settings.wake();
      throw error;
    });
    this.settling = { tenure, done };
    return done;
  }

  private async inherit(tenure: Tenure): Promise<void> {
    const inheritance = await this.heir.inherit(tenure.generation, this.local);
    if (inheritance === undefined || tenure !== this.tenure) return;
    this.local = inheritance.known;
    tenure.begin(inheritance.stored);
    this.settings.wake();
  }

  private async read(tenure: Tenure, maxBytes: number, signal: AbortSignal): Promise<Omit<Slice, "end"> | undefined> {
    const { partitions } = tenure.generation;
    if (this.reading?.tenure !== tenure) {
      await this.reading?.reader.close();
      this.reading = partitions.length === 0 ? undefined : { tenure, reader: this.settings.cluster.reader(partitions) };
    }
    return this.reading && tenure.next(this.reading.reader, maxBytes, signal);
  }
}
