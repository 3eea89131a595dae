import { type Connection, SqlError } from "../../sql/database.js";
import type { Area } from "./area.js";
import type { Size, StateStore } from "./store.js";

/** Where operators compute. */
export interface Workspace {
  readonly connection: Connection;
  /** Runs a SELECT into a temporary table, in order, and gives its name. It lasts as long as this evaluation. */
  keep(sql: string): Promise<string>;
}

/** How a batch changes an area. */
export interface Change {
  readonly updated: number;
  readonly removed: number;
  readonly size: Size;
}

export interface Changes {
  /** A SELECT of the area's columns, `__item` and `__time`. An entry that exists must have been read by its key. */
  readonly put: string;
  /** A SELECT of the `__key` and `__item` of entries that were read by their key. */
  readonly remove?: string;
  /** Entries up to this time go, and are not put. An entry's time never goes back. */
  readonly evictTo?: bigint;
}

const NO_LINES = "SELECT '' AS __key, 0::BIGINT AS __item, 0::BIGINT AS __time, '' AS __value WHERE false";
const BYTES = "strlen(__key) + strlen(__value)";
const PAGE_BYTES = 1024 ** 2;

/** One evaluation's way to an area: it brings entries into DuckDB, and journals the changes. */
export class Entries {
  /** The entries that were read by their key. */
  private touched = `(${NO_LINES})`;

  constructor(
    readonly area: Area,
    private readonly place: { readonly store: StateStore; readonly number: number; readonly size: Size },
    private readonly workspace: Workspace,
  ) {}

  /** A SELECT of the entries whose keys are among those of `rows`, with `__key` and `__item`. Called once, first. */
  async withKeysOf(rows: string): Promise<string> {
    const { store, number, size } = this.place;
    if (size.rows > 0) {
      const keys = await this.workspace.keep(`SELECT DISTINCT ${this.area.keySql} AS __key FROM (${rows}) ORDER BY 1`);
      this.touched = await this.workspace.keep(NO_LINES);
      for await (const page of this.pagesOf(keys, "strlen(__key)", "CAST(to_json(list(__key)) AS VARCHAR)")) {
        await this.load(this.touched, store.withKeys(number, page));
      }
    }
    return this.area.decoded(`FROM ${this.touched}`);
  }

  /** A SELECT of the entries that `withKeysOf` did not give: all of them, or those up to a time. */
  async others(upTo: bigint | "all"): Promise<string> {
    const { store, number } = this.place;
    const table = await this.workspace.keep(NO_LINES);
    await this.load(table, upTo === "all" ? store.all(number) : store.upTo(number, upTo));
    return this.area.decoded(`FROM ${table} ANTI JOIN ${this.touched} USING (__key)`);
  }

  async journal({ put, remove, evictTo }: Changes): Promise<Change> {
    const { store, number, size } = this.place;
    const lasts = evictTo === undefined ? "true" : `coalesce(__time > ${evictTo}, true)`;
    const puts = `SELECT ${this.area.keySql} AS __key, CAST(__item AS BIGINT) AS __item, CAST(__time AS BIGINT) AS __time,
      ${this.area.valueSql} AS __value FROM (${put}) WHERE ${lasts}`;
    const removals = remove === undefined ? "" : ` UNION ALL SELECT __key, __item, NULL, NULL FROM (${remove})`;
    // In the order of the B-tree, so that each of its pages is visited once.
    const changes = await this.workspace.keep(`${puts}${removals} ORDER BY __key`);
    const [added, replaced] = await this.sizesOf(
      `${changes} WHERE __value IS NOT NULL`,
      `${this.touched} SEMI JOIN ${changes} USING (__key, __item) WHERE ${lasts}`,
    );
    const evicted = evictTo === undefined ? { rows: 0, bytes: 0 } : await store.sizeUpTo(number, evictTo);
    if (evictTo !== undefined && evicted.rows > 0) store.journalEviction(number, evictTo);
    const lines = "string_agg(concat(__key, chr(9), __item, chr(9), __time, chr(9), __value), chr(10))";
    for await (const page of this.pagesOf(changes, `coalesce(${BYTES}, 100)`, lines)) store.journalLines(number, page);
    const after = (figure: keyof Size): number =>
      size[figure] + (added?.[figure] ?? 0) - (replaced?.[figure] ?? 0) - evicted[figure];
    return { updated: added?.rows ?? 0, removed: evicted.rows, size: { rows: after("rows"), bytes: after("bytes") } };
  }

  private sizesOf(...tables: string[]): Promise<Size[]> {
    const figures = `count(*)::DOUBLE AS rows, coalesce(sum(${BYTES}), 0)::DOUBLE AS bytes`;
    const selects = tables.map((from, place) => `SELECT ${place} AS place, ${figures} FROM ${from}`);
    return this.workspace.connection.rows<Size>(`${selects.join(" UNION ALL ")} ORDER BY place`);
  }

  /** Gathers a table into texts of a bounded size. */
  private async *pagesOf(table: string, bytes: string, gather: string): AsyncIterable<string> {
    const { connection } = this.workspace;
    const [[rows = 0, mean = 1] = []] = await connection.values(`SELECT count(*), avg(${bytes}) FROM ${table}`);
    const step = Math.ceil(PAGE_BYTES / (Number(mean) + 32));
    for (let first = 0; first < Number(rows); first += step) {
      const sql = `SELECT ${gather} FROM ${table} WHERE rowid >= ${first} AND rowid < ${first + step}`;
      yield String((await connection.values(sql))[0]?.[0]);
    }
  }

  private async load(table: string, pages: Iterable<string>): Promise<void> {
    const sql = `INSERT INTO ${table} SELECT cells[1], cells[2], nullif(cells[3], ''), cells[4]
      FROM (SELECT string_split(unnest(string_split($1, chr(10))), chr(9)) AS cells)`;
    for (const page of pages) {
      await this.workspace.connection.native.run(sql, [page]).catch((error: unknown) => {
        throw new SqlError(error);
      });
    }
  }
}
