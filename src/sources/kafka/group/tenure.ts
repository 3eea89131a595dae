import type { Claim, Transaction } from "../../../common/claim.js";
import { invariant } from "../../../common/errors.js";
import type { Slice } from "../../source.js";
import { partitionKey } from "../client.js";
import { countOffsets } from "../pace.js";
import { isAnotherTopic, type KafkaOffset, Positions } from "../positions.js";
import type { Range } from "../range-reader.js";
import type { Cluster, Reader } from "./cluster.js";
import type { Generation } from "./generation.js";
import type { Mark } from "./marks.js";

/** The stretch between one settling and the first step that is not a clean success. */
interface Stretch {
  /** What the group holds. */
  stored: KafkaOffset;
  /** Where the next slice starts, which is further on while one is being delivered. */
  cursor: KafkaOffset;
}

/** The upper ends of a piece, by `partitionKey`. */
type Bound = ReadonlyMap<string, number>;

/** Cuts the partitions of one generation into slices, each with the claim by which it moves the group's offsets. */
export class Tenure {
  private stretch: Stretch | undefined;
  /** Pieces of halved slices that are still to come, the first one first. */
  private bounds: readonly Bound[] = [];

  constructor(
    readonly generation: Generation,
    private readonly cluster: Pick<Cluster, "record" | "setAside">,
  ) {}

  get isSettled(): boolean {
    return this.stretch !== undefined;
  }

  begin(stored: KafkaOffset): void {
    this.stretch = { stored, cursor: stored };
  }

  async next(reader: Reader, maxBytes: number, signal: AbortSignal): Promise<Omit<Slice, "end"> | undefined> {
    const { stretch } = this;
    if (stretch === undefined) return undefined;
    const start = stretch.cursor;
    this.bounds = this.bounds.filter((bound) => liesAhead(bound, stretch.stored));
    const until = this.bounds.find((bound) => liesAhead(bound, start));
    const slice = await reader.next(start, maxBytes, signal, until);
    if (slice === undefined) {
      // What is left of the piece has gone from the log.
      this.bounds = this.bounds.filter((bound) => bound !== until);
      return undefined;
    }
    stretch.cursor = slice.end;
    // The offsets of a topic that was made anew say nothing beside the old ones. The next generation starts it afresh.
    if (hasOtherTopics(start, slice.end)) this.generation.end();
    const isPiece = until !== undefined;
    return {
      records: slice.records,
      cutShort: slice.cutShort || isPiece,
      claim: this.claim(stretch, start, slice.end, isPiece),
    };
  }

  private claim(stretch: Stretch, start: KafkaOffset, end: KafkaOffset, isPiece: boolean): Claim {
    const { generation, cluster } = this;
    const ranges = rangesBetween(start, end);
    const markAt = ({ topic, partition }: Range, offset: number, pending?: Transaction & { end: number }): Mark => {
      return { topic, partition, offset, note: { topicId: end.topics[topic]?.id, pending } };
    };
    return {
      start,
      end,
      isPiece,
      offsets: countOffsets(ranges),
      hold: () => {
        generation.isHeld = !generation.isEnding && this.stretch === stretch && stretch.stored === start;
        return generation.isHeld;
      },
      setAside: (letters) => cluster.setAside(letters),
      announce: (transaction) =>
        generation.store(ranges.map((range) => markAt(range, range.start, { ...transaction, end: range.end }))),
      complete: async () => {
        await generation.store(ranges.map((range) => markAt(range, range.end)));
        stretch.stored = end;
      },
      halve: () => {
        const whole = ranges.map((range) => [partitionKey(range), range.end] as const);
        this.bounds = [firstHalf(ranges), new Map(whole), ...this.bounds];
      },
      record: (signal) => {
        const [range] = ranges.filter((each) => each.end > each.start);
        invariant(range !== undefined, "a slice with a record has an offset");
        return cluster.record(range, signal);
      },
      release: () => {
        if (this.stretch === stretch && stretch.stored !== end) this.stretch = undefined;
        generation.release();
      },
    };
  }
}

/** Of the partitions that moved. Only with `failOnDataLoss` false can one move back. */
function rangesBetween(start: KafkaOffset, end: KafkaOffset): Range[] {
  const after = Positions.from(end);
  return [...Positions.from(start).topics].flatMap(([topic, { offsets }]) =>
    [...offsets]
      .map(([partition, offset]) => ({
        topic,
        partition,
        start: offset,
        end: after.get({ topic, partition }) ?? offset,
      }))
      .filter((range) => range.end !== range.start),
  );
}

function firstHalf(ranges: readonly Range[]): Bound {
  let left = Math.ceil(countOffsets(ranges) / 2);
  return new Map(
    ranges.map((range) => {
      const share = Math.min(left, countOffsets([range]));
      left -= share;
      return [partitionKey(range), range.start + share];
    }),
  );
}

function liesAhead(bound: Bound, { topics }: KafkaOffset): boolean {
  return Object.entries(topics).some(([topic, { offsets }]) =>
    Object.entries(offsets).some(
      ([partition, offset]) => offset < (bound.get(partitionKey({ topic, partition: Number(partition) })) ?? 0),
    ),
  );
}

function hasOtherTopics(start: KafkaOffset, end: KafkaOffset): boolean {
  return Object.entries(start.topics).some(([name, { id }]) => {
    const now = end.topics[name];
    return now === undefined || now.gone || isAnotherTopic(id, now.id);
  });
}
