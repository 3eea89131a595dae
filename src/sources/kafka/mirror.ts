import { describeError } from "../../common/errors.js";
import type { Logger } from "../../common/log.js";
import type { KafkaClient } from "./client.js";
import type { Coordinator } from "./group/coordinator.js";
import type { Mark } from "./group/marks.js";

const RETRY_AFTER_MS = 5000;

/** Tells a consumer group how far delivery has come. Loading does not depend on it, so it delays and fails nothing. */
export class GroupMirror {
  private owed: readonly Mark[] | undefined;
  private sending: Promise<void> | undefined;
  private failedAt: number | undefined;

  constructor(
    private readonly coordinator: Coordinator,
    private readonly client: KafkaClient,
    private readonly log: Logger,
  ) {}

  /** Replaces offsets that have not been sent yet. */
  publish(marks: readonly Mark[]): void {
    if (marks.length === 0) return;
    this.owed = marks;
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
      for (let marks = this.owed; marks !== undefined; marks = this.owed) {
        await this.client.patiently(() => this.coordinator.store(marks));
        if (this.owed === marks) this.owed = undefined;
        this.failedAt = undefined;
      }
    } catch (error) {
      if (this.failedAt === undefined) {
        const problem = `The group ${this.coordinator.groupId} was not told the delivered offsets; loading is unaffected.`;
        this.log.warn(`${problem} ${describeError(error)}`);
      }
      this.failedAt = Date.now();
    }
  }
}
