import { Checkpoint } from "../../src/checkpoint/checkpoint.js";
import { migrate } from "../../src/checkpoint/migrations.js";
import { Store } from "../../src/checkpoint/store.js";
import { Sqlite } from "../../src/common/sqlite.js";
import type { Life, World } from "./world.js";

export interface SimulatedRow {
  id: number;
  key: number;
  table: string;
  /** The warehouse refuses it. */
  poison: boolean;
}

/** The real store, with a possible crash on either side of each durable write. */
class MortalStore extends Store {
  life: Life | undefined;

  constructor(private readonly database) {
    super(database);
  }

  override run(sql, ...parameters) {
    return this.durably(() => super.run(sql, ...parameters));
  }

  override transaction(work) {
    return this.durably(() => super.transaction(work));
  }

  private durably(write) {
    if (this.database.inTransaction) return write();
    this.life?.step("before a checkpoint write");
    const result = write();
    this.life?.step("after a checkpoint write");
    return result;
  }
}

// Shared by all schedules, as preparing the statements would take most of their time.
const sqlite = new Sqlite(":memory:");
migrate(sqlite, "simulation");
const store = new MortalStore(sqlite);
const TABLES = sqlite.prepare("SELECT name FROM sqlite_schema WHERE type = 'table'").pluck().all();

/** A checkpoint's disk. A crash is a power cut: files that were not synced lose their end. */
export class Disk {
  private readonly files = new Map<string, { rows: SimulatedRow[]; synced: boolean }>();
  private names = 0;

  constructor(private readonly world: World) {
    sqlite.exec(TABLES.map((table) => `DELETE FROM ${table}`).join(";"));
  }

  get fileCount() {
    return this.files.size;
  }

  write(path: string, rows: SimulatedRow[]) {
    this.files.set(path, { rows, synced: false });
  }

  read(path: string) {
    return this.files.get(path)!.rows;
  }

  powerCut() {
    for (const file of this.files.values()) if (!file.synced) file.rows = file.rows.slice(0, -1);
  }

  /** Without `life`, nothing crashes. */
  open(life?: Life) {
    store.life = life;
    const touch = async (what) => {
      await this.world.interleave();
      life?.step(what, 0.2);
    };
    const outbox = {
      newPath: () => `part-${this.names++}`,
      pathOf: (name) => name,
      size: async (path) => this.files.get(path)?.rows.length,
      list: async () => [...this.files.keys()],
      sync: async (paths) => {
        await touch("before a sync");
        for (const path of paths) this.files.get(path)!.synced = true;
      },
      remove: async (paths) => {
        await touch("before removing files");
        for (const path of paths) this.files.delete(path);
      },
    };
    return new Checkpoint("simulation", store, outbox, this.world.clock.now);
  }
}
