import type { KafkaClient } from "./client.js";
import type { BrokerConnection } from "./connection.js";
import { askRecords, type Partition } from "./requests.js";

type End = Partition & { readonly offset: number };

const WAIT_MS = 10_000;

/** Waits at the ends of partitions, with a fetch that each leader holds until there is something new. */
export class LongPoll {
  private ends = new Map<BrokerConnection, End[]>();
  private readonly waiting = new Set<BrokerConnection>();

  constructor(
    private readonly client: KafkaClient,
    private readonly wake: () => void,
  ) {}

  /** Calls `wake` when a partition grows past its end. It stops then, or when the client closes. */
  watch(ends: readonly End[]): void {
    this.ends = this.client.byLeader(ends, "poll");
    for (const connection of this.ends.keys()) {
      if (this.waiting.has(connection)) continue;
      this.waiting.add(connection);
      this.poll(connection)
        // The next read meets the same failure, and reports it.
        .catch(() => false)
        .then((grew) => {
          this.waiting.delete(connection);
          if (grew) this.wake();
        });
    }
  }

  private async poll(connection: BrokerConnection): Promise<boolean> {
    const { committedOnly } = this.client.settings;
    const limits = { committedOnly, maxWaitMs: WAIT_MS, maxBytes: 1, maxPartitionBytes: 1 };
    for (;;) {
      const ends = this.ends.get(connection);
      if (ends === undefined) return false;
      const startedAt = performance.now();
      const { partitions } = await connection.call((broker) => askRecords(broker, ends, limits), WAIT_MS);
      if (partitions.some((fetched) => fetched.batches.length > 0)) return true;
      // An early answer with nothing in it is an error or a quota. Asking again at once would spin.
      if (performance.now() - startedAt < WAIT_MS / 2) return false;
    }
  }
}
