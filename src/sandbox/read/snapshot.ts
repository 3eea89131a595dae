import type { DuckDBMaterializedResult, DuckDBValue } from "@duckdb/node-api";
import type { Session } from "../sql/session.js";
import type { Token } from "../sql/tokens.js";
import { translate } from "../sql/translate.js";
import { findColumn, type Table } from "../storage/catalog.js";
import { isNested, isSketch } from "../storage/types.js";
import type { ResultColumn } from "./arrow.js";

/** The rows that a query gave at one moment. They stay in DuckDB's memory until they are sent. */
export class Snapshot {
  private constructor(
    private readonly result: DuckDBMaterializedResult,
    readonly columns: readonly ResultColumn[],
  ) {}

  /** Call it where the warehouse is held exclusively. With `tablet`, the query sees only that one of its table. */
  static async take(session: Session, tokens: readonly Token[], tablet?: number): Promise<Snapshot> {
    const { engine, catalog } = session.warehouse;
    const scope = session.scope(new Set(tokens.map(({ value }) => value)));
    let table: Table | undefined;
    const sql = translate(tokens, {
      ...scope,
      table: (path, tablets) => {
        table ??= catalog.find(path.at(-2) ?? session.database ?? "", path.at(-1) ?? "");
        return scope.table?.(path, tablet === undefined ? tablets : [tablet]) ?? "";
      },
    });
    const result = await engine.result(sql);
    const columns = result.columnNames().map((name, index) => {
      const type = result.columnType(index);
      const declared = table && findColumn(table, name)?.type;
      // An expression may have taken the column's name, as `bitmap_to_string(b) AS b` does.
      const isBare =
        declared && (isNested(declared) || isSketch(declared)) === /\[\]$|^(MAP|STRUCT)/.test(String(type));
      return { name, type, declared: isBare ? declared : undefined };
    });
    return new Snapshot(result, columns);
  }

  /** The values of each column, for at most `size` rows at a time. Replicas need not agree on the order of rows. */
  *batches(size: number, reversed = false): Generator<DuckDBValue[][]> {
    const { chunkCount } = this.result;
    for (let index = 0; index < chunkCount; index++) {
      const chunk = this.result.getChunk(reversed ? chunkCount - 1 - index : index);
      const columns = chunk.getColumns().map((values) => (reversed ? values.reverse() : values));
      for (let start = 0; start < chunk.rowCount; start += size)
        yield columns.map((values) => values.slice(start, start + size));
    }
  }
}
