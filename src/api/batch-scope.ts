import { AsyncLocalStorage } from "node:async_hooks";
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";

const scopes = new AsyncLocalStorage<BatchScope>();

/**
 * One call of a `foreachBatch` function. Each write inside it gets a lasting checkpoint of its own, named by the
 * batch, the table and the order of the writes to that table. A repeated call finds it, and only finishes what is owed.
 */
export class BatchScope {
  private readonly counts = new Map<string, number>();
  private readonly writes: Promise<unknown>[] = [];
  /** Writes are numbered in the order of their calls, even where they run side by side. */
  private numbering: Promise<unknown> = Promise.resolve();
  private isOpen = true;

  private constructor(private readonly directory: string) {}

  static get current(): BatchScope | undefined {
    const scope = scopes.getStore();
    return scope?.isOpen ? scope : undefined;
  }

  /** Resolves when the function and every write that it began have ended. */
  static async run(checkpointLocation: string, batchId: number, call: () => unknown): Promise<void> {
    const parent = join(checkpointLocation, "writes");
    // Batches are delivered in order, so no earlier one will be called again.
    for (const name of existsSync(parent) ? await readdir(parent) : []) {
      if (name !== String(batchId)) await rm(join(parent, name), { recursive: true, force: true });
    }
    const scope = new BatchScope(join(parent, String(batchId)));
    try {
      await scopes.run(scope, call);
    } finally {
      for (const write of scope.writes) await write.catch(() => {});
      scope.isOpen = false;
    }
  }

  /** `describe` names the table. `write` is given the location of its checkpoint. */
  write<T>(describe: () => Promise<string>, write: (location: string) => Promise<T>): Promise<T> {
    const location = this.numbering.then(async () => {
      const table = createHash("sha256")
        .update(await describe())
        .digest("hex")
        .slice(0, 16);
      const count = this.counts.get(table) ?? 0;
      this.counts.set(table, count + 1);
      return join(this.directory, `${table}-${count}`);
    });
    this.numbering = location.catch(() => {});
    const result = location.then(write);
    this.writes.push(result);
    return result;
  }
}
