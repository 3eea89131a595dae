import { pipeline, type Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { createParser, type EventSourceMessage } from "eventsource-parser";
import { MillraceError } from "../../common/errors.js";
import { formatBytes } from "../../common/units.js";
import { type Reply, showUrl, unreachable } from "./client.js";
import type { PollOptions } from "./options.js";
import { digestOf, type Place, VERSION } from "./place.js";

/** Past this, the connection is not read, and so the server waits. */
const MAX_QUEUED_BYTES = 8 * 1024 ** 2;
const EVENT_BYTES = 200;
const MAX_RECENT_EVENTS = 100;

export interface ServerEvent {
  /** Absent for an event that is not to be loaded. */
  readonly data: Buffer | undefined;
  /** Where the stream stands after it. */
  readonly end: Place;
}

/** One connection to a stream of server-sent events. Text is handled as Latin-1, so that every byte is kept. */
export class EventStream {
  readonly queue: ServerEvent[] = [];
  /** Set when the connection is over, with the error that ended it, if any. */
  ended: { readonly error?: MillraceError } | undefined;
  /** The pause before reconnecting that the server asked for. */
  retryMs: number | undefined;
  lastEventAt = Date.now();
  queuedBytes = 0;
  private readonly body: Readable;
  private readonly types: readonly string[] | undefined;

  /** Events of the former connection that this one may start by repeating. */
  private mayRepeat: readonly string[];

  constructor(
    private readonly reply: Reply,
    private place: Place,
    options: PollOptions,
    wake: () => void,
  ) {
    this.types = options.eventTypes?.split(",").map((type) => type.trim());
    this.mayRepeat = place.recent ?? [];
    const parser = createParser({
      maxBufferSize: options.maxReplyBytes,
      onEvent: (event) => this.add(event),
      onError: ({ type }) => {
        if (type === "max-buffer-size-exceeded") end(tooLarge(reply.url, options.maxReplyBytes));
      },
      onRetry: (ms) => {
        this.retryMs = ms;
      },
    });
    const end = (error?: MillraceError): void => {
      this.ended ??= { error };
      this.close();
      wake();
    };
    const isGzip = reply.header("content-encoding")?.toLowerCase() === "gzip";
    this.body = isGzip ? pipeline(reply.body, createGunzip(), () => {}) : reply.body;
    this.body.on("end", () => end()).on("error", (error) => end(unreachable(reply.url, error)));
    this.body.on("data", (chunk: Buffer) => {
      if (this.ended !== undefined) return;
      const queued = this.queue.length;

      parser.feed(chunk.toString("latin1"));
      if (this.queuedBytes > MAX_QUEUED_BYTES) this.body.pause();
      if (this.queue.length > queued) wake();
    });
  }

  /** The first `count` events are in a slice. */
  drop(count: number): void {
    for (const { data } of this.queue.splice(0, count)) this.queuedBytes -= EVENT_BYTES + (data?.length ?? 0);
    if (this.queuedBytes <= MAX_QUEUED_BYTES && this.body.isPaused()) {
      this.lastEventAt = Date.now();
      this.body.resume();
    }
  }

  close(): void {
    this.reply.body.destroy();
  }

  private add({ id, event = "message", data }: EventSourceMessage): void {
    this.lastEventAt = Date.now();
    const cursor = id === undefined ? this.place.cursor : Buffer.from(id, "latin1").toString() || undefined;
    const isWanted = data.trim() !== "" && (this.types?.includes(event) ?? true);
    if (!isWanted && cursor === this.place.cursor) return;
    const digest = digestOf([id ?? "", event, data]);
    const repeated = this.mayRepeat.indexOf(digest);
    this.mayRepeat = repeated === -1 ? [] : this.mayRepeat.slice(repeated + 1);
    if (repeated !== -1) return;
    // Without ids nothing is sent again, and an event that looks like an earlier one is a new one.
    const before = cursor === this.place.cursor ? (this.place.recent ?? []) : [];
    const recent = cursor === undefined ? undefined : before.length < MAX_RECENT_EVENTS ? [...before, digest] : before;
    this.place = { version: VERSION, events: true, cursor, recent };
    this.queue.push({ data: isWanted ? Buffer.from(data, "latin1") : undefined, end: this.place });
    this.queuedBytes += EVENT_BYTES + (isWanted ? data.length : 0);
  }
}

function tooLarge(url: URL, maxBytes: number): MillraceError {
  return new MillraceError("BAD_REPLY", {
    problem: `An event of ${showUrl(url)} is larger than ${formatBytes(maxBytes)}.`,
    remedy: 'Raise the option "maxReplyBytes".',
  });
}
