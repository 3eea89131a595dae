import type { RawRecord } from "../../common/bad-record.js";
import { PassingError } from "../../common/errors.js";
import type { Logger } from "../../common/log.js";
import type { TlsOptions } from "../../common/tls.js";
import type { Records } from "../../formats/records.js";
import type { Backlog, Slice, Source, SourceContext } from "../source.js";
import { Client, type Reply, showUrl } from "./client.js";
import { EventStream } from "./events.js";
import type { Body, BodyBatch, BodyFormat, BodyFormats } from "./formats.js";
import { JsonSlice } from "./json-slices.js";
import type { PollOptions } from "./options.js";
import { type Page, Pager, pagesRepeat } from "./page.js";
import { checkVersion, type Place, urlOf, VERSION } from "./place.js";

export interface PollPlan {
  readonly options: PollOptions;
  readonly headers: Readonly<Record<string, string>>;
  readonly tls: TlsOptions;
  readonly formats: BodyFormats;
  readonly log: Logger;
}

/** Pages are gathered into one slice for this long. */
const GATHER_MS = 1000;
/** Some services give a new cursor with every empty page, so a run of these counts as the end. */
const MAX_EMPTY_PAGES = 5;
const REMEMBERED_PAGES = 1000;
const RECONNECT_MS = { usual: 1000, least: 50, most: 60_000 };
/** A run that ends by itself follows events until they pause, and no longer than `requestTimeout`. */
const QUIET_MS = 1000;

/** Polls an address page by page, or follows it if it answers with server-sent events. */
export class PollSource implements Source<Place> {
  private readonly client: Client;
  private readonly pager: Pager;
  /** The pages that records were taken from and that were left behind. */
  private readonly visited = new Set<string>();
  private stream: EventStream | undefined;
  private followUntilMs = Number.POSITIVE_INFINITY;
  private restUntilMs = 0;
  private emptyPages = 0;
  /** Met after some pages were read. It is thrown once they are handed over. */
  private failure: unknown;
  private timer: NodeJS.Timeout | undefined;
  private hasWarnedOfIds = false;

  constructor(
    private readonly plan: PollPlan,
    private readonly context: SourceContext,
  ) {
    const { options, headers, tls, formats, log } = plan;
    this.client = new Client(options.url, headers, tls, options.requestTimeout);
    this.pager = new Pager(options, formats, log);
  }

  async initial(): Promise<Place> {
    return { version: VERSION, cursor: this.plan.options.initialCursor };
  }

  async next(start: Place, maxBytes: number, signal: AbortSignal): Promise<Slice<Place> | undefined> {
    checkVersion(start);
    const { failure } = this;
    this.failure = undefined;
    if (failure !== undefined) throw failure;
    const slice = new SliceInMaking(start, this.context);
    try {
      if (this.stream === undefined) await this.readPages(slice, maxBytes, signal);
      if (this.stream !== undefined) await this.readEvents(this.stream, slice, maxBytes);
      return await slice.finish();
    } catch (error) {
      await slice.discard();
      throw error;
    }
  }

  async release(): Promise<void> {}

  backlog(): Backlog {
    return { waiting: this.context.bounded && this.stream !== undefined, bytes: this.stream?.queuedBytes };
  }

  reread(records: readonly RawRecord[]): Promise<Records> {
    return this.plan.formats.reread(records, this.context);
  }

  rereadGroup(record: RawRecord): string {
    return this.plan.formats.nameOf(record);
  }

  async close(): Promise<void> {
    clearTimeout(this.timer);
    this.stream?.close();
    await this.client.close();
  }

  private async readPages(slice: SliceInMaking, maxBytes: number, signal: AbortSignal): Promise<void> {
    const untilMs = Date.now() + GATHER_MS;
    const left: string[] = [];
    let { emptyPages } = this;
    let isAtEnd = Date.now() < this.restUntilMs;
    if (isAtEnd) return;
    while (!isAtEnd && !slice.cutShort) {
      const address = urlOf(slice.end, this.plan.options).href;
      const page = await this.fetchPage(slice, signal);
      if (page === undefined) break;
      if (page.bodies.length > 0 && (this.visited.has(address) || left.includes(address)))
        throw pagesRepeat(this.plan.options.url);
      if (!slice.accepts(page.format)) slice.cutShort = true;
      if (slice.cutShort) break;
      await slice.add(page.format, page.bodies, page.end);
      if (!page.isLast && page.bodies.length > 0) left.push(address);
      emptyPages = page.bodies.length > 0 ? 0 : emptyPages + 1;
      isAtEnd = page.isLast || emptyPages >= MAX_EMPTY_PAGES;
      slice.cutShort = !isAtEnd && (slice.bytes >= maxBytes || Date.now() > untilMs);
    }
    // Only now, as after an error the same pages are read again.
    this.emptyPages = emptyPages;
    for (const address of left) this.visited.add(address);
    for (const address of this.visited) if (this.visited.size > REMEMBERED_PAGES) this.visited.delete(address);
    if (isAtEnd) this.rest(this.plan.options.pollInterval);
  }

