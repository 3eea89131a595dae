import { createHash, randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Database, Statement } from "better-sqlite3";
import { syncDirectory } from "../../common/durable.js";
import { MillraceError } from "../../common/errors.js";
import { Sqlite } from "../../common/sqlite.js";
import type { PushOptions } from "./options.js";

const VERSION = 1;
const FILE = "requests.sqlite";
/** About what SQLite needs for a row beside its body. */
const ROW_BYTES = 64;
const SHRINK_AFTER_BYTES = 1024 ** 2;
const KEYS_EXPIRED_AT_ONCE = 1000;

const TABLES = `
  CREATE TABLE buffer (id TEXT NOT NULL);
  CREATE TABLE requests (
    id INTEGER PRIMARY KEY AUTOINCREMENT, received_ms INTEGER NOT NULL, format TEXT NOT NULL, body BLOB NOT NULL);
  CREATE TABLE keys (
    key BLOB PRIMARY KEY, digest BLOB NOT NULL, request INTEGER NOT NULL, received_ms INTEGER NOT NULL) WITHOUT ROWID;
  CREATE INDEX keys_by_age ON keys (received_ms);`;

export interface Submission {
  readonly format: string;
  readonly body: Buffer;
  readonly key: string | undefined;
}

export interface StoredRequest {
  readonly id: number;
  readonly receivedMs: number;
  readonly format: string;
  readonly body: Buffer;
}

export type Outcome =
  | { readonly kind: "stored" | "duplicate"; readonly request: number }
  | { readonly kind: "full" | "too-many-keys" | "key-reused" };

type Limits = Pick<PushOptions, "maxBufferBytes" | "idempotencyWindow" | "maxIdempotencyKeys">;

interface Pending {
  readonly submission: Submission;
  readonly resolve: (outcome: Outcome) => void;
  readonly reject: (error: unknown) => void;
}

/** Accepted requests until they are delivered, and their keys. A request and its key are stored in one transaction. */
export class RequestBuffer {
  /** Tells this buffer from one that was made after it was lost. */
  readonly id: string;
  private bytes = 0;
  private keys = 0;
  private freedBytes = 0;
  private pending: Pending[] = [];
  private readonly statements = new Map<string, Statement>();

  private constructor(
    private readonly database: Database,
    private readonly limits: Limits,
    private readonly onStored: (bytes: number) => void,
  ) {
    this.id = this.value("SELECT id FROM buffer");
    this.recount();
  }

  static async open(
    directory: string,
    limits: Limits,
    preview: boolean,
    onStored: (bytes: number) => void,
  ): Promise<RequestBuffer> {
    const path = join(directory, FILE);
    const isReal = !preview || existsSync(path);
    const database = new Sqlite(isReal ? path : ":memory:", { readonly: preview && isReal });
    try {
      prepareFile(database, path);
      if (!preview) await syncDirectory(directory);
      return new RequestBuffer(database, limits, onStored);
    } catch (error) {
      database.close();
      throw error;
    }
  }

  get isFull(): boolean {
    return this.bytes + ROW_BYTES >= this.limits.maxBufferBytes;
  }

  /** The id of the last request that was ever stored. */
  get lastId(): number {
    return this.value("SELECT coalesce(max(seq), 0) FROM sqlite_sequence");
  }

  /** Resolves once the request is on disk. All that arrive in one turn of the event loop share a sync. */
  store(submission: Submission): Promise<Outcome> {
    return new Promise((resolve, reject) => {
      if (this.pending.push({ submission, resolve, reject }) === 1) setImmediate(() => this.flush());
    });
  }

  /** The requests after `id`: at least one, and then up to `maxBytes`. */
  after(id: number, maxBytes: number): StoredRequest[] {
    const requests: StoredRequest[] = [];
    let bytes = 0;
    const select = "SELECT id, received_ms AS receivedMs, format, body FROM requests WHERE id > ? ORDER BY id";
    for (const request of this.statement(select).iterate(id) as Iterable<StoredRequest>) {
      requests.push(request);
      bytes += request.body.length + ROW_BYTES;
      if (bytes >= maxBytes) break;
    }
    return requests;
  }

  bytesAfter(id: number): number {
    return this.value("SELECT coalesce(sum(length(body)), 0) FROM requests WHERE id > ?", id);
  }

