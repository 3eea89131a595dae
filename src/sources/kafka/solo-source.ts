import type { RawRecord } from "../../common/bad-record.js";
import { systemClock, within } from "../../common/clock.js";
import { ConfigError, errorCode } from "../../common/errors.js";
import type { Records } from "../../formats/records.js";
import type { Backlog, Slice, Source, SourceContext } from "../source.js";
import { KafkaClient } from "./client.js";
import { KafkaCoordinator } from "./group/coordinator.js";
import { isForeignTo, isShared, type Mark, marksOf } from "./group/marks.js";
import { takeOver } from "./group/take-over.js";
import { GroupMirror } from "./mirror.js";
import { sessionOf, subscriptionOf } from "./options.js";
import { type KafkaOffset, Positions } from "./positions.js";
import { type KafkaSetup, KafkaSource } from "./source.js";
import { includesTopic, type Subscription, Surveyor } from "./subscription.js";

/** How long closing waits for the group to take the last offsets. */
const LAST_COMMIT_MS = 3000;

/** A stream outside group mode. It tells a group how far it has come, and goes on where group mode left off. */
export class SoloSource implements Source<KafkaOffset> {
  private readonly source: KafkaSource;
  private readonly client: KafkaClient;
  private readonly subscription: Subscription;
  private readonly coordinator: KafkaCoordinator | undefined;
  private readonly mirror: GroupMirror | undefined;
  /** No group has gone on from this checkpoint's offsets, or may now. */
  private isInCharge = false;
  private delivered: KafkaOffset | undefined;

  constructor(
    private readonly setup: KafkaSetup,
    private readonly context: SourceContext,
  ) {
    const groupId = setup.options["kafka.group.id"];
    this.source = new KafkaSource(setup, context);
    this.client = new KafkaClient(setup.settings);
    this.subscription = subscriptionOf(setup.options);
    this.coordinator = groupId ? this.coordinatorOf(groupId) : undefined;
    this.mirror = this.coordinator && new GroupMirror(this.coordinator, this.client, setup.log);
  }

  async initial(): Promise<KafkaOffset> {
    const { coordinator } = this;
    const marks = coordinator === undefined ? [] : await this.marksIn(coordinator);
    // Copies of this checkpoint's own count too: a take-over stores them before the checkpoint has its start.
    const isOwn = ({ note }: Mark): boolean =>
      note?.owner !== undefined && note.owner === this.context.group?.checkpointId;
    const hasGroupRun = coordinator !== undefined && marks.some((mark) => isShared(mark) || isOwn(mark));
    return hasGroupRun ? this.takeOver(new Positions().stored(), coordinator) : this.source.initial();
  }

  async next(start: KafkaOffset, maxBytes: number, signal: AbortSignal): Promise<Slice<KafkaOffset> | undefined> {
    if (start.group !== undefined) return { end: await this.takeOver(start, this.coordinatorOf(start.group)) };
    if (this.coordinator !== undefined && !this.isInCharge) {
      if (await this.hasGroupGoneOn(this.coordinator)) return { end: await this.takeOver(start, this.coordinator) };
      this.isInCharge = true;
      if (this.delivered !== undefined) this.publish(this.delivered, false);
    }
    this.mirror?.resume();
    return this.source.next(start, maxBytes, signal);
  }

  async release(end: KafkaOffset): Promise<void> {
    this.delivered = end;
    this.publish(end, false);
  }

  backlog(): Backlog {
    return this.source.backlog();
  }

  reread(records: readonly RawRecord[]): Promise<Records> {
    return this.source.reread(records);
  }

  async close(): Promise<void> {
    const last = this.isInCharge ? this.context.group?.finalOffset() : undefined;
    if (last !== undefined) this.publish(last as KafkaOffset, true);
    if (this.mirror !== undefined) await within(LAST_COMMIT_MS, this.mirror.flush(), systemClock);
    this.client.close();
    await this.source.close();
  }

  private coordinatorOf(groupId: string): KafkaCoordinator {
    return new KafkaCoordinator(this.client, groupId, sessionOf(this.setup.options).sessionMs);
  }

  private publish(end: KafkaOffset, isFinal: boolean): void {
    if (!this.isInCharge || end.group !== undefined) return;
    const owner = this.context.group?.checkpointId;
    const marks = marksOf(Positions.from(end)).filter(({ topic }) => includesTopic(this.subscription, topic));
    const copy = { owner, ...(isFinal && { final: true }) };
    this.mirror?.publish(marks.map((mark) => ({ ...mark, note: owner ? { ...mark.note, ...copy } : undefined })));
  }

  /** If not, it sees to it that none will: the group's offsets are no longer final. */
  private async hasGroupGoneOn(coordinator: KafkaCoordinator): Promise<boolean> {
    const marks = await this.marksIn(coordinator);
    if (isForeignTo(marks, this.context.group?.checkpointId)) throw groupTaken(coordinator.groupId);
    if (marks.some(isShared)) return true;
    const finals = marks
      .filter(({ note }) => note?.final)
      .map((mark) => ({ ...mark, note: { ...mark.note, final: undefined } }));
    if (finals.length > 0) await coordinator.store(finals);
    return false;
  }

  /** A user who may not read the group cannot have run in it. */
  private async marksIn(coordinator: KafkaCoordinator): Promise<Mark[]> {
    const marks = await this.client
      .patiently(() => coordinator.marks())
      .catch((error: unknown) => (errorCode(error) === "KAFKA_FORBIDDEN" ? [] : Promise.reject(error)));
    return marks.filter(({ topic }) => includesTopic(this.subscription, topic));
  }

  private async takeOver(local: KafkaOffset, coordinator: KafkaCoordinator): Promise<KafkaOffset> {
    const { groupId } = coordinator;
    const { checkpointId, settle } = this.context.group ?? {};
    if (checkpointId === undefined || settle === undefined) throw groupTaken(groupId);
    const topology = await this.client.patiently(() => new Surveyor(this.client, this.subscription, 0).survey());
    const positions = await takeOver(local, coordinator, topology, { groupId, checkpointId, settle });
    if (positions.topics.size === 0) return this.source.initial();
    this.setup.log.info(`The checkpoint has taken over the offsets of the group ${groupId}.`);
    return positions.stored();
  }
}

function groupTaken(groupId: string): ConfigError {
  return new ConfigError("GROUP_TAKEN", {
    problem: `The group ${groupId} holds the offsets of a pipeline in group mode, which this query cannot take over.`,
    remedy:
      'If this is that pipeline, run it into its warehouse on a new checkpointLocation. If not, choose another "kafka.group.id".',
    option: "kafka.group.id",
  });
}
