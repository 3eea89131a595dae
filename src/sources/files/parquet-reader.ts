import { randomUUID } from "node:crypto";
import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { RawRecord } from "../../common/bad-record.js";
import type { BatchRequest, ParquetFormat, ParquetPiece } from "../../formats/format.js";
import type { Records } from "../../formats/records.js";
import type { Schema } from "../../sql/types.js";
import { extended, type Fingerprint, NO_BYTES } from "./fingerprint.js";
import type { Bookmark } from "./ledger.js";
import { FileChanged } from "./open-file.js";
import type { Cursor, FileJob, Reader, Rest, Stop } from "./reader.js";
import { damaged } from "./refusal.js";

/** DuckDB reads a file later and by name, so it is given a copy. A larger file is read where it lies. */
const MAX_COPIED_BYTES = 16 * 1024 ** 2;

export class ParquetReader implements Reader {
  bytes = 0;
  private pieces: ParquetPiece[] = [];
  /** The file that each copy in the slice stands for. */
  private copies = new Map<string, string>();
  private request: BatchRequest | undefined;

  constructor(readonly format: ParquetFormat) {}

  get schema(): Schema {
    return this.format.schema;
  }

  open(job: FileJob, request: BatchRequest): Cursor {
    this.request = request;
    return new ParquetCursor(job, this);
  }

  add(piece: ParquetPiece): void {
    this.pieces.push(piece);
    this.bytes += Math.max(1, piece.bytes);
  }

  /** Resolves to a path that lasts as long as the slice. */
  async copy(path: string, bytes: Buffer): Promise<string> {
    const copy = join(this.request?.scratchDirectory ?? "", `${randomUUID()}.parquet`);
    this.copies.set(copy, path);
    await writeFile(copy, bytes);
    return copy;
  }

  async finish(): Promise<Records | undefined> {
    const { pieces, copies, request } = this;
    const records = request && pieces.length > 0 ? await this.format.records(pieces, request) : undefined;
    if (records !== undefined) this.copies = new Map();
    await this.discard();
    return records && owningCopies(records, copies);
  }

  async discard(): Promise<void> {
    const { copies } = this;
    this.pieces = [];
    this.copies = new Map();
    this.bytes = 0;
    await removeAll(copies);
  }

  reread(records: readonly RawRecord[], request: BatchRequest): Promise<Records> {
    return this.format.reread(records, request);
  }
}

class ParquetCursor implements Cursor {
  bookmark: Bookmark | undefined;
  private rows: number;
  private fingerprint: Fingerprint;

  constructor(
    private readonly job: FileJob,
    private readonly reader: ParquetReader,
  ) {
    this.rows = job.bookmark?.offset ?? 0;
    this.fingerprint = job.bookmark?.fingerprint ?? NO_BYTES;
  }

  async read(maxBytes: number, rest: Rest): Promise<Stop> {
    const { file, constants } = this.job;
    if (file.stamp.size > 0) {
      const pieces = await this.pieces();
      if (pieces === undefined && !rest.abandoned) return "abandoned";
      if (pieces === undefined) throw damaged(file.path, "is not a whole Parquet file");
      for (const piece of pieces.filter(({ firstRow, rows }) => firstRow >= this.rows && rows > 0)) {
        if (this.reader.bytes >= maxBytes) return "full";
        this.reader.add({ ...piece, constants });
        this.rows = piece.firstRow + piece.rows;
        this.mark(false);
      }
    }
    this.mark(true);
    return "done";
  }

  async close(): Promise<void> {}

  private async pieces(): Promise<ParquetPiece[] | undefined> {
    const { file } = this.job;
    const { size } = file.stamp;
    if (file.peek(Math.max(0, size - 4), 4).toString("latin1") !== "PAR1") {
      if (size < 4 || /^(PAR1|\0{4})$/.test(file.peek(0, 4).toString("latin1"))) return undefined;
      throw damaged(file.path, "is not a Parquet file");
    }
    let path = file.path;
    let fingerprint: Fingerprint;
    if (size <= MAX_COPIED_BYTES) {
      const bytes = await file.read(0, size);
      fingerprint = extended(NO_BYTES, bytes);
      path = await this.reader.copy(path, bytes);
    } else fingerprint = await file.fingerprint(this.fingerprint, size);
    const pieces = await this.reader.format.pieces(path);
    if (file.hasChanged || (path === file.path && file.hasMoved)) throw new FileChanged();
    if (pieces !== undefined) this.fingerprint = fingerprint;
    return pieces;
  }

  private mark(done: boolean): void {
    this.bookmark = { ...this.job.file.stamp, offset: this.rows, fingerprint: this.fingerprint, done };
  }
}

/** Names the real files in origins, and removes the copies in the end. */
function owningCopies(records: Records, copies: ReadonlyMap<string, string>): Records {
  const traced = <T extends RawRecord>(record: T): T => {
    const { origin } = record;
    return origin.kind === "file"
      ? { ...record, origin: { ...origin, path: copies.get(origin.path) ?? origin.path } }
      : record;
  };
  return {
    bytes: records.bytes,
    count: records.count,
    unknownFields: records.unknownFields,
    select: (connection) => records.select(connection),
    async sift(connection) {
      const sifted = await records.sift(connection);
      const locate = async (numbers: readonly number[]): Promise<RawRecord[]> =>
        (await sifted.locate(numbers)).map(traced);
      return { sql: sifted.sql, bad: sifted.bad.map(traced), locate };
    },
    async dispose(connection) {
      await records.dispose(connection);
      await removeAll(copies);
    },
  };
}

async function removeAll(copies: ReadonlyMap<string, string>): Promise<void> {
  await Promise.all([...copies.keys()].map((copy) => rm(copy, { force: true })));
}