  /** Removes the requests up to `id`, and gives their space back. */
  release(id: number): void {
    const sum = `SELECT coalesce(sum(length(body) + ${ROW_BYTES}), 0) FROM requests WHERE id <= ?`;
    const bytes = this.value<number>(sum, id);
    if (bytes === 0) return;
    this.statement("DELETE FROM requests WHERE id <= ?").run(id);
    this.bytes -= bytes;
    this.freedBytes += bytes;
    // Free pages are used again, so shrinking under a backlog would only move it about.
    if (this.freedBytes < Math.max(SHRINK_AFTER_BYTES, this.bytes)) return;
    this.freedBytes = 0;
    this.database.exec("PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(TRUNCATE)");
  }

  close(): void {
    this.flush();
    this.database.close();
  }

  private flush(): void {
    const group = this.pending;
    if (group.length === 0) return;
    this.pending = [];
    const { bytes, keys } = this;
    try {
      const now = Date.now();
      const outcomes = this.database.transaction(() => {
        this.expireKeys(now, group.length);
        return group.map(({ submission }) => this.insert(submission, now));
      })();
      for (const [index, { submission, resolve }] of group.entries()) {
        const outcome = outcomes[index] as Outcome;
        if (outcome.kind === "stored") this.onStored(submission.body.length);
        resolve(outcome);
      }
    } catch (error) {
      Object.assign(this, { bytes, keys });
      for (const { reject } of group) reject(error);
    }
  }

  private insert({ format, body, key }: Submission, now: number): Outcome {
    const keyed = key === undefined ? undefined : { key: digestOf(key), digest: digestOf(body) };
    if (keyed !== undefined) {
      const select = this.statement("SELECT digest, request FROM keys WHERE key = ?");
      const known = select.get(keyed.key) as { digest: Buffer; request: number } | undefined;
      if (known?.digest.equals(keyed.digest)) return { kind: "duplicate", request: known.request };
      if (known !== undefined) return { kind: "key-reused" };
      if (this.keys >= this.limits.maxIdempotencyKeys) return { kind: "too-many-keys" };
    }
    const size = body.length + ROW_BYTES;
    if (this.bytes > 0 && this.bytes + size > this.limits.maxBufferBytes) return { kind: "full" };
    const insert = this.statement("INSERT INTO requests (received_ms, format, body) VALUES (?, ?, ?)");
    const request = Number(insert.run(now, format, body).lastInsertRowid);
    this.bytes += size;
    if (keyed !== undefined) {
      this.statement("INSERT INTO keys VALUES (?, ?, ?, ?)").run(keyed.key, keyed.digest, request, now);
      this.keys++;
    }
    return { kind: "stored", request };
  }

  private expireKeys(now: number, arriving: number): void {
    if (this.keys === 0) return;
    const remove = "DELETE FROM keys WHERE key IN (SELECT key FROM keys WHERE received_ms < ? LIMIT ?)";
    this.keys -= this.statement(remove).run(
      now - this.limits.idempotencyWindow,
      arriving + KEYS_EXPIRED_AT_ONCE,
    ).changes;
  }

  private recount(): void {
    this.bytes = this.value(`SELECT coalesce(sum(length(body) + ${ROW_BYTES}), 0) FROM requests`);
    this.keys = this.value("SELECT count(*) FROM keys");
  }

  private value<T>(sql: string, ...parameters: unknown[]): T {
    return this.statement(sql)
      .pluck()
      .get(...parameters) as T;
  }

  private statement(sql: string): Statement {
    const statement = this.statements.get(sql) ?? this.database.prepare(sql);
    this.statements.set(sql, statement);
    return statement;
  }
}

function prepareFile(database: Database, path: string): void {
  const version = database.pragma("user_version", { simple: true }) as number;
  if (version > VERSION) {
    throw new MillraceError("CHECKPOINT_TOO_NEW", {
      problem: `The request buffer ${path} has format ${version}, and this Millrace reads up to ${VERSION}.`,
      remedy: "Upgrade Millrace.",
    });
  }
  if (database.readonly) return;
  if (version === 0) database.pragma("auto_vacuum = INCREMENTAL");
  database.exec(
    "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA cache_size = -4096",
  );
  if (version > 0) return;
  database.transaction(() => {
    database.exec(`${TABLES} PRAGMA user_version = ${VERSION}`);
    database.prepare("INSERT INTO buffer VALUES (?)").run(randomUUID());
  })();
}

function digestOf(data: string | Buffer): Buffer {
  return createHash("sha256").update(data).digest().subarray(0, 16);
}
