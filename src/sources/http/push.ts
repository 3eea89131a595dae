import type { RawRecord } from "../../common/bad-record.js";
import { MillraceError } from "../../common/errors.js";
import type { Records } from "../../formats/records.js";
import { Breather } from "../files/breather.js";
import type { Backlog, Slice, Source, SourceContext } from "../source.js";
import { RequestBuffer } from "./buffer.js";
import type { BodyBatch } from "./formats.js";
import { PushServer, type ServerParts } from "./server.js";

/** The last request that was read, in the buffer with that id. The buffer holds the format version. */
type PushOffset = { readonly buffer: string; readonly request: number };

type PushPlan = Omit<ServerParts, "buffer" | "count">;

/** Bodies in memory at once while a slice is made. */
const READ_BYTES = 256 * 1024;
/** Each is traced in memory until its batch is staged. */
const MAX_REQUESTS_PER_SLICE = 20_000;

export class PushSource implements Source<PushOffset> {
  private buffer!: RequestBuffer;
  private server: PushServer | undefined;
  /** Known from the first `next` on. */
  private unreadBytes: number | undefined;
  private sinceMs: number | undefined;

  private constructor(
    private readonly plan: PushPlan,
    private readonly context: SourceContext,
  ) {}

  /** A run that ends by itself only empties the buffer. */
  static async open(plan: PushPlan, context: SourceContext): Promise<PushSource> {
    const source = new PushSource(plan, context);
    const buffer = await RequestBuffer.open(context.directory, plan.options, context.preview, (bytes) =>
      source.noteStored(bytes),
    );
    source.buffer = buffer;
    try {
      if (!context.bounded && !context.preview)
        source.server = await PushServer.listen({ ...plan, buffer, count: context.count });
      return source;
    } catch (error) {
      buffer.close();
      throw error;
    }
  }

  async initial(): Promise<PushOffset> {
    return { buffer: this.buffer.id, request: 0 };
  }

  async next(start: PushOffset, maxBytes: number): Promise<Slice<PushOffset> | undefined> {
    if (start.buffer !== this.buffer.id) {
      this.plan.log.warn("The request buffer was removed from the checkpoint. Requests that waited in it are lost.");
      return { end: await this.initial(), cutShort: true };
    }
    if (this.unreadBytes === undefined) this.begin(start);
    if (this.unreadBytes === 0) return undefined;
    const [first] = this.buffer.after(start.request, 0);
    if (first === undefined) return undefined;
    this.sinceMs = first.receivedMs;
    const batch = (await this.plan.formats.named(first.format)).batch(this.context);
    try {
      const { request, bytes, nextMs } = await this.fill(batch, start.request, first.format, maxBytes);
      const records = await batch.finish();
      this.unreadBytes = (this.unreadBytes ?? 0) - bytes;
      this.sinceMs = nextMs ?? Date.now();
      return { end: { buffer: start.buffer, request }, records, cutShort: nextMs !== undefined };
    } catch (error) {
      await batch.discard();
      throw error;
    }
  }

  async release(end: PushOffset): Promise<void> {
    if (end.buffer === this.buffer.id && !this.context.preview) this.buffer.release(end.request);
  }

  backlog(): Backlog {
    return { bytes: this.unreadBytes, sinceMs: this.unreadBytes ? this.sinceMs : undefined };
  }

  reread(records: readonly RawRecord[]): Promise<Records> {
    return this.plan.formats.reread(records, this.context);
  }

  rereadGroup(record: RawRecord): string {
    return this.plan.formats.nameOf(record);
  }

  async close(): Promise<void> {
    await this.server?.close();
    this.buffer.close();
  }

  private begin(start: PushOffset): void {
    if (start.request > this.buffer.lastId) {
      throw new MillraceError("BUFFER_BEHIND", {
        problem: `The checkpoint is at request ${start.request}, but its request buffer ends at ${this.buffer.lastId}.`,
        remedy: "The buffer is an older copy. Restore the checkpoint's whole folder from one moment.",
      });
    }
    this.unreadBytes = this.buffer.bytesAfter(start.request);
  }

  /** Takes the requests of one format that are there now. `nextMs` is when the first one that is left arrived. */
  private async fill(
    batch: BodyBatch,
    after: number,
    format: string,
    maxBytes: number,
  ): Promise<{ request: number; bytes: number; nextMs?: number }> {
    const { lastId } = this.buffer;
    const breather = new Breather();
    let request = after;
    let bytes = 0;
    while (request < lastId) {
      const stored = this.buffer.after(request, Math.min(READ_BYTES, maxBytes - bytes));
      if (stored.length === 0) break;
      for (const { id, receivedMs, format: own, body } of stored) {
        if (own !== format || bytes >= maxBytes || id - after > MAX_REQUESTS_PER_SLICE)
          return { request, bytes, nextMs: receivedMs };
        await batch.add({ bytes: body, request: String(id) });
        request = id;
        bytes += body.length;
        if (breather.due) await breather.breathe();
      }
    }
    return { request, bytes };
  }

  private noteStored(bytes: number): void {
    if (this.unreadBytes === 0) this.sinceMs = Date.now();
    if (this.unreadBytes !== undefined) this.unreadBytes += bytes;
    this.context.wake();
  }
}
