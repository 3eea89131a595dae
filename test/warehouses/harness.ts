import { join } from "node:path";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { Sandbox } from "../../src/sandbox/index.js";
import { Database } from "../../src/sql/database.js";
import { parseSchema } from "../../src/sql/ddl.js";
import { quoteName } from "../../src/sql/quote.js";
import { duckdbType } from "../../src/sql/types.js";
import { dorisSink } from "../../src/warehouses/doris/index.js";
import { ROW_COLUMN } from "../../src/warehouses/sink.js";
import { starrocksSink } from "../../src/warehouses/starrocks/index.js";
import { dropFile } from "../support/cli.js";
import { recordingLogger } from "../support/log.js";
import { openSession } from "../support/session.js";
import { tempDirectory } from "../support/temp.js";

export const FLAVORS = ["starrocks", "doris"] as const;
export const signal = new AbortController().signal;

let serial = 0;

/** Spells options that both sinks have, from `write.…` and `properties.…` and names without any prefix. */
export function spelled(flavor, options) {
  const write = flavor === "doris" ? "doris.sink." : "starrocks.write.";
  const full = (name) => {
    if (name.startsWith(`${flavor}.`)) return name;
    if (name.startsWith("properties.")) return write + name;
    return name.startsWith("write.") ? write + name.slice("write.".length) : `${flavor}.${name}`;
  };
  const entries = Object.entries(options).map(([name, value]) => [full(name), value]);
  return Object.fromEntries(entries);
}

export function createTable(flavor, table, columns, model = "DUPLICATE") {
  const [key] = columns.trim().split(" ");
  const keyModel = model === "PRIMARY" && flavor === "doris" ? "UNIQUE" : model;
  const properties = keyModel === "UNIQUE" && flavor === "doris" ? ', "enable_unique_key_merge_on_write" = "true"' : "";
  return `CREATE TABLE ${table} (${columns}) ${keyModel} KEY(${key}) DISTRIBUTED BY HASH(${key}) BUCKETS 1
    PROPERTIES ("replication_num" = "1"${properties})`;
}

/** One sandbox for a file's or a block's tests, each of which makes tables of its own. */
export function useSandbox(flavor, settings = {}) {
  const it = {
    sandbox: undefined,
    async table(columns, model?) {
      const name = `test.t${++serial}`;
      await it.sandbox.query(createTable(flavor, name, columns, model));
      return name;
    },
    options(table, more = {}) {
      const all = { ...it.sandbox.connectorOptions(table), ...spelled(flavor, more) };
      return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
    },
    rows: (table) => it.sandbox.query(`SELECT * FROM ${table} ORDER BY 1`),
    /** The headers of the last upload that a backend saw. */
    lastLoad: () => it.sandbox.requests.findLast((request) => request.headers.format).headers,
    inject(fault) {
      const injected = it.sandbox.inject(fault);
      onTestFinished(() => injected.clear());
      return injected;
    },
  };
  beforeAll(async () => {
    it.sandbox = await Sandbox.start({ flavor, ...settings, init: `CREATE DATABASE test; ${settings.init ?? ""}` });
  });
  afterAll(() => it.sandbox.close());
  return it;
}

/** Rows from DuckDB's `VALUES` text, or from a SELECT, in the types of Spark DDL. */
export function relation(ddl, values, extra = "") {
  const schema = parseSchema(ddl);
  const columns = schema.map(
    ({ name, type }, index) => `CAST(#${index + 1} AS ${duckdbType(type)}) AS ${quoteName(name)}`,
  );
  return {
    schema,
    sql: `SELECT ${columns.join(", ")}${extra} FROM (${/^\s*\(/.test(values) ? "VALUES " : ""}${values})`,
  };
}

let database;

/** A sink driven by hand, without the engine. */
export function openSink(flavor, options, request = {}, provider = flavor === "doris" ? dorisSink : starrocksSink) {
  const { lines, log } = recordingLogger();
  const directory = tempDirectory();
  const sink = provider({
    ...{ format: flavor, options, mode: "append", streaming: true, preview: false, timeZone: "UTC" },
    ...{ baseDirectory: directory, log, ...request },
  });
  onTestFinished(() => sink.close());
  const newPath = () => join(directory, `${++serial}.part`);
  const encoders = new Map();
  const withEncoder = async (ddl, work) => {
    if (!encoders.has(ddl)) encoders.set(ddl, await sink.bind(parseSchema(ddl), signal));
    database ??= Database.open();
    const connection = await (await database).connect();
    try {
      return await work(encoders.get(ddl), { connection, newPath, batchKey: `b${++serial}`, batchId: 0, signal });
    } finally {
      connection.close();
    }
  };
  const encode = (ddl, values) =>
    withEncoder(ddl, (encoder, context) => encoder.encode(relation(ddl, values), context));
  const attempt = ({ target }) => ({ label: `label-${++serial}`, target });
  const send = async (part) => {
    const begun = attempt(part);
    if (part.target.protocol === "one-phase") return sink.loader.load(begun, part, signal);
    const report = await sink.loader.prepare(begun, part, signal);
    await sink.loader.commit({ ...begun, receipt: report.receipt }, signal);
    return report;
  };
  return {
    ...{ sink, lines, newPath, encode, attempt, send },
    misfits: (ddl, values) =>
      withEncoder(ddl, (encoder, context) =>
        encoder.misfits(relation(ddl, values, `, row_number() OVER () - 1 AS ${ROW_COLUMN}`), context),
      ),
    async write(ddl, values) {
      const { parts, before, after } = await encode(ddl, values);
      if (before) await sink.loader.step(before, signal);
      for (const part of parts) await send(part);
      if (after) await sink.loader.step(after, signal);
      return parts;
    },
  };
}

/** A session, and short ways to write through its public API. */
export async function openWriter(flavor, server, config = {}) {
  const { session, context, lines } = await openSession(config);
  const optionsOf = (table, options) => server.options(table, { "write.retry.interval.ms": 10, ...options });
  const directory = tempDirectory();
  const stream = (frame, table, options = {}) =>
    frame.writeStream
      .format(flavor)
      .options(optionsOf(table, options))
      .option("checkpointLocation", join(directory, "checkpoint"));
  return {
    ...{ session, context, lines, directory, stream },
    save: (table, ddl, rows, options = {}, mode = "append") =>
      session.createDataFrame(rows, ddl).write.format(flavor).options(optionsOf(table, options)).mode(mode).save(),
    /** Streams one file of JSON lines, and resolves to the query once it has ended. */
    async streamJson(table, records, options = {}, ddl = undefined) {
      dropFile(join(directory, "in", `${++serial}.json`), `${records.join("\n")}\n`);
      const reader = session.readStream.format("json");
      const frame = (ddl ? reader.schema(ddl) : reader).load(join(directory, "in"));
      const query = await stream(frame, table, options).trigger({ availableNow: true }).start();
      await query.awaitTermination();
      return query;
    },
  };
}
