import { existsSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { setImmediate as breathe } from "node:timers/promises";
import type { Database } from "better-sqlite3";
import { syncDirectory } from "../../common/durable.js";
import { errorCode, MillraceError } from "../../common/errors.js";
import { Sqlite } from "../../common/sqlite.js";

const FILE = "state.db";

const SCHEMA = `
  CREATE TABLE entries (
    area INTEGER NOT NULL,
    key TEXT NOT NULL /* JSON */,
    item INTEGER NOT NULL /* tells apart the sessions, or the joined rows, of one key */,
    time INTEGER /* in microseconds; NULL if it never expires */,
    value TEXT NOT NULL /* JSON */,
    PRIMARY KEY (area, key, item)
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX by_time ON entries (area, time) WHERE time IS NOT NULL;

  CREATE TABLE journal (
    version INTEGER NOT NULL,
    area INTEGER NOT NULL,
    evict_to INTEGER /* removes the entries up to this time */,
    lines TEXT /* or else puts these; an empty value deletes */
  ) STRICT;

  CREATE TABLE applied (version INTEGER NOT NULL) STRICT;
  INSERT INTO applied VALUES (0);`;

/** Entries travel as lines of key, item, time and value. JSON holds neither a tab nor a line break. */
const LINE = "concat(key, char(9), item, char(9), time, char(9), value)";
const PAGE_CHARACTERS = 2 * 1024 ** 2;
/** SQLite works on the main thread, which is given back after about this many entries. */
const ENTRIES_PER_BREATH = 10_000;
const CACHE_KB = 16 * 1024;
const LEAST_FREED_PAGES = 256;

export interface Size {
  readonly rows: number;
  readonly bytes: number;
}

interface JournalRow {
  area: number;
  evictTo: string | null;
  lines: string | null;
}

/**
 * The state of a query's operators, in B-trees by key and by time. A batch's changes go to a journal first. The
 * checkpoint's transaction then decides: the journal of the version that it names is applied, and any other dropped.
 */
export class StateStore {
  private constructor(private readonly sqlite: Database) {}

  /** Opens the store in the state that it had, or was about to have, at the checkpoint's `version`. */
  static async open(directory: string, version: number): Promise<StateStore> {
    const path = join(directory, FILE);
    if (version > 0 && !existsSync(path)) throw damaged(directory, "is missing");
    await mkdir(directory, { recursive: true });
    const store = new StateStore(new Sqlite(path));
    try {
      store.prepare();
      await Promise.all([syncDirectory(directory), syncDirectory(dirname(directory))]);
      await store.apply(version);
      if (store.version !== version) throw damaged(directory, `is at version ${store.version} instead of ${version}`);
      return store;
    } catch (error) {
      store.close();
      throw /^SQLITE_(NOTADB|CORRUPT)/.test(errorCode(error) ?? "") ? damaged(directory, "is damaged") : error;
    }
  }

  static inMemory(): StateStore {
    const store = new StateStore(new Sqlite(":memory:"));
    store.prepare();
    return store;
  }

  get version(): number {
    return this.number("SELECT version FROM applied");
  }

  /** Pages of lines. `keys` is a JSON array. */
  withKeys(area: number, keys: string): Iterable<string> {
    return this.pages("area = ? AND key IN (SELECT value FROM json_each(?))", area, keys);
  }

  upTo(area: number, time: bigint): Iterable<string> {
    return this.pages("area = ? AND time <= ?", area, time);
  }

  all(area: number): Iterable<string> {
    return this.pages("area = ?", area);
  }

  async sizeUpTo(area: number, time: bigint): Promise<Size> {
    const sql = "SELECT octet_length(key) + octet_length(value) FROM entries WHERE area = ? AND time <= ?";
    const size = { rows: 0, bytes: 0 };
    for (const bytes of this.sqlite.prepare<unknown[], number>(sql).pluck().iterate(area, time)) {
      size.bytes += bytes;
      if (++size.rows % ENTRIES_PER_BREATH === 0) await breathe();
    }
    return size;
  }

  /** Begins the journal of the next version, in place of any that was never recorded. */
  beginJournal(): void {
    if (this.sqlite.inTransaction) this.sqlite.exec("ROLLBACK");
    // A row that changes nothing, so that a journal without changes can be told from a missing one.
    this.sqlite.exec("BEGIN; DELETE FROM journal; INSERT INTO journal SELECT version + 1, -1, NULL, NULL FROM applied");
  }

  journalEviction(area: number, time: bigint): void {
    this.sqlite.prepare("INSERT INTO journal SELECT version + 1, ?, ?, NULL FROM applied").run(area, time);
  }

  journalLines(area: number, lines: string): void {
    this.sqlite.prepare("INSERT INTO journal SELECT version + 1, ?, NULL, ? FROM applied").run(area, lines);
  }

  /** Makes the journal durable, which must come before the checkpoint names its version. */
  sealJournal(): void {
    this.sqlite.exec("COMMIT");
  }

  /** Applies the journal of `version`, if that is the one in hand, in one transaction. */
  async apply(version: number): Promise<void> {
    const { sqlite } = this;
    const ids = sqlite.prepare("SELECT rowid FROM journal WHERE version = ? ORDER BY rowid").pluck().all(version);
    if (ids.length === 0) return;
    const read = sqlite.prepare<unknown[], JournalRow>(
      "SELECT area, CAST(evict_to AS TEXT) AS evictTo, lines FROM journal WHERE rowid = ?",
    );
    sqlite.exec("BEGIN");
    for (const id of ids) {
      const row = read.get(id);
      if (row?.evictTo) await this.evict(row.area, BigInt(row.evictTo));
      if (row?.lines) await this.put(row.area, row.lines);
    }
    sqlite.exec(`DELETE FROM journal; UPDATE applied SET version = ${version}; COMMIT`);
    await this.shrink();
  }

  close(): void {
    this.sqlite.close();
  }

  private prepare(): void {
    const { sqlite } = this;
    sqlite.exec("PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL");
    sqlite.exec(`PRAGMA journal_size_limit = 8388608; PRAGMA cache_size = -${CACHE_KB}`);
    if (this.number("SELECT count(*) FROM sqlite_schema") === 0) sqlite.exec(`BEGIN; ${SCHEMA} COMMIT`);
  }

  private *pages(condition: string, ...parameters: unknown[]): Iterable<string> {
    const select = this.sqlite.prepare<unknown[], string>(`SELECT ${LINE} FROM entries WHERE ${condition}`).pluck();
    let [lines, characters]: [string[], number] = [[], 0];
    for (const line of select.iterate(...parameters)) {
      lines.push(line);
      characters += line.length;
      if (characters < PAGE_CHARACTERS) continue;
      yield lines.join("\n");
      [lines, characters] = [[], 0];
    }
    if (lines.length > 0) yield lines.join("\n");
  }

  private async evict(area: number, time: bigint): Promise<void> {
    const remove = this.sqlite.prepare(`DELETE FROM entries WHERE area = @area AND (key, item) IN (
      SELECT key, item FROM entries WHERE area = @area AND time <= @time LIMIT ${ENTRIES_PER_BREATH})`);
    while (remove.run({ area, time }).changes === ENTRIES_PER_BREATH) await breathe();
  }

  private async put(area: number, lines: string): Promise<void> {
    const put = this.sqlite.prepare(`INSERT INTO entries VALUES (${area}, ?, ?, ?, ?)
      ON CONFLICT DO UPDATE SET time = excluded.time, value = excluded.value`);
    const remove = this.sqlite.prepare(`DELETE FROM entries WHERE area = ${area} AND key = ? AND item = ?`);
    for (const line of lines.split("\n")) {
      const [key, item, time, value] = line.split("\t");
      if (value) put.run(key, item, time || null, value);
      else remove.run(key, item);
    }
    await breathe();
  }

  /** Gives disk back once half of the file is unused. Less than that is soon used again. */
  private async shrink(): Promise<void> {
    const free = this.number("PRAGMA freelist_count");
    if (free < LEAST_FREED_PAGES || free * 2 < this.number("PRAGMA page_count")) return;
    for (let freed = 0; freed < free; freed += ENTRIES_PER_BREATH) {
      this.sqlite.exec(`PRAGMA incremental_vacuum(${ENTRIES_PER_BREATH})`);
      await breathe();
    }
    this.sqlite.exec("PRAGMA wal_checkpoint(TRUNCATE)");
  }

  private number(sql: string): number {
    return Number(this.sqlite.prepare(sql).pluck().get());
  }
}

function damaged(directory: string, how: string): MillraceError {
  return new MillraceError("STATE_DAMAGED", {
    problem: `The query's state, ${join(directory, FILE)}, ${how}. Going on would give wrong results.`,
    remedy: "Restore the whole checkpoint from one backup, or choose a new checkpointLocation to start over.",
  });
}
