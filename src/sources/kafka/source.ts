import type { RawRecord } from "../../common/bad-record.js";
import { PassingError } from "../../common/errors.js";
import type { Logger } from "../../common/log.js";
import type { Records } from "../../formats/records.js";
import type { Backlog, Slice, Source, SourceContext } from "../source.js";
import { type ClientSettings, describePartition, KafkaClient, partitionKey } from "./client.js";
import type { Decoding } from "./columns.js";
import { type Loss, lossError, noteLoss, settlePartitions } from "./data-loss.js";
import { LongPoll } from "./long-poll.js";
import type { KafkaOptions } from "./options.js";
import { Lag, Pace } from "./pace.js";
import { confirmTopics, type Plan, Planner } from "./planner.js";
import { type KafkaOffset, Positions } from "./positions.js";
import { type Range, RangeReader } from "./range-reader.js";
import { SliceBuilder } from "./slice-builder.js";
import type { Topology } from "./subscription.js";

/** All that is settled before a source is opened. */
export interface KafkaSetup {
  readonly options: KafkaOptions;
  readonly settings: ClientSettings;
  readonly decoding: Decoding;
  readonly streaming: boolean;
  readonly log: Logger;
}

interface Taken {
  readonly records?: Records;
  readonly cutShort: boolean;
  readonly tombstones: number;
  readonly losses: readonly Loss[];
}

const NOTHING: Taken = { cutShort: false, tombstones: 0, losses: [] };

/** Reads a subscription from the offsets that it is given. */
export class KafkaSource implements Source<KafkaOffset> {
  private readonly client: KafkaClient;
  private readonly planner: Planner;
  private readonly reader: RangeReader;
  private readonly pace: Pace;
  private readonly longPoll: LongPoll;
  private readonly lag = new Lag();

  constructor(
    private readonly setup: KafkaSetup,
    private readonly context: SourceContext,
  ) {
    const { options, streaming, log } = setup;
    const { bounded, preview } = context;
    this.client = new KafkaClient(setup.settings);
    this.planner = new Planner(this.client, options, { streaming, bounded, preview }, log);
    const limits = { maxFetchBytes: options["kafka.fetch.max.bytes"], maxBatchBytes: options.maxDecompressedBytes };
    this.reader = new RangeReader(this.client, limits);
    this.pace = new Pace(bounded || preview ? { ...options, minOffsetsPerTrigger: undefined } : options);
    this.longPoll = new LongPoll(this.client, context.wake);
  }

  async initial(): Promise<KafkaOffset> {
    return (await this.client.patiently(() => this.planner.initial())).stored();
  }

  /** `start` may also go back. With `until`, by `partitionKey`, only offsets before those are read. */
  async next(
    start: KafkaOffset,
    maxBytes: number,
    signal: AbortSignal,
    until?: ReadonlyMap<string, number>,
  ): Promise<Slice<KafkaOffset> | undefined> {
    if (this.pace.isResting && until === undefined) return undefined;
    return this.client.patiently(async () => {
      const positions = Positions.from(start);
      const before = JSON.stringify(positions.stored());
      const plan = await this.planner.plan(positions);
      this.refuse(plan.losses);
      const waiting = plan.ranges
        .map((range) => (until ? { ...range, end: Math.min(range.end, until.get(partitionKey(range)) ?? 0) } : range))
        .filter((range) => range.start < range.end);
      const heldBack = waiting.length > 0 && until === undefined && this.pace.holdsBack(waiting);
      this.lag.note(plan.ranges, heldBack);
      const ranges = heldBack ? [] : this.pace.limit(waiting);
      const taken = ranges.length === 0 ? NOTHING : await this.take(ranges, plan.topology, positions, maxBytes, signal);
      this.report(plan, positions, taken, heldBack);
      const end = positions.stored();
      return JSON.stringify(end) === before ? undefined : { end, records: taken.records, cutShort: taken.cutShort };
    }, signal);
  }

  async release(): Promise<void> {}

  backlog(): Backlog {
    return this.lag.backlog;
  }

  reread(records: readonly RawRecord[]): Promise<Records> {
    return this.building(Number.POSITIVE_INFINITY, (slice) => slice.replay(records));
  }

  async close(): Promise<void> {
    this.client.close();
  }

  /** Reads from the ranges, and moves `positions` past what was read. */
  private take(
    ranges: readonly Range[],
    topology: Topology,
    positions: Positions,
    maxBytes: number,
    signal: AbortSignal,
  ): Promise<Taken> {
    return this.building(maxBytes, async (slice) => {
      const { positions: reached, outOfRange } = await this.reader.read(ranges, slice, signal);
      positions.move(topology, reached);
      const losses = await settlePartitions(this.client, positions, topology, outOfRange);
      await confirmTopics(this.client, topology, ranges);
      this.refuse(losses);
      if (outOfRange[0] !== undefined && losses.length === 0) {
        const problem = `Kafka lists an offset of ${describePartition(outOfRange[0])} that it does not serve.`;
        throw new PassingError("KAFKA_NO_DATA", { problem, remedy: "If this lasts, look at the broker's log." });
      }
      const cutShort = slice.isFull && ranges.some((range) => (positions.get(range) ?? 0) < range.end);
      return { records: await slice.finish(), cutShort, tombstones: slice.tombstones, losses };
    });
  }

  private async building<T>(maxBytes: number, build: (slice: SliceBuilder) => Promise<T>): Promise<T> {
    const slice = new SliceBuilder(this.setup.decoding, this.context, maxBytes);
    try {
      return await build(slice);
    } catch (error) {
      await slice.discard();
      throw error;
    }
  }

  private refuse([loss]: readonly Loss[]): void {
    if (loss !== undefined && this.setup.options.failOnDataLoss) throw lossError(loss);
  }

  /** Only once the slice is sure, so that a second attempt counts nothing twice. */
  private report(plan: Plan, positions: Positions, taken: Taken, heldBack: boolean): void {
    for (const loss of [...plan.losses, ...taken.losses]) noteLoss(loss, this.setup.log, this.context.count);
    if (taken.tombstones > 0) this.context.count("tombstones", taken.tombstones);
    if (taken.records !== undefined && !taken.cutShort) this.pace.noteBatch();
    const left = plan.ranges.map((range) => ({ ...range, start: positions.get(range) ?? range.start }));
    this.lag.note(left, heldBack);
    if (taken === NOTHING && !this.context.bounded) {
      this.longPoll.watch(plan.ranges.map(({ topic, partition, end }) => ({ topic, partition, offset: end })));
    }
  }
}
