import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { dropFile } from "../support/cli.js";
import { openSession } from "../support/session.js";
import { tempDirectory } from "../support/temp.js";

export const EVENTS = "ts TIMESTAMP, k STRING, v INT";

/** So many minutes after ten o'clock. */
export const minute = (minutes: number) => new Date(Date.UTC(2024, 4, 6, 10) + minutes * 60_000).toISOString();

export const events = (...rows) => rows.map(([at, k, v]) => ({ ts: at === null ? null : minute(at), k, v }));

/** Cell by cell as text, nulls first. */
export function sorted(rows) {
  const key = (row) => row.map((cell) => (cell === null ? "" : `\u0001${cell}`)).join("\u0000");
  return rows.toSorted((a, b) => Number(key(a) > key(b)) - Number(key(a) < key(b)));
}

export async function asText(frame) {
  const names = (await frame.schema()).fields.map((_, place) => `c${place}`);
  return frame.toDF(...names).selectExpr(...names.map((name) => `CAST(${name} AS STRING) AS ${name}`));
}

export const cellsOf = async (frame) => (await frame.collect()).map((row) => Object.values(row));

/** A session, folders of JSON files to stream from, and a checkpoint. */
export async function openStreams(config = {}) {
  const { session, lines } = await openSession(config);
  const directory = tempDirectory();
  const checkpoint = join(directory, "checkpoint");
  let files = 0;
  return {
    session,
    lines,
    directory,
    checkpoint,
    read(schema = EVENTS, name = "source", options = {}) {
      mkdirSync(join(directory, name), { recursive: true });
      return session.readStream.format("json").schema(schema).options(options).load(join(directory, name));
    },
    add(records, name = "source") {
      const text = records.map((record) => `${JSON.stringify(record)}\n`).join("");
      if (text !== "") dropFile(join(directory, name, `${String(files++).padStart(5, "0")}.json`), text);
    },
    /** Starts the query anew and runs it to its end. Gives all that it emitted, as sorted text. */
    async run(frame, mode = "append", options = {}) {
      const batches = [];
      const query = await (await asText(frame)).writeStream
        .outputMode(mode)
        .options({ checkpointLocation: checkpoint, ...options })
        .trigger({ availableNow: true })
        .foreachBatch(async (batch) => void batches.push(await cellsOf(batch)))
        .start();
      await query.awaitTermination();
      return { rows: sorted(batches.flat()), batches, progress: query.recentProgress };
    },
  };
}
