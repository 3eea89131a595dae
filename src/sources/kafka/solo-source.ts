import type { RawRecord } from "../../common/bad-record.js";
import { systemClock, within } from "../../common/clock.js";
import { ConfigError, errorCode } from "../../common/errors.js";
import type { Records } from "../../formats/records.js";
import type { Backlog, Slice, Source, SourceContext } from "../source.js";
import { KafkaClient } from "./client.js";
import { KafkaCoordinator } from "./group/coordinator.js";
import { isShared, marksOf } from "./group/marks.js";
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
    const hasGroupRun = coordinator !== undefined && (await this.hasRunInGroupMode(coordinator));
    return hasGroupRun ? this.takeOver(new Positions().stored(), coordinator) : this.source.initial();
  }

  async next(start: KafkaOffset, maxBytes: number, signal: AbortSignal): Promise<Slice<KafkaOffset> | undefined> {
    if (start.group !== undefined) return { end: await this.takeOver(start, this.coordinatorOf(start.group)) };
    this.mirror?.resume();
    return this.source.next(start, maxBytes, signal);
  }

  async release(end: KafkaOffset): Promise<void> {
    if (this.mirror === undefined || end.group !== undefined) return;
    const owner = this.context.group?.checkpointId;
    const marks = marksOf(Positions.from(end)).filter(({ topic }) => includesTopic(this.subscription, topic));
    this.mirror.publish(marks.map((mark) => ({ ...mark, note: owner ? { ...mark.note, owner } : undefined })));
  }

  backlog(): Backlog {
    return this.source.backlog();
  }

  reread(records: readonly RawRecord[]): Promise<Records> {
    return this.source.reread(records);
  }

  async close(): Promise<void> {
    if (this.mirror !== undefined) await within(LAST_COMMIT_MS, this.mirror.flush(), systemClock);
    this.client.close();
    await this.source.close();
  }

  private coordinatorOf(groupId: string): KafkaCoordinator {
    return new KafkaCoordinator(this.client, groupId, sessionOf(this.setup.options).sessionMs);
  }

  /** Copies of this checkpoint's own count too: a take-over stores them before the checkpoint has its start. */
  private async hasRunInGroupMode(coordinator: KafkaCoordinator): Promise<boolean> {
    const marks = await this.client
      .patiently(() => coordinator.marks())
      .catch((error: unknown) => (errorCode(error) === "KAFKA_FORBIDDEN" ? [] : Promise.reject(error)));
    const isOwn = (owner: string | undefined): boolean =>
      owner !== undefined && owner === this.context.group?.checkpointId;
    return marks.some(
      (mark) => includesTopic(this.subscription, mark.topic) && (isShared(mark) || isOwn(mark.note?.owner)),
    );
  }

  private async takeOver(local: KafkaOffset, coordinator: KafkaCoordinator): Promise<KafkaOffset> {
    const { groupId } = coordinator;
    const { checkpointId, settle } = this.context.group ?? {};
    if (checkpointId === undefined || settle === undefined) {
      throw new ConfigError("GROUP_TAKEN", {
        problem: `The group ${groupId} holds the offsets of a pipeline in group mode, which only a stream into its warehouse can take over.`,
        remedy: 'Leave out "kafka.group.id", and use a checkpointLocation of its own.',
        option: "kafka.group.id",
      });
    }
    const topology = await this.client.patiently(() => new Surveyor(this.client, this.subscription, 0).survey());
    const positions = await takeOver(local, coordinator, topology, { groupId, checkpointId, settle });
    if (positions.topics.size === 0) return this.source.initial();
    this.setup.log.info(`The checkpoint has taken over the offsets of the group ${groupId}.`);
    return positions.stored();
  }
}
