/** Walks fetched record batches. kafkajs's own decoder checks no checksum, and delivers some aborted records. */
import { crc32c } from "@node-rs/crc32";
import { describeError, MillraceError } from "../../common/errors.js";
import { formatBytes } from "../../common/units.js";
import { describePartition } from "./client.js";
import { loadCodec } from "./codecs.js";
import type { AbortedTransaction, Fetched, Partition } from "./requests.js";
import { readInt64 } from "./wire.js";

/** One record, as places in `bytes`. The same object stands for each record in turn, so copy what you keep. */
export interface RecordView {
  readonly source: Partition;
  readonly bytes: Buffer;
  readonly offset: number;
  readonly timestampMs: number;
  /** 0 if the producer set the time, 1 if the broker did. */
  readonly timestampType: number;
  readonly keyStart: number;
  /** -1 for null, as is `valueLength`. */
  readonly keyLength: number;
  readonly valueStart: number;
  readonly valueLength: number;
  headers(): [key: Buffer, value: Buffer | undefined][];
}

export interface RecordSink {
  /** No record is added while this is true. */
  readonly isFull: boolean;
  add(record: RecordView): void;
  /** Called after each batch: the time for I/O. */
  breathe(): Promise<void> | undefined;
}

export interface Walk {
  /** Records before `start`, and from `end` on, are passed over. */
  readonly start: number;
  readonly end: number;
  readonly maxBatchBytes: number;
}

/** Places in a batch's header. */
const AT = {
  length: 8,
  afterLength: 12,
  magic: 16,
  checksum: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  firstTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  count: 57,
  records: 61,
} as const;

const CODEC_BITS = 0x07;
const BROKER_TIME = 0x08;
const TRANSACTIONAL = 0x10;
const CONTROL = 0x20;
const ABORT_MARKER = 0;

/**
 * Gives `sink` the data records that were not aborted. Resolves to the offset at which to go on,
 * which is past `walk.end` where no such record lies between the two.
 */
export async function walkBatches(fetched: Fetched, walk: Walk, sink: RecordSink): Promise<number> {
  const aborts = new Aborts(fetched.aborted);
  // Sinks keep this, and must not keep the fetched bytes with it.
  const source = { topic: fetched.topic, partition: fetched.partition };
  let position = walk.start;
  for (const batch of wholeBatches(fetched, walk.start)) {
    if (position >= walk.end || sink.isFull) break;
    const baseOffset = readInt64(batch, 0);
    const nextOffset = baseOffset + batch.readInt32BE(AT.lastOffsetDelta) + 1;
    const attributes = batch.readInt16BE(AT.attributes);
    const producerId = readInt64(batch, AT.producerId);
    aborts.reach(nextOffset - 1);
    if (attributes & CONTROL) {
      if (new BatchReader(source, batch, batch.subarray(AT.records)).isAbortMarker()) aborts.end(producerId);
    } else if (!(attributes & TRANSACTIONAL && aborts.has(producerId)) && nextOffset > position) {
      const codec = attributes & CODEC_BITS;
      const body = codec === 0 ? batch.subarray(AT.records) : await decompress(source, batch, codec, walk);
      const stoppedAt = new BatchReader(source, batch, body).deliver(position, walk.end, sink);
      await sink.breathe();
      if (stoppedAt !== undefined) return stoppedAt;
    }
    // Compaction leaves gaps and empty batches, so only the header tells where the next batch starts.
    position = Math.max(position, nextOffset);
  }
  return position;
}

/** The broker cuts the last batch where the fetch's size ends. */
function* wholeBatches(fetched: Fetched, start: number): Generator<Buffer> {
  const { batches } = fetched;
  let previousLast = -1;
  for (let position = 0; position + AT.magic < batches.length; ) {
    const length = AT.afterLength + batches.readInt32BE(position + AT.length);
    if (position + length > batches.length) return;
    const batch = batches.subarray(position, position + Math.max(0, length));
    const near = Math.max(start, previousLast + 1);
    if (batch[AT.magic] === 0 || batch[AT.magic] === 1) {
      throw unreadable(fetched, near, "it is in the message format from before Kafka 0.11");
    }
    if (length < AT.records || batch[AT.magic] !== 2) throw unreadable(fetched, near, "its header is damaged");
    if (crc32c(batch.subarray(AT.attributes)) !== batch.readUInt32BE(AT.checksum)) {
      throw unreadable(fetched, near, "its checksum is wrong");
    }
    // The checksum leaves out the base offset.
    if (readInt64(batch, 0) <= previousLast) throw unreadable(fetched, near, "its offsets are out of order");
    previousLast = readInt64(batch, 0) + batch.readInt32BE(AT.lastOffsetDelta);
    yield batch;
    position += length;
  }
}

async function decompress(source: Partition, batch: Buffer, codec: number, walk: Walk): Promise<Buffer> {
  const offset = readInt64(batch, 0);
  if (batch.readInt32BE(AT.count) === 0) return Buffer.alloc(0);
  const expand = await loadCodec(codec);
  if (expand === undefined) throw unreadable(source, offset, `it uses the unknown codec ${codec}`);
  let body: Buffer | undefined;
  try {
    body = await expand(batch.subarray(AT.records), walk.maxBatchBytes);
  } catch (error) {
    throw unreadable(source, offset, `it does not decompress (${describeError(error)})`);
  }
  if (body !== undefined) return body;
  throw new MillraceError("KAFKA_BATCH_TOO_LARGE", {
    problem: `The record batch at ${describePartition(source)}, offset ${offset} may decompress to more than ${formatBytes(walk.maxBatchBytes)}.`,
    remedy: 'Raise "maxDecompressedBytes" if this machine has the memory, and have the producer send smaller batches.',
  });
}

