import { once } from "node:events";
import type { RawRecord } from "../../common/bad-record.js";
import { ConfigError, describeError, MillraceError, NeedsResolveError, PassingError } from "../../common/errors.js";
import type { Json } from "../../common/json.js";
import type { EncodedPart } from "../../common/part.js";
import type { Loader } from "../../delivery/loader.js";
import type { Records } from "../../formats/records.js";
import type { SourceProvider } from "../../sources/source.js";
import type { Connection } from "../../sql/database.js";
import { selectJsonLines } from "../../sql/json-lines.js";
import { quoteName, quotePath, quoteText } from "../../sql/quote.js";
import { columnList, RECORD_COLUMN, type Relation, selectNoRows } from "../../sql/relation.js";
import { duckdbType, type Schema } from "../../sql/types.js";
import { codecsOf } from "../../state/store/codec.js";
import type { EncodeContext, EncodedBatch, SinkProvider } from "../../warehouses/sink.js";
import type { Plan } from "../plan.js";

/** A staged batch. It has its own schema, as the query may have changed since. */
interface Staged {
  readonly batchId: number;
  readonly schema: Schema;
}

const TABLE = "foreachBatch";

/**
 * A sink that stages each batch as a Parquet file, and delivers it by calling a function. After a crash the call is
 * repeated with the same file, so with the same rows and id.
 */
export function foreachBatchSink(call: (rows: Plan, batchId: number) => Promise<void>): SinkProvider {
  const deliver = async (details: Json, signal: AbortSignal, part?: EncodedPart): Promise<void> => {
    const staged = details as unknown as Partial<Staged> | null;
    if (staged?.batchId === undefined || staged.schema === undefined) return refuseWarehousePart();
    signal.throwIfAborted();
    const provider = stagedSource(staged.schema, part);
    const plan: Plan = { kind: "scan", format: "batch", options: {}, streaming: false, baseDirectory: ".", provider };
    await unlessCutOff(call(plan, staged.batchId), signal).catch((error: unknown) => {
      throw error instanceof PassingError || error instanceof NeedsResolveError ? error : failed(staged.batchId, error);
    });
  };
  const loader: Loader = {
    prepare: refuseWarehousePart,
    commit: refuseWarehousePart,
    rollback: refuseWarehousePart,
    state: refuseWarehousePart,
    load: ({ target }, part, signal) => deliver(target.details, signal, part).then(() => ({})),
    // As in Spark, the function is called for an empty batch too. That has no part.
    step: deliver,
  };
  return () => ({
    description: "the function of foreachBatch",
    loader,
    policy: { labelPrefix: "foreach-", atLeastOnce: true },
    schema: async () => undefined,
    bind: async () => ({ encode, misfits: async () => [] }),
    close: async () => {},
  });
}

/** A function that never ends must not hold up a stop. Its batch stays owed. */
async function unlessCutOff(call: Promise<void>, signal: AbortSignal): Promise<void> {
  const ended = new AbortController();
  const cutOff = once(signal, "abort", { signal: ended.signal }).then(() => signal.throwIfAborted());
  await Promise.race([call, cutOff]).finally(() => ended.abort());
}

async function encode({ sql, schema }: Relation, context: EncodeContext): Promise<EncodedBatch> {
  const { connection, batchId } = context;
  const path = context.newPath();
  const items = await converted(schema, "encode", connection);
  const rows = await connection.run(`COPY (SELECT ${items} FROM (${sql})) TO ${quoteText(path)} (FORMAT parquet)`);
  const details: Json = JSON.parse(JSON.stringify({ batchId, schema } satisfies Staged));
  const target = { table: TABLE, protocol: "one-phase", details } as const;
  return rows === 0 ? { parts: [], after: details } : { parts: [{ path, rows, target, lane: 0 }] };
}

/** Select items to or from the file's columns. Parquet would round an interval to milliseconds. */
async function converted(schema: Schema, direction: "encode" | "decode", connection: Connection): Promise<string> {
  const codecs = await codecsOf(selectNoRows(schema), connection);
  const items = schema.map(({ name, type }, place) => {
    const codec = duckdbType(type).includes("INTERVAL") ? codecs.get(name) : undefined;
    if (direction === "encode") return `${codec?.encode(quoteName(name), false) ?? quoteName(name)} AS c${place}`;
    return `CAST(${codec?.decode(`c${place}`) ?? `c${place}`} AS ${duckdbType(type)}) AS ${quoteName(name)}`;
  });
  return items.join(", ");
}

function stagedSource(schema: Schema, part: EncodedPart | undefined): SourceProvider {
  return async ({ timeZone }) => ({
    schema,
    description: "the rows of the batch",
    identity: "batch",
    open: async () => ({
      initial: async () => 0,
      next: async (start) => (start === 0 ? { end: 1, records: part && recordsOf(schema, part, timeZone) } : undefined),
      release: async () => {},
      backlog: () => ({}),
      close: async () => {},
    }),
  });
}

function recordsOf(schema: Schema, { path, rows }: EncodedPart, timeZone: string): Records {
  const file = `read_parquet(${quotePath(path)}, file_row_number = true, hive_partitioning = false)`;
  const traced = async (connection: Connection): Promise<string> =>
    `SELECT ${await converted(schema, "decode", connection)}, file_row_number AS ${RECORD_COLUMN} FROM ${file}`;
  return {
    bytes: 0,
    count: rows,
    select: async (connection) => `SELECT ${columnList(schema)} FROM (${await traced(connection)})`,
    async sift(connection) {
      const sql = await traced(connection);
      const locate = async (records: readonly number[]): Promise<RawRecord[]> => {
        const wanted = `SELECT unnest([${records.join(",")}]::BIGINT[]) AS ${RECORD_COLUMN}, unnest(range(${records.length})) AS __place`;
        const found = `SELECT ${columnList(schema)} FROM (${sql}) JOIN (${wanted}) USING (${RECORD_COLUMN}) ORDER BY __place`;
        const lines = await connection.values(selectJsonLines({ schema, sql: found }, timeZone));
        return records.map((record, place) => ({
          origin: { kind: "row", row: record + 1 },
          raw: Buffer.from(String(lines[place]?.[0])),
        }));
      };
      return { sql, bad: [], locate };
    },
    dispose: async () => {},
  };
}

function failed(batchId: number | undefined, cause: unknown): MillraceError {
  return new MillraceError("FOREACH_BATCH_FAILED", {
    problem: `The function of foreachBatch failed on batch ${batchId}: ${describeError(cause)}`,
    remedy: "Mend the cause and start the query again. The function then gets the same rows under the same id.",
    cause,
  });
}

async function refuseWarehousePart(): Promise<never> {
  throw new ConfigError("OWED_TO_OTHER_SINK", {
    problem: "The checkpoint holds rows that are owed to another sink, and this query uses foreachBatch.",
    remedy: "Run it with its earlier sink until they are delivered, or choose a new checkpointLocation.",
  });
}
