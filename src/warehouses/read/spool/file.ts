import { type FileHandle, open } from "node:fs/promises";
import type { DataType, Table } from "@uwdata/flechette";
import { type Encoded, i32, i64, list, string, struct } from "./compact.js";
import { type Layout, layoutOf, type Page } from "./pages.js";
import type { Vector } from "./values.js";

const MAGIC = Buffer.from("PAR1");
const ROW_GROUP_BYTES = 4 * 1024 ** 2;

/**
 * Writes Arrow batches as an uncompressed Parquet file with the columns `c0`, `c1`… DuckDB's driver takes no Arrow,
 * and the two layouts are so close that most buffers go to the file as they arrived.
 */
export class SpoolFile {
  rows = 0;
  private readonly columns: readonly Layout[];
  private readonly rowGroups: Encoded[] = [];
  private handle: FileHandle | undefined;
  private written = MAGIC.length;
  /** For each batch that is not yet written, the page of each leaf. */
  private pending = { batches: [] as Page[][], rows: 0, bytes: 0 };

  constructor(
    readonly path: string,
    types: readonly DataType[],
  ) {
    this.columns = types.map((type, index) => layoutOf(type, [`c${index}`]));
  }

  get bytes(): number {
    return this.written + this.pending.bytes;
  }

  async add({ children }: Table): Promise<void> {
    for (const [index, { length }] of (children[0]?.data ?? []).entries()) {
      if (length === 0) continue;
      const pages = this.columns.flatMap((column, at) => column.pages(children[at]?.data[index] as Vector, undefined));
      this.pending.batches.push(pages);
      this.pending.bytes += sizeOf(pages);
      this.pending.rows += length;
      this.rows += length;
    }
    if (this.pending.bytes >= ROW_GROUP_BYTES) await this.write(this.takeRowGroup());
  }

  async finish(): Promise<void> {
    const last = this.pending.rows > 0 ? this.takeRowGroup() : [];
    const root = struct({ 4: string("rows"), 5: i32(this.columns.length) });
    const schema = list([root, ...this.columns.flatMap((column) => column.elements)]);
    const footer = Uint8Array.from(struct({ 1: i32(1), 2: schema, 3: i64(this.rows), 4: list(this.rowGroups) }).bytes);
    await this.write([...last, footer, new Uint8Array(Uint32Array.of(footer.length).buffer), MAGIC]);
    await this.close();
  }

  async close(): Promise<void> {
    await this.handle?.close();
  }

  private takeRowGroup(): Uint8Array[] {
    const { batches, rows, bytes } = this.pending;
    this.pending = { batches: [], rows: 0, bytes: 0 };
    const pieces: Uint8Array[] = [];
    const leaves = this.columns.flatMap((column) => column.leaves);
    const chunks = leaves.map(({ path, storage }, leaf) => {
      const pages = batches.map((batch) => batch[leaf] as Page);
      const [start, size] = [i64(this.written), i64(sizeOf(pages))];
      this.written += sizeOf(pages);
      for (const page of pages) pieces.push(...page.pieces);
      const slots = i64(pages.reduce((sum, page) => sum + page.slots, 0));
      const [encodings, uncompressed] = [list([i32(0), i32(3)]), i32(0)];
      const names = { 1: i32(storage.physical), 2: encodings, 3: list(path.map(string)), 4: uncompressed };
      return struct({ 2: start, 3: struct({ ...names, 5: slots, 6: size, 7: size, 9: start }) });
    });
    this.rowGroups.push(struct({ 1: list(chunks), 2: i64(bytes), 3: i64(rows) }));
    return pieces;
  }

  private async write(pieces: readonly Uint8Array[]): Promise<void> {
    const all = this.handle === undefined ? [MAGIC, ...pieces] : [...pieces];
    this.handle ??= await open(this.path, "wx");
    const { bytesWritten } = await this.handle.writev(all);
    // A full disk cuts a write short without an error. Writing the rest brings the error out.
    const size = all.reduce((sum, piece) => sum + piece.length, 0);
    if (bytesWritten < size) await this.handle.writeFile(Buffer.concat(all).subarray(bytesWritten));
  }
}

function sizeOf(pages: readonly Page[]): number {
  return pages.reduce((sum, page) => page.pieces.reduce((more, piece) => more + piece.length, sum), 0);
}
