import type { Database } from "better-sqlite3";
import { MillraceError } from "../common/errors.js";

/** Entry N turns format N into format N + 1. A released entry never changes. Columns marked JSON hold JSON text. */
const MIGRATIONS: readonly string[] = [
  `
  CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL /* JSON */) STRICT;

  CREATE TABLE sources (
    number INTEGER PRIMARY KEY,
    identity TEXT NOT NULL,
    position TEXT /* JSON: the end of the last recorded slice; NULL until the start is known */
  ) STRICT;

  CREATE TABLE ledger (
    source INTEGER NOT NULL,
    key TEXT NOT NULL,
    value TEXT NOT NULL /* JSON */,
    PRIMARY KEY (source, key)
  ) STRICT, WITHOUT ROWID;

  CREATE TABLE batches (
    id INTEGER PRIMARY KEY,
    staged_at INTEGER NOT NULL,
    delivered_at INTEGER,
    start_offsets TEXT NOT NULL /* JSON */,
    end_offsets TEXT NOT NULL /* JSON */,
    before_step TEXT /* JSON; NULL once it has run */,
    after_step TEXT /* JSON */,
    undo_step TEXT /* JSON */,
    report TEXT NOT NULL /* JSON: figures for progress */
  ) STRICT;

  CREATE TABLE parts (
    batch INTEGER NOT NULL,
    number INTEGER NOT NULL,
    rank INTEGER NOT NULL /* the order of loading, which a split changes */,
    lane INTEGER NOT NULL,
    file TEXT NOT NULL,
    rows INTEGER NOT NULL,
    bytes INTEGER NOT NULL,
    target TEXT NOT NULL /* JSON */,
    state TEXT NOT NULL,
    attempt INTEGER NOT NULL DEFAULT 0,
    label TEXT,
    receipt TEXT /* JSON */,
    changed_at INTEGER NOT NULL,
    trouble TEXT /* JSON: why the part needs a person */,
    PRIMARY KEY (batch, number)
  ) STRICT;

  CREATE TABLE dead_letters (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    batch INTEGER NOT NULL,
    source INTEGER,
    created_at INTEGER NOT NULL,
    origin TEXT NOT NULL /* JSON */,
    column_name TEXT,
    reason TEXT NOT NULL,
    context TEXT /* JSON */,
    bytes INTEGER NOT NULL,
    raw BLOB NOT NULL
  ) STRICT;
  `,
];

export const FORMAT_VERSION = MIGRATIONS.length;

/** Each step is one transaction, so a crash leaves a whole format behind. */
export function migrate(sqlite: Database, location: string, migrations = MIGRATIONS): void {
  for (let version = storedVersion(sqlite, location, migrations.length); version < migrations.length; version++) {
    sqlite.transaction(() => sqlite.exec(`${migrations[version]}; PRAGMA user_version = ${version + 1}`))();
  }
}

export function storedVersion(sqlite: Database, location: string, newest = FORMAT_VERSION): number {
  const version = Number(sqlite.pragma("user_version", { simple: true }));
  if (version <= newest) return version;
  throw new MillraceError("CHECKPOINT_TOO_NEW", {
    problem: `The checkpoint ${location} has format ${version}, which is newer than this Millrace reads (${newest}).`,
    remedy: "Upgrade Millrace to the version that wrote it. Nothing was changed.",
  });
}
