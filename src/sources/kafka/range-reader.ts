import { PassingError } from "../../common/errors.js";
import { describePartition, type KafkaClient, partitionError, partitionKey } from "./client.js";
import { type RecordSink, walkBatches } from "./record-batch.js";
import { askRecords, type Fetched, type Partition } from "./requests.js";

/** The offsets from `start` up to, and without, `end`. */
export interface Range extends Partition {
  readonly start: number;
  readonly end: number;
}

export interface BoundedSink extends RecordSink {
  /** How many more bytes it takes before it is full. */
  readonly room: number;
}

export interface Reading {
  /** Where to go on, by `partitionKey`, for every range. */
  readonly positions: ReadonlyMap<string, number>;
  /** Partitions whose log does not hold their position. */
  readonly outOfRange: readonly Partition[];
}

export interface ReaderLimits {
  readonly maxFetchBytes: number;
  readonly maxBatchBytes: number;
}

interface Cursor extends Range {
  offset: number;
  outOfRange: boolean;
}

const OFFSET_OUT_OF_RANGE = 1;
const MIN_FETCH_BYTES = 64 * 1024;
/** The usual limit of a batch. With a smaller share, few partitions would get a whole one. */
const MIN_PARTITION_BYTES = 1024 ** 2;
const FETCH_WAIT_MS = 500;

/** Reads given ranges of partitions. Which ranges, and what becomes of the positions, is its caller's matter. */
export class RangeReader {
  /** When each partition last got data. Those that have waited longest go first, so none starves. */
  private readonly servedAt = new Map<string, number>();
  private turn = 0;
  /** Bytes in the sink for each byte fetched, so that little is fetched only to be thrown away. */
  private expansion = 1;
  /** Bytes fetched for each offset, lately. */
  private offsetBytes = 0;

  constructor(
    private readonly client: KafkaClient,
    private readonly limits: ReaderLimits,
  ) {}

  /** Reads until the ranges end or `sink` is full. The client must have `metadata` on the topics. */
  async read(ranges: readonly Range[], sink: BoundedSink, signal: AbortSignal): Promise<Reading> {
    const cursors = new Map<string, Cursor>(
      ranges.map((range) => [partitionKey(range), { ...range, offset: range.start, outOfRange: false }]),
    );
    const waited = (cursor: Cursor): number => this.servedAt.get(partitionKey(cursor)) ?? 0;
    while (!sink.isFull) {
      signal.throwIfAborted();
      const open = [...cursors.values()].filter((cursor) => cursor.offset < cursor.end && !cursor.outOfRange);
      const [first] = open.sort((a, b) => waited(a) - waited(b));
      if (first === undefined) break;
      if (!(await this.fetchRound(open, cursors, sink))) {
        throw new PassingError("KAFKA_NO_DATA", {
          problem: `Kafka has offsets up to ${first.end} in ${describePartition(first)}, and sends nothing from ${first.offset}.`,
          remedy: "If this lasts, look at the broker's log.",
        });
      }
    }
    return {
      positions: new Map([...cursors].map(([key, cursor]) => [key, cursor.offset])),
      outOfRange: [...cursors.values()].filter((cursor) => cursor.outOfRange),
    };
  }

  /** One fetch from each leader. Resolves to whether there is reason to go on. */
  private async fetchRound(open: Cursor[], cursors: Map<string, Cursor>, sink: BoundedSink): Promise<boolean> {
    const { room } = sink;
    const answers = await this.fetch(open, room / this.expansion);
    let alive = answers.some((answer) => answer.throttled);
    let [fetchedBytes, offsets] = [0, 0];
    for (const fetched of answers.flatMap((answer) => answer.partitions)) {
      const cursor = cursors.get(partitionKey(fetched));
      if (cursor === undefined || sink.isFull) continue;
      fetchedBytes += fetched.batches.length;
      const before = cursor.offset;
      if (await this.take(fetched, cursor, sink)) alive = true;
      offsets += cursor.offset - before;
    }
    if (offsets > 0 && !sink.isFull) {
      this.expansion = Math.max(1, (room - sink.room) / fetchedBytes);
      this.offsetBytes = fetchedBytes / offsets;
    }
    return alive;
  }

  private fetch(open: Cursor[], wantedBytes: number): Promise<Awaited<ReturnType<typeof askRecords>>[]> {
    const shares = this.client.byLeader(open, "read");
    const shareBytes = Math.max(MIN_FETCH_BYTES, Math.ceil(wantedBytes / shares.size));
    const maxBytes = Math.min(this.limits.maxFetchBytes, shareBytes);
    const { committedOnly } = this.client.settings;
    return Promise.all(
      [...shares].map(([connection, all]) => {
        const share = this.enoughFor(maxBytes, all);
        const maxPartitionBytes = Math.max(MIN_PARTITION_BYTES, Math.ceil(maxBytes / share.length));
        const limits = { committedOnly, maxWaitMs: FETCH_WAIT_MS, maxBytes, maxPartitionBytes };
        return connection.call((broker) => askRecords(broker, share, limits), FETCH_WAIT_MS);
      }),
    );
  }

  /** Each partition that a fetch names costs both sides time, even one that gets none of its bytes. */
  private enoughFor(maxBytes: number, cursors: readonly Cursor[]): Cursor[] {
    let bytes = 0;
    return cursors.filter(({ offset, end }) => {
      const isNeeded = bytes < 2 * maxBytes;
      bytes += Math.min(MIN_PARTITION_BYTES, (end - offset) * this.offsetBytes);
      return isNeeded;
    });
  }

  private async take(fetched: Fetched, cursor: Cursor, sink: BoundedSink): Promise<boolean> {
    cursor.outOfRange = fetched.errorCode === OFFSET_OUT_OF_RANGE;
    if (cursor.outOfRange) return true;
    if (fetched.errorCode !== 0) throw partitionError(fetched.errorCode, fetched);
    const walk = { start: cursor.offset, end: cursor.end, maxBatchBytes: this.limits.maxBatchBytes };
    cursor.offset = await walkBatches(fetched, walk, sink);
    if (cursor.offset === walk.start) return false;
    this.servedAt.set(partitionKey(cursor), ++this.turn);
    return true;
  }
}
