import { isUtf8 } from "node:buffer";
import { type DuckDBValue, timestampValue } from "@duckdb/node-api";
import type { Checkpoint } from "../../checkpoint/checkpoint.js";
import type { DeadLetter } from "../../checkpoint/dead-letters.js";
import { describeOrigin } from "../../common/bad-record.js";
import { type RetrySettings, retryPassing } from "../../common/retry.js";
import type { Connection } from "../../sql/database.js";
import { parseSchema } from "../../sql/ddl.js";
import { appendRows, createTable, newTableName } from "../../sql/values/tables.js";
import type { Encoder } from "../../warehouses/sink.js";
import { formatTableName, parseTableName } from "../../warehouses/table/table.js";
import type { BatchContent, BatchContext, Feed } from "./feed.js";

/** The columns of the dead-letter table. */
export const COPY_SCHEMA = parseSchema(`
  id BIGINT, query_id STRING, batch BIGINT, created_at TIMESTAMP, origin STRING, column_name STRING, reason STRING,
  raw STRING, raw_encoding STRING, raw_bytes BIGINT`);

/** Fits a STRING column even as base64. The checkpoint keeps the whole record, and `raw_bytes` tells its length. */
const MAX_COPIED_BYTES = 45_000;

export interface CopySettings {
  readonly checkpoint: Checkpoint;
  /** As the user named it. */
  readonly table: string;
  readonly encoder: Encoder;
  readonly connection: Connection;
  readonly retry: RetrySettings;
}

/** Adds batches that copy new dead letters to a table. They are batches like any other, so each is copied once. */
export function copyingDeadLetters(feed: Feed, settings: CopySettings): Feed {
  const { deadLetters, facts } = settings.checkpoint;
  return {
    async next(signal) {
      const letters = deadLetters.page(facts.get("copiedDeadLetter") ?? 0);
      return letters.length === 0
        ? feed.next(signal)
        : { moves: [], produce: (batch) => copy(letters, batch, settings) };
    },
    release: (offsets) => feed.release(offsets),
    backlog: () => feed.backlog(),
  };
}

async function copy(
  letters: readonly DeadLetter[],
  batch: BatchContext,
  settings: CopySettings,
): Promise<BatchContent> {
  const { checkpoint, encoder, connection, retry } = settings;
  const table = newTableName();
  await createTable(connection, table, COPY_SCHEMA);
  try {
    await appendRows(
      connection,
      table,
      letters
        .filter((letter) => !isRefusedCopy(letter, settings.table))
        .map((letter) => rowOf(letter, checkpoint.queryId)),
    );
    const rows = { sql: `SELECT * FROM ${table}`, schema: COPY_SCHEMA };
    const { parts } = await retryPassing(() => encoder.encode(rows, { ...batch, connection }), retry);
    return { parts, deadLetters: [], copiedDeadLetter: letters.at(-1)?.id, inputRows: [], inputBytes: 0 };
  } finally {
    await connection.run(`DROP TABLE ${table}`);
  }
}

/** Its copy would be refused too, and so on without end. */
function isRefusedCopy({ origin }: DeadLetter, table: string): boolean {
  const name = parseTableName(table);
  return origin.kind === "load" && name !== undefined && origin.table === formatTableName(name);
}

function rowOf({ id, batch, createdAt, origin, column, reason, raw }: DeadLetter, queryId: string): DuckDBValue[] {
  const start = Buffer.from(raw.subarray(0, MAX_COPIED_BYTES));
  const encoding = isUtf8(start) ? "utf8" : "base64";
  const texts = [describeOrigin(origin), column, reason].map((text) => text?.slice(0, MAX_COPIED_BYTES / 3) ?? null);
  const created = timestampValue(BigInt(createdAt) * 1000n);
  return [
    BigInt(id),
    queryId,
    BigInt(batch),
    created,
    ...texts,
    start.toString(encoding),
    encoding,
    BigInt(raw.length),
  ];
}
