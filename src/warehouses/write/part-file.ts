import { createReadStream, createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import type { Body, Enclosure } from "./body.js";
import { compress, decompress } from "./compression.js";

/** Whole rows, and where each ends. */
interface RowChunk {
  readonly bytes: Buffer;
  readonly ends: readonly number[];
}

export interface PartLimit {
  readonly rows: number;
  /** Before compression. One row may pass it. */
  readonly bytes: number;
}

const CHUNK_BYTES = 1024 ** 2;

/** The file as DuckDB writes it, before compression and Arrow. */
export function plainBody({ format, rowDelimiter, enclosure }: Body): Body {
  return { format: format === "arrow" ? "json" : format, rowDelimiter, enclosure };
}

export function isPlain({ format, compression }: Body): boolean {
  return format !== "arrow" && compression === undefined;
}

/** Writes chunks of whole rows, each with its delimiter. */
export async function writeBody(
  path: string,
  body: Body,
  rows: AsyncIterable<Buffer> | Iterable<Buffer>,
): Promise<void> {
  const encoded = body.fields ? (await import("./arrow.js")).toArrow(rows, body.fields) : rows;
  await pipeline(body.compression ? compress(encoded, body.compression) : encoded, createWriteStream(path));
}

/** Each row, without its delimiter. */
export async function* readRows(path: string, body: Body): AsyncGenerator<Buffer> {
  const delimiterBytes = Buffer.byteLength(body.rowDelimiter);
  for await (const { bytes, ends } of readChunks(path, body)) {
    for (const [index, end] of ends.entries()) yield bytes.subarray(ends[index - 1] ?? 0, end - delimiterBytes);
  }
}

/** Copies the rows of a file, in order, into as many files as the limit calls for. It holds one chunk at a time. */
export async function cutBody(
  from: { readonly path: string; readonly body: Body },
  body: Body,
  limit: PartLimit,
  newPath: () => string,
): Promise<{ path: string; rows: number }[]> {
  const chunks = readChunks(from.path, from.body);
  let chunk = await chunks.next();
  let taken = 0;
  async function* fill(part: { rows: number }): AsyncGenerator<Buffer> {
    for (let room = limit.bytes; !chunk.done; chunk = await chunks.next(), taken = 0) {
      const { bytes, ends } = chunk.value;
      const start = ends[taken - 1] ?? 0;
      const fits = (end: number | undefined): boolean =>
        end !== undefined && part.rows < limit.rows && (end - start <= room || part.rows === 0);
      for (; fits(ends[taken]); taken++) part.rows++;
      const piece = bytes.subarray(start, ends[taken - 1] ?? 0);
      room -= piece.length;
      if (piece.length > 0) yield piece;
      if (taken < ends.length) return;
    }
  }

  const parts: { path: string; rows: number }[] = [];
  try {
    while (!chunk.done) {
      const part = { path: newPath(), rows: 0 };
      await writeBody(part.path, body, fill(part));
      parts.push(part);
    }
  } finally {
    await chunks.return(undefined);
  }
  return parts;
}

async function* readChunks(path: string, body: Body): AsyncGenerator<RowChunk, undefined> {
  const file: AsyncIterable<Buffer> = createReadStream(path, { highWaterMark: CHUNK_BYTES });
  const encoded = body.compression ? decompress(file, body.compression) : file;
  const text = body.fields ? (await import("./arrow.js")).fromArrow(encoded, body.fields) : encoded;
  const delimiter = Buffer.from(body.rowDelimiter);
  let rest: Buffer = Buffer.alloc(0);
  for await (const piece of text) {
    const bytes = rest.length === 0 ? piece : Buffer.concat([rest, piece]);
    const ends = body.enclosure ? enclosedRowEnds(bytes, delimiter, body.enclosure) : rowEnds(bytes, delimiter);
    rest = bytes.subarray(ends.at(-1) ?? 0);
    if (ends.length > 0) yield { bytes, ends };
  }
  if (rest.length > 0) throw new Error(`The file ${path} ends in the middle of a row.`);
}

function rowEnds(bytes: Buffer, delimiter: Buffer): number[] {
  const needle = delimiter.length === 1 ? delimiter.readUInt8() : delimiter;
  const ends: number[] = [];
  for (let at = bytes.indexOf(needle); at >= 0; at = bytes.indexOf(needle, at + delimiter.length)) {
    ends.push(at + delimiter.length);
  }
  return ends;
}

function enclosedRowEnds(bytes: Buffer, delimiter: Buffer, enclosure: Enclosure): number[] {
  const [mark, escaper] = [enclosure.enclose.charCodeAt(0), enclosure.escape?.charCodeAt(0)];
  const ends: number[] = [];
  for (let at = 0, inside = false; at < bytes.length; at++) {
    if (inside && bytes[at] === escaper) at++;
    else if (bytes[at] === mark) inside = !inside;
    else if (!inside && bytes[at] === delimiter[0] && delimiter.equals(bytes.subarray(at, at + delimiter.length))) {
      at += delimiter.length - 1;
      ends.push(at + 1);
    }
  }
  return ends;
}