  /** Undefined if the reply is an event stream, or on a failure that can wait until the slice is handed over. */
  private async fetchPage(slice: SliceInMaking, signal: AbortSignal): Promise<Page | undefined> {
    const { options } = this.plan;
    const place = slice.end;
    const isPaged = options.cursorPath !== undefined || options.cursorField !== undefined;
    const lastEventId =
      place.cursor === undefined || (isPaged && !place.events)
        ? undefined
        : Buffer.from(place.cursor).toString("latin1");
    try {
      const reply = await this.client.get(
        urlOf(place, options),
        lastEventId ? { "last-event-id": lastEventId } : {},
        signal,
      );
      if (/^\s*text\/event-stream/i.test(reply.header("content-type") ?? "")) this.follow(reply, place);
      else if (place.events && reply.status !== 204) throw notEvents(reply);
      else return await this.pager.read(reply, place);
    } catch (error) {
      if (!slice.hasMoved) throw error;
      this.failure = error;
      slice.cutShort = true;
    }
    return undefined;
  }

  private follow(reply: Reply, place: Place): void {
    this.stream = new EventStream(reply, place, this.plan.options, this.context.wake);
    if (this.context.bounded)
      this.followUntilMs = Math.min(this.followUntilMs, Date.now() + this.plan.options.requestTimeout);
  }

  private async readEvents(stream: EventStream, slice: SliceInMaking, maxBytes: number): Promise<void> {
    const { options, formats, log } = this.plan;
    const events = stream.queue.slice();
    let count = 0;
    for (const { data, end } of events) {
      slice.cutShort = slice.bytes >= maxBytes;
      if (slice.cutShort) break;
      const request = `${showUrl(options.url)}${end.cursor === undefined ? "" : ` at event ${end.cursor}`}`;
      const items =
        data === undefined ? [] : options.recordsPath ? JsonSlice.recordsOrAll(data, options.recordsPath) : [data];
      await slice.add(
        formats.main,
        items.map((bytes, recordsBefore) => ({ bytes, request, recordsBefore })),
        end,
      );
      count++;
      if (end.cursor !== undefined || this.hasWarnedOfIds) continue;
      this.hasWarnedOfIds = true;
      log.warn(`${request} sends events without an id. What it sends while Millrace is not connected is missed.`);
    }
    stream.drop(count);
    if (events.length === 0 || Date.now() > this.followUntilMs) this.endStreamIfOver(stream, slice);
  }

  private endStreamIfOver(stream: EventStream, slice: SliceInMaking): void {
    const quietAtMs = this.context.bounded ? Math.min(stream.lastEventAt + QUIET_MS, this.followUntilMs) : undefined;
    if (stream.ended === undefined && (quietAtMs === undefined || Date.now() < quietAtMs)) {
      if (quietAtMs !== undefined) this.wakeIn(quietAtMs - Date.now());
      return;
    }
    const error = stream.ended?.error;
    stream.close();
    this.stream = undefined;
    if (error !== undefined && !slice.hasMoved) throw error;
    this.rest(Math.min(RECONNECT_MS.most, Math.max(RECONNECT_MS.least, stream.retryMs ?? RECONNECT_MS.usual)));
  }

  private rest(ms: number): void {
    this.restUntilMs = this.context.bounded ? Number.POSITIVE_INFINITY : Date.now() + ms;
    if (!this.context.bounded) this.wakeIn(ms);
  }

  private wakeIn(ms: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(this.context.wake, Math.min(ms + 1, 2 ** 31 - 1)).unref();
  }
}

function notEvents(reply: Reply): PassingError {
  reply.body.destroy();
  const problem = `${showUrl(reply.url)} sent server-sent events before, and now sends something else.`;
  return new PassingError("BAD_REPLY", { problem, remedy: "If this lasts, check the service." });
}

/** Gathers bodies of one format, and the place after them. */
class SliceInMaking {
  end: Place;
  cutShort = false;
  private format: BodyFormat | undefined;
  private batch: BodyBatch | undefined;

  constructor(
    private readonly start: Place,
    private readonly context: SourceContext,
  ) {
    this.end = start;
  }

  get bytes(): number {
    return this.batch?.bytes ?? 0;
  }

  get hasMoved(): boolean {
    return this.batch !== undefined || JSON.stringify(this.end) !== JSON.stringify(this.start);
  }

  accepts(format: BodyFormat): boolean {
    return (this.format ?? format) === format;
  }

  async add(format: BodyFormat, bodies: readonly Body[], end: Place): Promise<void> {
    for (const body of bodies) {
      this.format = format;
      this.batch ??= format.batch(this.context);
      await this.batch.add(body);
    }
    this.end = end;
  }

  async finish(): Promise<Slice<Place> | undefined> {
    return this.hasMoved ? { end: this.end, records: await this.batch?.finish(), cutShort: this.cutShort } : undefined;
  }

  async discard(): Promise<void> {
    await this.batch?.discard();
  }
}
