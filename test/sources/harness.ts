import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { onTestFinished } from "vitest";
import { PassingError } from "../../src/common/errors.js";
import type { Slice, SourceProvider } from "../../src/sources/source.js";
import { Database } from "../../src/sql/database.js";
import { parseSchema } from "../../src/sql/ddl.js";
import { quoteName } from "../../src/sql/quote.js";
import { recordingLogger } from "../support/log.js";
import { tempDirectory } from "../support/temp.js";

let database: Promise<Database> | undefined;

/** What a user asks for. `schema` and `targetSchema` are DDL; `columns` are those that the query reads. */
export interface SourceSetup {
  format: string;
  path?: string;
  options?: Record<string, string | number | boolean>;
  schema?: string;
  targetSchema?: string;
  streaming?: boolean;
  timeZone?: string;
  baseDirectory?: string;
  columns?: string[];
}

/** Drives a source as the engine does, with a checkpoint in memory that outlasts `start` and `stop`. */
export class SourceHarness {
  /** Rows and bad records of all recorded slices. */
  rows = [];
  bad = [];
  readonly counters: Record<string, number> = {};
  readonly ledger = new Map<string, string>();
  readonly folder = tempDirectory();
  readonly directory = join(this.folder, "source");
  readonly scratchDirectory = join(this.folder, "scratch");
  private readonly logger = recordingLogger();
  readonly lines = this.logger.lines;
  wakes = 0;
  maxBytes = 32 * 1024 ** 2;
  definition;
  source;
  /** The end of the last recorded slice. */
  offset;
  private readTo;
  private columns: string[] = [];
  private connection;
  private abort = new AbortController();

  constructor(
    private readonly provider: SourceProvider,
    readonly setup: SourceSetup,
  ) {
    mkdirSync(this.directory);
    onTestFinished(async () => {
      await this.stop();
      this.connection?.close();
    });
  }

  async define() {
    database ??= Database.open();
    this.connection ??= await (await database).connect();
    const { schema, targetSchema } = this.setup;
    this.definition = await this.provider({
      options: {},
      streaming: true,
      timeZone: "UTC",
      baseDirectory: this.folder,
      ...this.setup,
      schema: schema === undefined ? undefined : parseSchema(schema),
      targetSchema: async () => (targetSchema === undefined ? undefined : parseSchema(targetSchema)),
      caseSensitive: false,
      connection: this.connection,
      log: this.logger.log,
    });
    return this.definition;
  }

  /** Starts, or starts again. Slices that were not recorded are lost, as in a crash. */
  async start({ bounded = this.setup.streaming === false, preview = false } = {}) {
    await this.stop();
    const { schema } = await this.define();
    rmSync(this.scratchDirectory, { recursive: true, force: true });
    mkdirSync(this.scratchDirectory);
    this.abort = new AbortController();
    this.columns = this.setup.columns ?? schema.filter((field) => !field.hidden).map((field) => field.name);
    this.source = await this.definition.open({
      columns: new Set(this.columns),
      bounded,
      preview,
      directory: this.directory,
      scratchDirectory: this.scratchDirectory,
      ledger: {
        get: (key) => (this.ledger.has(key) ? JSON.parse(this.ledger.get(key)!) : undefined),
        entries: () => [...this.ledger].map(([key, value]) => [key, JSON.parse(value)]),
      },
      wake: () => this.wakes++,
      count: (counter, amount) => {
        this.counters[counter] = (this.counters[counter] ?? 0) + amount;
      },
    });
    this.offset ??= stored(await this.source.initial());
    this.readTo = this.offset;
    return this;
  }

  async stop() {
    const { source } = this;
    this.source = undefined;
    this.abort.abort();
    await source?.close();
  }

  /** The next slice, not yet recorded. */
  async next(): Promise<Slice | undefined> {
    const slice = await this.source.next(this.readTo, this.maxBytes, this.abort.signal);
    if (slice !== undefined) this.readTo = stored(slice.end);
    return slice;
  }

  async record(slice: Slice) {
    const { rows, bad } = slice.records ? await this.decode(slice.records) : { rows: [], bad: [] };
    this.rows = this.rows.concat(rows);
    this.bad = this.bad.concat(bad);
    for (const [key, value] of slice.ledger ?? []) {
      if (value === undefined) this.ledger.delete(key);
      else this.ledger.set(key, JSON.stringify(value));
    }
    this.offset = stored(slice.end);
    return rows;
  }

  /** Rows as plain objects, and bad records with their bytes also as `text`. */
  async decode(records) {
    const read = (sql) => this.connection.rows(`SELECT ${this.columns.map(quoteName).join(", ")} FROM (${sql})`);
    try {
      const sql = await records.select(this.connection);
      const rows = sql && (await read(sql).catch((error) => (error.causedByData ? undefined : Promise.reject(error))));
      if (rows) return { rows, bad: [] };
      const sifted = await records.sift(this.connection);
      const bad = sifted.bad.map((record) => ({ ...record, text: Buffer.from(record.raw).toString() }));
      return { rows: await read(sifted.sql), bad };
    } finally {
      await records.dispose(this.connection);
    }
  }

  /** Records and releases slices until the source is idle and holds nothing back. Resolves to their rows. */
  async drain({ release = true } = {}) {
    const before = this.rows.length;
    await this.until((isIdle) => isIdle && !this.source.backlog().waiting, { release });
    return this.rows.slice(before);
  }

  /** Records and releases slices until `isReached` holds. It tries again after a passing error. */
  async until(isReached: (isIdle: boolean) => unknown, { release = true } = {}) {
    const { signal } = this.abort;
    for (let isIdle = false; !isReached(isIdle); ) {
      signal.throwIfAborted();
      if (isIdle) await delay(5);
      try {
        const slice = await this.next();
        isIdle = slice === undefined;
        if (slice === undefined) continue;
        await this.record(slice);
        if (release) await this.source.release(this.offset);
      } catch (error) {
        if (!(error instanceof PassingError)) throw error;
        this.lines.push(`retry: ${error.problem}`);
        isIdle = false;
        await delay(error.retryAfterMs ?? 5);
      }
    }
  }

  /** Waits for the next slice that has records, and leaves it unrecorded. Slices before it are recorded. */
  async nextRecords(): Promise<Slice> {
    for (;;) {
      const slice = await this.next();
      if (slice?.records) return slice;
      if (slice) await this.record(slice);
      else await delay(5, undefined, { signal: this.abort.signal });
    }
  }

  /** One bounded run. Resolves to its rows. */
  async once() {
    await this.start({ bounded: true });
    const rows = await this.drain();
    await this.stop();
    return rows;
  }

  values(column = "id") {
    return this.rows.map((row) => row[column]);
  }
}

function stored(value) {
  return JSON.parse(JSON.stringify(value));
}
