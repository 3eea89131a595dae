import { openFormat } from "../../src/formats/open.js";
import { Database } from "../../src/sql/database.js";
import { parseSchema } from "../../src/sql/ddl.js";
import { castToString } from "../../src/sql/dialect/cast.js";
import { quoteName } from "../../src/sql/quote.js";
import { recordingLogger } from "../support/log.js";
import { tempDirectory } from "../support/temp.js";

const database = await Database.open();
/** Shared by the test files of a worker, and closed with it. */
export const duckdb = { database, connection: await database.connect() };

/** `settings.target` and `settings.extra` are schemas too. */
export function requestOf(schema, options = {}, settings = {}) {
  const { lines, log } = recordingLogger();
  const request = {
    options,
    schema: schema && parseSchema(schema),
    targetSchema: async () => settings.target && parseSchema(settings.target),
    extraFields: settings.extra && parseSchema(settings.extra),
    timeZone: settings.timeZone ?? "UTC",
    caseSensitive: settings.caseSensitive ?? false,
    samples: async () => settings.samples ?? [],
    connection: duckdb.connection,
    log,
  };
  return { request, lines };
}

export function batchOf(format, columns = format.schema.map((field) => field.name)) {
  return { columns: new Set(columns), scratchDirectory: tempDirectory() };
}

/** Feeds a file as a source would, `step` more bytes at a time. */
export async function addFile(format, builder, content, { path = "f", step = Infinity, constants } = {}) {
  const bytes = Buffer.from(content);
  let { layout, position, bytes: at } = format.layout({ name: path, bytes, final: true });
  const origin = (line) => ({ kind: "file", path, line });
  for (let end = at; at < bytes.length; ) {
    end = Math.min(bytes.length, end + step);
    const final = end === bytes.length;
    // A source stores both as JSON, and reuses its buffer.
    [layout, position] = JSON.parse(JSON.stringify([layout, position]));
    const piece = Buffer.from(bytes.subarray(at, end));
    const progress = await builder.addPiece({ bytes: piece, final, layout, position, origin, constants });
    piece.fill(0);
    if (final && progress.bytes !== end - at) throw new Error("A final piece was not taken whole.");
    at += progress.bytes;
    position = progress.position;
  }
}

/** The rows as Spark would print them, and the bad records. */
export async function contentOf(records, schema) {
  const { connection } = duckdb;
  const optimistic = await records.select(connection);
  const sifted = await records.sift(connection);
  const cells = schema.map(({ name, type }, at) => `${castToString(quoteName(name), type, "UTC")} AS c${at}`);
  const rows = await connection.rows(`SELECT ${cells.join(", ")} FROM (${optimistic ?? sifted.sql})`);
  return {
    rows: rows.map(Object.values),
    bad: sifted.bad.map(({ origin, raw, column, reason }) => ({
      line: origin.line,
      raw: Buffer.from(raw).toString(),
      column,
      reason,
    })),
    sifted,
    records,
  };
}

export async function read(name, schema, content, options = {}, settings = {}) {
  const samples = [{ name: "f", bytes: Buffer.from(content), final: true }];
  const { request, lines } = requestOf(schema, options, { samples, ...settings });
  const format = await openFormat(name, request);
  const builder = format.builder(batchOf(format));
  await addFile(format, builder, content, settings);
  return { ...(await contentOf(await builder.finish(), format.schema)), lines, format };
}
