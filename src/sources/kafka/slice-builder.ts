import type { RawRecord } from "../../common/bad-record.js";
import { invariant } from "../../common/errors.js";
import type { BatchRequest, Message, MessageTrace } from "../../formats/format.js";
import type { Records } from "../../formats/records.js";
import type { MessageBuilder } from "../../formats/value-format.js";
import { type Decoding, fromDeadLetter, type KafkaMessage, ownValues, toDeadLetter } from "./columns.js";
import type { BoundedSink } from "./range-reader.js";
import type { RecordView } from "./record-batch.js";
import type { Partition } from "./requests.js";

type Reusable = { -readonly [Key in keyof Message]: Message[Key] };

/** About what a record takes beside its key and value, so that empty ones fill a slice too. */
const RECORD_OVERHEAD_BYTES = 16;
/** Messages go to the format in chunks, small enough that fetched bytes are soon let go and timers keep running. */
const CHUNK_BYTES = 512 * 1024;
const EMPTY_OBJECT = Buffer.from("{}");

/** Gathers records into one `Records`. Unless the query reads Kafka's own columns, a message costs no object. */
export class SliceBuilder implements BoundedSink {
  /** Messages with no value, which a value format passes over. */
  tombstones = 0;
  private readonly builder: MessageBuilder;
  private readonly wanted: readonly (readonly [string, keyof KafkaMessage])[];
  private readonly keeps: Readonly<Record<"key" | "value" | "headers", boolean>>;
  private readonly messages: Reusable[] = [];
  private chunk = new Chunk();
  private chunkBytes = 0;
  private flushedBytes = 0;
  private hasMessages = false;

  constructor(
    private readonly decoding: Decoding,
    request: BatchRequest,
    private readonly maxBytes: number,
  ) {
    this.builder = decoding.format.builder(request);
    this.wanted = [...decoding.own].filter(([name]) => request.columns.has(name));
    const wants = (part: string): boolean => this.wanted.some((column) => column[1] === part);
    this.keeps = { key: wants("key"), value: wants("value") || decoding.raw, headers: wants("headers") };
  }

  get room(): number {
    return this.maxBytes - this.flushedBytes - this.chunkBytes;
  }

  get isFull(): boolean {
    return this.room <= 0;
  }

  add(record: RecordView): void {
    const { bytes, valueStart, valueLength } = record;
    this.chunkBytes += RECORD_OVERHEAD_BYTES + Math.max(0, record.keyLength) + Math.max(0, valueLength);
    if (valueLength < 0 && !this.decoding.raw) {
      this.tombstones++;
      return;
    }
    const index = this.chunk.note(record);
    this.messages[index] ??= { bytes, start: 0, end: 0, extras: undefined, fault: undefined };
    const message = this.messages[index];
    message.bytes = bytes;
    message.start = valueStart;
    message.end = valueStart + valueLength;
    if (this.wanted.length > 0 || this.decoding.raw) this.fill(message, this.keep(record, index));
  }

  breathe(): Promise<void> | undefined {
    return this.chunkBytes >= CHUNK_BYTES ? this.flush() : undefined;
  }

  /** Undefined if no message was added. */
  async finish(): Promise<Records | undefined> {
    await this.flush();
    if (this.hasMessages) return this.builder.finish();
    await this.builder.discard();
    return undefined;
  }

  discard(): Promise<void> {
    return this.builder.discard();
  }

  /** In place of `add` and `finish`. */
  async replay(letters: readonly RawRecord[]): Promise<Records> {
    const stored = letters.map(fromDeadLetter).filter(({ value }) => value !== null || this.decoding.raw);
    const messages = stored.map((entry) => this.fill({ bytes: entry.value ?? EMPTY_OBJECT }, entry));
    await this.builder.addMessages(messages, (index) => toDeadLetter(at(stored, index)));
    return this.builder.finish();
  }

  private keep(record: RecordView, index: number): KafkaMessage {
    const part = (start: number, length: number): Buffer | null =>
      length < 0 ? null : record.bytes.subarray(start, start + length);
    const { keeps } = this;
    const message = this.chunk.message(index, {
      key: keeps.key ? part(record.keyStart, record.keyLength) : undefined,
      value: keeps.value ? part(record.valueStart, record.valueLength) : undefined,
      headers: keeps.headers ? record.headers().map(([key, value = null]) => ({ key: String(key), value })) : undefined,
    });
    for (const { key, value } of message.headers ?? []) this.chunkBytes += key.length + (value?.length ?? 0);
    if (keeps.key || keeps.value || keeps.headers) this.chunk.keep(message);
    return message;
  }

  private fill(message: Reusable, source: KafkaMessage): Reusable {
    const { extras, fault } = ownValues(source, this.wanted);
    message.extras = extras;
    message.fault = fault;
    if (this.decoding.raw) {
      message.bytes = EMPTY_OBJECT;
      message.start = 0;
      message.end = EMPTY_OBJECT.length;
    }
    return message;
  }

  private async flush(): Promise<void> {
    const { chunk } = this;
    this.chunk = new Chunk();
    if (chunk.length > 0) {
      this.hasMessages = true;
      await this.builder.addMessages(this.messages.slice(0, chunk.length), chunk.trace);
    }
    this.flushedBytes = Math.max(this.flushedBytes + this.chunkBytes, this.builder.bytes);
    this.chunkBytes = 0;
  }
}

/** Where each message of a chunk came from, in case it turns out to be bad. It lives as long as the records. */
class Chunk {
  length = 0;
  /** Offset and time of each message. */
  private numbers = new Float64Array(2048);
  /** What neighbours share, from the index `first` on. */
  private readonly runs: { readonly first: number; readonly source: Partition; readonly timestampType: number }[] = [];
  private readonly kept: KafkaMessage[] = [];

  readonly trace: MessageTrace = (index) => toDeadLetter(this.kept[index] ?? this.message(index, {}));

  /** Returns the record's index. */
  note({ source, offset, timestampMs, timestampType }: RecordView): number {
    const run = this.runs[this.runs.length - 1];
    if (run?.source !== source || run.timestampType !== timestampType) {
      this.runs.push({ first: this.length, source, timestampType });
    }
    if (2 * this.length === this.numbers.length) {
      const larger = new Float64Array(2 * this.numbers.length);
      larger.set(this.numbers);
      this.numbers = larger;
    }
    this.numbers[2 * this.length] = offset;
    this.numbers[2 * this.length + 1] = timestampMs;
    return this.length++;
  }

  keep(message: KafkaMessage): void {
    this.kept.push(message);
  }

  message(index: number, { key, value, headers }: Pick<KafkaMessage, "key" | "value" | "headers">): KafkaMessage {
    const { source, timestampType } = at(
      this.runs,
      this.runs.findLastIndex((run) => run.first <= index),
    );
    const offset = at(this.numbers, 2 * index);
    const timestamp = at(this.numbers, 2 * index + 1);
    return { topic: source.topic, partition: source.partition, offset, timestamp, timestampType, key, value, headers };
  }
}

function at<T>(list: ArrayLike<T>, index: number): T {
  const element = list[index];
  invariant(element !== undefined, "a traced message was added");
  return element;
}