function unreadable(source: Partition, offset: number, reason: string): MillraceError {
  return new MillraceError("KAFKA_BAD_BATCH", {
    problem: `The record batch at ${describePartition(source)}, offset ${offset} cannot be read: ${reason}.`,
    remedy: "Nothing was skipped. Start again; if the fault stays, make another replica the partition's leader.",
  });
}

/** The producers whose open transaction, at the batch being read, is one that will be aborted. */
class Aborts {
  private readonly ahead: AbortedTransaction[];
  private readonly producers = new Set<number>();

  constructor(aborted: readonly AbortedTransaction[]) {
    this.ahead = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  }

  reach(offset: number): void {
    for (let next = this.ahead.at(-1); next !== undefined && next.firstOffset <= offset; next = this.ahead.at(-1)) {
      this.producers.add(next.producerId);
      this.ahead.pop();
    }
  }

  has(producerId: number): boolean {
    return this.producers.has(producerId);
  }

  end(producerId: number): void {
    this.producers.delete(producerId);
  }
}

class BatchReader implements RecordView {
  offset = 0;
  timestampMs = 0;
  keyStart = 0;
  keyLength = 0;
  valueStart = 0;
  valueLength = 0;
  readonly timestampType: number;
  private readonly baseOffset: number;
  private readonly baseTimeMs: number;
  private readonly count: number;
  private position = 0;
  private recordEnd = 0;

  constructor(
    readonly source: Partition,
    private readonly batch: Buffer,
    readonly bytes: Buffer,
  ) {
    this.timestampType = batch.readInt16BE(AT.attributes) & BROKER_TIME ? 1 : 0;
    this.baseOffset = readInt64(batch, 0);
    this.baseTimeMs = readInt64(batch, this.timestampType === 1 ? AT.maxTimestamp : AT.firstTimestamp);
    this.count = batch.readInt32BE(AT.count);
  }

  /** Returns the offset of the first record that was held back, if any was. */
  deliver(start: number, end: number, sink: RecordSink): number | undefined {
    const lastOffset = this.baseOffset + this.batch.readInt32BE(AT.lastOffsetDelta);
    let previous = this.baseOffset - 1;
    for (let left = this.count; left > 0; left--) {
      this.readRecord();
      if (this.offset <= previous || this.offset > lastOffset) this.fail();
      previous = this.offset;
      if (this.offset < start) continue;
      if (this.offset >= end || sink.isFull) return this.offset;
      sink.add(this);
    }
    if (this.recordEnd !== this.bytes.length) this.fail();
    return undefined;
  }

  isAbortMarker(): boolean {
    if (this.count === 0) return false;
    this.readRecord();
    if (this.keyLength < 4) this.fail();
    return this.bytes.readInt16BE(this.keyStart + 2) === ABORT_MARKER;
  }

  headers(): [Buffer, Buffer | undefined][] {
    this.position = this.valueStart + Math.max(0, this.valueLength);
    const headers: [Buffer, Buffer | undefined][] = [];
    for (let left = this.varint(); left > 0; left--) headers.push([this.field() ?? this.fail(), this.field()]);
    return headers;
  }

  private readRecord(): void {
    this.position = this.recordEnd;
    const length = this.varint();
    this.recordEnd = this.position + length;
    if (this.recordEnd > this.bytes.length) this.fail();
    this.position++; // The attributes, which have no use.
    const timeDeltaMs = this.varint();
    this.timestampMs = this.baseTimeMs + (this.timestampType === 1 ? 0 : timeDeltaMs);
    this.offset = this.baseOffset + this.varint();
    this.keyLength = this.varint();
    this.keyStart = this.skip(this.keyLength);
    this.valueLength = this.varint();
    this.valueStart = this.skip(this.valueLength);
  }

  private field(): Buffer | undefined {
    const length = this.varint();
    const start = this.skip(length);
    return length < 0 ? undefined : this.bytes.subarray(start, this.position);
  }

  private skip(length: number): number {
    const start = this.position;
    if (length > 0) this.position += length;
    if (length < -1 || this.position > this.recordEnd) this.fail();
    return start;
  }

  /** Zigzag, and up to 64 bits: beyond four bytes, the bit operators would overflow. */
  private varint(): number {
    let value = 0;
    for (let shift = 0; shift < 28; shift += 7) {
      const byte = this.bytes[this.position++] ?? this.fail();
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return (value >>> 1) ^ -(value & 1);
    }
    let magnitude = value >>> 1;
    for (let scale = 2 ** 27; scale < 2 ** 63; scale *= 128) {
      const byte = this.bytes[this.position++] ?? this.fail();
      magnitude += (byte & 0x7f) * scale;
      if (byte < 0x80) return value & 1 ? -magnitude - 1 : magnitude;
    }
    return this.fail();
  }

  private fail(): never {
    throw unreadable(this.source, this.baseOffset, "its records are malformed");
  }
}
