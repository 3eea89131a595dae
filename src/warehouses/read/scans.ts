import { randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";
import { join } from "node:path";
import type { Table } from "@uwdata/flechette";
import { isDiskFull } from "../../common/durable.js";
import { MillraceError } from "../../common/errors.js";
import type { TabletGroup } from "./query-plan.js";
import type { Reading } from "./reading.js";
import { removeFiles, type Spooled } from "./records.js";
import type { Retrying } from "./retrying.js";
import { SpoolFile } from "./spool/file.js";
import type { Transport } from "./transport.js";

export interface ScanSettings {
  readonly reading: Reading;
  readonly transport: Transport;
  readonly groups: readonly TabletGroup[];
  readonly parallelism: number;
  readonly directory: string;
  readonly fileBytes: number;
  readonly retrying: Retrying;
}

/**
 * Scans tablet groups side by side, and hands them out in order. A group's rows wait on disk until its scan has ended:
 * another replica may give them in another order, so a scan that fails can only be thrown away whole.
 */
export class Scans {
  private readonly running: Promise<Spooled[]>[] = [];
  private readonly stopping = new AbortController();
  private started = 0;
  private rows = 0;

  constructor(private readonly settings: ScanSettings) {
    setMaxListeners(0, this.stopping.signal);
  }

  /** The files of the next group, or undefined after the last. An abort ends every scan. */
  async next(signal: AbortSignal): Promise<Spooled[] | undefined> {
    signal.throwIfAborted();
    this.startMore();
    const first = this.running[0];
    if (first === undefined || this.isSatisfied) return undefined;
    const abort = (): void => this.stopping.abort(signal.reason);
    signal.addEventListener("abort", abort);
    const files = await first.finally(() => signal.removeEventListener("abort", abort));
    this.running.shift();
    this.rows += files.reduce((sum, file) => sum + file.rows, 0);
    this.startMore();
    return files;
  }

  async close(): Promise<void> {
    this.stopping.abort();
    await Promise.allSettled(this.running.splice(0).map(async (scan) => removeFiles(await scan)));
    await this.settings.transport.close?.();
  }

  private get isSatisfied(): boolean {
    return this.rows >= (this.settings.reading.parts.limit ?? Number.POSITIVE_INFINITY);
  }

  private startMore(): void {
    const { groups, parallelism, retrying, transport } = this.settings;
    const { signal } = this.stopping;
    if (this.isSatisfied) return;
    for (const group of groups.slice(this.started, this.started + parallelism - this.running.length)) {
      let attempt = 0;
      const scan = retrying(() => this.spool(transport.scan(group, attempt++, signal)), signal);
      // The read has failed, so the others end now, and with the same error.
      scan.catch((error: unknown) => this.stopping.abort(error));
      this.running.push(scan);
      this.started++;
    }
  }

  private async spool(batches: AsyncIterable<Table>): Promise<Spooled[]> {
    const { reading, directory, fileBytes } = this.settings;
    const files: { file: SpoolFile; signature: string; conversions: string }[] = [];
    let rows = 0;
    try {
      for await (const batch of batches) {
        if (batch.numRows === 0) continue;
        const types = batch.schema.fields.map((field) => field.type);
        const signature = JSON.stringify(types);
        let last = files.at(-1);
        if (last?.signature !== signature || last.file.bytes >= fileBytes) {
          await last?.file.finish();
          const conversions = reading.conversions(types);
          last = { file: new SpoolFile(join(directory, `${randomUUID()}.parquet`), types), signature, conversions };
          files.push(last);
        }
        await last.file.add(batch);
        rows += batch.numRows;
        if (rows >= (reading.parts.limit ?? Number.POSITIVE_INFINITY)) break;
      }
      await files.at(-1)?.file.finish();
      return files.map(({ file: { path, rows, bytes }, conversions }) => ({ path, rows, bytes, conversions }));
    } catch (error) {
      await files.at(-1)?.file.close();
      await removeFiles(files.map(({ file }) => file));
      if (!isDiskFull(error)) throw error;
      const problem = `The disk of ${directory} is full. The rows of a read wait there.`;
      throw new MillraceError("DISK_FULL", {
        problem,
        remedy: "Set TMPDIR to a folder with more room, or read less.",
        cause: error,
      });
    }
  }
}
