import { describeError } from "../../common/errors.js";
import type { Logger } from "../../common/log.js";
import type { KafkaClient } from "./client.js";
import { type BrokerConnection, isRefusal } from "./connection.js";
import { byTopic, type Partition } from "./requests.js";

type Committed = Partition & { readonly offset: string };

const RETRY_AFTER_MS = 5000;

/** Tells a consumer group how far delivery has come. Nothing depends on it, so it delays and fails nothing. */
export class GroupMirror {
  private owed: readonly Committed[] | undefined;
  private sending: Promise<void> | undefined;
  private coordinator: BrokerConnection | undefined;
  private failedAt: number | undefined;

  constructor(
    private readonly client: KafkaClient,
    private readonly groupId: string,
    private readonly log: Logger,
  ) {}

  /** Replaces offsets that have not been sent yet. */
  publish(offsets: readonly Committed[]): void {
    this.owed = offsets;
    this.resume();
  }

  /** Sends what is owed, unless that has just failed. */
  resume(): void {
    if (this.failedAt === undefined || Date.now() - this.failedAt > RETRY_AFTER_MS) void this.flush();
  }

  flush(): Promise<void> {
    this.sending ??= this.sendAll().then(() => {
      this.sending = undefined;
      if (this.owed !== undefined) this.resume();
    });
    return this.sending;
  }

  private async sendAll(): Promise<void> {
    try {
      for (let offsets = this.owed; offsets !== undefined; offsets = this.owed) {
        await this.client.patiently(() => this.commit(offsets));
        if (this.owed === offsets) this.owed = undefined;
        this.failedAt = undefined;
      }
    } catch (error) {
      const taken = error instanceof Error && isRefusal(error.cause) && error.cause.type === "UNKNOWN_MEMBER_ID";
      const reason = taken ? "Other consumers are using the group." : describeError(error);
      if (this.failedAt === undefined) {
        this.log.warn(`The group ${this.groupId} was not told the delivered offsets; loading is unaffected. ${reason}`);
      }
      this.failedAt = Date.now();
    }
  }

  private async commit(offsets: readonly Committed[]): Promise<void> {
    const coordinator = this.coordinator ?? (await this.client.coordinator(this.groupId));
    this.coordinator = undefined;
    // No generation and no member: the commit of a client that assigns its own partitions.
    const request = { groupId: this.groupId, groupGenerationId: -1, memberId: "", topics: byTopic(offsets) };
    await coordinator.call((broker) => broker.offsetCommit(request));
    this.coordinator = coordinator;
  }
}
