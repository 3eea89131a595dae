import { inspect } from "node:util";
import type { DuckDBValue } from "@duckdb/node-api";
import { ConfigError } from "../../common/errors.js";
import type { Records } from "../../formats/records.js";
import type { Connection } from "../../sql/database.js";
import { columnList, RECORD_COLUMN, RECORD_FIELD } from "../../sql/relation.js";
import type { TimeZone } from "../../sql/time-zone.js";
import type { Schema } from "../../sql/types.js";
import { rowFromJs, ValueMisfit } from "../../sql/values/from-js.js";
import { appendRows, createTable, newTableName } from "../../sql/values/tables.js";
import { rowToJs } from "../../sql/values/to-js.js";
import type { SourceDefinition } from "../source.js";

/** The rows of `createDataFrame`. They are converted at once, so that a mistake surfaces where it was made. */
export function rowsSource(given: readonly unknown[], schema: Schema, zone: TimeZone): SourceDefinition {
  const rows = given.map((row, index) => {
    try {
      return [...rowFromJs(row, schema, zone), BigInt(index)];
    } catch (error) {
      if (!(error instanceof ValueMisfit)) throw error;
      throw new ConfigError("BAD_VALUE", {
        problem: `Row ${index + 1}, ${error.message}.`,
        remedy: "Correct the value or the schema. Give whole numbers beyond 2^53 as bigint or text.",
      });
    }
  });
  return {
    schema,
    description: "rows in memory",
    identity: "rows",
    open: async () => ({
      initial: async () => 0,
      next: async (start) => (start === 0 ? { end: 1, records: recordsOf(rows, schema) } : undefined),
      release: async () => {},
      backlog: () => ({}),
      close: async () => {},
    }),
  };
}

function recordsOf(rows: readonly DuckDBValue[][], schema: Schema): Records {
  const table = newTableName();
  let loading: Promise<void> | undefined;
  const load = (connection: Connection): Promise<void> => {
    loading ??= createTable(connection, table, [...schema, RECORD_FIELD]).then(() =>
      appendRows(connection, table, rows),
    );
    return loading;
  };
  return {
    bytes: 0,
    count: rows.length,
    select: (connection) => load(connection).then(() => `SELECT ${columnList(schema)} FROM ${table}`),
    async sift(connection) {
      await load(connection);
      return {
        sql: `SELECT ${columnList(schema)}, ${RECORD_COLUMN} FROM ${table}`,
        bad: [],
        locate: async (records) =>
          records.map((index) => ({
            origin: { kind: "row", row: index + 1 },
            raw: Buffer.from(inspect(rowToJs(rows[index] ?? [], schema), { breakLength: Infinity })),
          })),
      };
    },
    async dispose(connection) {
      await connection.run(`DROP TABLE IF EXISTS ${table}`);
    },
  };
}
