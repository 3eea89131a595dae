import { existsSync } from "node:fs";
import { mkdir, readdir, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Database } from "better-sqlite3";
import { isDiskFull, syncDirectory } from "../common/durable.js";
import { ConfigError, describeError, errorCode, MillraceError } from "../common/errors.js";
import { Sqlite } from "../common/sqlite.js";
import { Checkpoint } from "./checkpoint.js";
import { lockCheckpoint } from "./lock.js";
import { FORMAT_VERSION, migrate, storedVersion } from "./migrations.js";
import { outboxIn } from "./outbox.js";
import { Store } from "./store.js";

const DATABASE_FILE = "checkpoint.db";
const OWN_FOLDERS = ["outbox", "scratch", "sources", "state", "writes"];

/** A checkpoint on disk, open until `close`. */
export class CheckpointFolder {
  readonly checkpoint: Checkpoint;

  private constructor(
    readonly location: string,
    private readonly sqlite: Database,
    private readonly unlock?: () => void,
  ) {
    this.checkpoint = new Checkpoint(location, new Store(sqlite), outboxIn(join(location, "outbox")), Date.now);
  }

  /** Opens or makes a checkpoint, as its one owner, and clears what a crash left behind. */
  static async own(location: string): Promise<CheckpointFolder> {
    let unlock: (() => void) | undefined;
    let sqlite: Database | undefined;
    try {
      await makeDurableDirectory(location);
      await refuseForeignFolder(location);
      unlock = lockCheckpoint(location);
      sqlite = new Sqlite(join(location, DATABASE_FILE));
      storedVersion(sqlite, location);
      sqlite.exec("PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL");
      // On macOS, a plain sync leaves the data in the drive's cache.
      sqlite.exec("PRAGMA fullfsync = ON; PRAGMA journal_size_limit = 4194304");
      migrate(sqlite, location);
      const folder = new CheckpointFolder(location, sqlite, unlock);
      await rm(folder.scratchDirectory, { recursive: true, force: true });
      await mkdir(folder.scratchDirectory);
      await makeDurableDirectory(join(location, "outbox"));
      await folder.checkpoint.sweepOutbox();
      return folder;
    } catch (error) {
      sqlite?.close();
      unlock?.();
      throw explainOpenFailure(error, location);
    }
  }

  /** Like `own`, for commands that must not make a checkpoint. */
  static async ownExisting(location: string): Promise<CheckpointFolder> {
    requireCheckpoint(location);
    return CheckpointFolder.own(location);
  }

  /** Opens a checkpoint to look at, while its owner may be running. */
  static read(location: string): CheckpointFolder {
    requireCheckpoint(location);
    let sqlite: Database | undefined;
    try {
      sqlite = new Sqlite(join(location, DATABASE_FILE), { readonly: true });
      if (storedVersion(sqlite, location) < FORMAT_VERSION) {
        // Migrating a copy in memory leaves the file to its owner. A copy cannot be in WAL mode: bytes 18 and 19.
        const image = sqlite.serialize().fill(1, 18, 20);
        sqlite.close();
        sqlite = new Sqlite(image);
        migrate(sqlite, location);
      }
      // One transaction, so that every answer is of the same moment.
      sqlite.exec("BEGIN");
      return new CheckpointFolder(location, sqlite);
    } catch (error) {
      sqlite?.close();
      throw explainOpenFailure(error, location);
    }
  }

  static existsAt(location: string): boolean {
    return existsSync(join(location, DATABASE_FILE));
  }

  get scratchDirectory(): string {
    return join(this.location, "scratch");
  }

  /** Not made until an operator has state to keep. */
  get stateDirectory(): string {
    return join(this.location, "state");
  }

  async sourceDirectory(source: number): Promise<string> {
    const path = join(this.location, "sources", String(source));
    await makeDurableDirectory(path);
    return path;
  }

  /** Whether a source keeps something of its own here, such as requests that it has acknowledged. */
  async holdsSourceData(): Promise<boolean> {
    const sources = join(this.location, "sources");
    const entries = existsSync(sources) ? await readdir(sources, { recursive: true, withFileTypes: true }) : [];
    return entries.some((entry) => entry.isFile());
  }

  close(): void {
    this.sqlite.close();
    this.unlock?.();
  }
}

async function makeDurableDirectory(path: string): Promise<void> {
  const firstMade = await mkdir(path, { recursive: true });
  if (firstMade === undefined) return;
  for (let made = path; made.length >= firstMade.length; made = dirname(made)) await syncDirectory(dirname(made));
}

/** Starting afresh in such a folder would load everything again, or clean away files that are not ours. */
async function refuseForeignFolder(location: string): Promise<void> {
  const names = await readdir(location);
  if (names.includes(DATABASE_FILE)) return;
  if (names.includes("offsets") && names.includes("metadata")) {
    throw new ConfigError("SPARK_CHECKPOINT", {
      problem: `${location} is a Spark checkpoint, which Millrace cannot continue.`,
      remedy: "Choose a new checkpointLocation. For Kafka, pass Spark's last committed offsets as startingOffsets.",
      option: "checkpointLocation",
    });
  }
  const taken = OWN_FOLDERS.find((name) => names.includes(name));
  if (taken === undefined) return;
  throw new ConfigError("CHECKPOINT_INCOMPLETE", {
    problem: `${location} has a folder "${taken}" but no ${DATABASE_FILE}: it is a damaged checkpoint, or none.`,
    remedy: `Restore ${DATABASE_FILE}, or choose an empty checkpointLocation to load everything from the start.`,
    option: "checkpointLocation",
  });
}

function requireCheckpoint(location: string): void {
  if (CheckpointFolder.existsAt(location)) return;
  throw new ConfigError("NO_CHECKPOINT", {
    problem: `There is no checkpoint at ${location}.`,
    remedy: "Give the pipeline's checkpointLocation. By default that is checkpoints/<name>, beside the pipeline file.",
  });
}

function explainOpenFailure(error: unknown, location: string): unknown {
  const code = errorCode(error);
  if (error instanceof MillraceError || code === undefined || isDiskFull(error)) return error;
  const damaged = code === "SQLITE_NOTADB" || code.startsWith("SQLITE_CORRUPT");
  return new MillraceError(damaged ? "CHECKPOINT_DAMAGED" : "CHECKPOINT_UNUSABLE", {
    problem: `The checkpoint ${location} cannot be opened: ${describeError(error)}.`,
    remedy: damaged
      ? "Restore the folder from a backup. A new checkpoint would load everything again."
      : "Choose a checkpointLocation that is a folder on a local disk, where this user may write.",
    cause: error,
  });
}
